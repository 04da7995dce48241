"""Shows progress on standard error, once work has gone on for a while."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from wsnsim.study.running.execution import Progress

_QUIET_S, _LOG_EVERY_S = 0.7, 10.0


@contextmanager
def show_progress(wanted: bool | None, runs: int, unit: str = "runs") -> Iterator[Progress]:
    """A bar in a terminal. Elsewhere, if ``wanted`` is True, a line now and then.

    A thread draws it, so that there is a sign of life during one long run too.
    """
    console = Console(stderr=True, force_jupyter=False)
    if wanted is False or not (wanted or console.is_terminal):
        yield lambda done, total: None
        return
    columns = bars.BarColumn(), bars.MofNCompleteColumn(), unit, bars.TimeElapsedColumn(), bars.TimeRemainingColumn()
    bar = bars.Progress(*columns, console=console, transient=True, redirect_stdout=False, auto_refresh=False)
    task, began, finished = bar.add_task("", total=runs), time.monotonic(), threading.Event()

    def draw() -> None:
        if not finished.wait(_QUIET_S):
            with bar:
                while not finished.wait(0.25):
                    bar.refresh()

    def log() -> None:
        while not finished.wait(max(_LOG_EVERY_S, (time.monotonic() - began) / 10)):
            (state,) = bar.tasks
            console.print(f"{state.completed:,.0f} of {state.total:,.0f} {unit} after {time.monotonic() - began:.0f} s")

    can_redraw = console.is_terminal and console.file.isatty()  # Jupyter passes for a terminal, but erases no line
    thread = threading.Thread(target=draw if can_redraw else log, daemon=True)
    thread.start()
    try:
        yield lambda done, total: bar.update(task, completed=done, total=total)
    finally:
        finished.set()
        thread.join()
