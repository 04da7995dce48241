"""Shows progress on standard error, once work has gone on for a while."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from wsnsim.study.execution import Progress

_QUIET_S, _LOG_EVERY_S = 0.7, 5.0


@contextmanager
def showing(wanted: bool | None) -> Iterator[Progress]:
    """A bar in a terminal. Elsewhere, if ``wanted`` is True, a line now and then."""
    console = Console(stderr=True, force_jupyter=False)
    if wanted is False or not (wanted or console.is_terminal):
        yield lambda done, total: None
        return
    columns = (
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        "runs",
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
    )
    bar = bars.Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4)
    task, began = bar.add_task(""), time.monotonic()
    next_line_s = _LOG_EVERY_S

    def show(done: int, total: int) -> None:
        nonlocal next_line_s
        elapsed_s = time.monotonic() - began
        if console.is_terminal:
            bar.update(task, completed=done, total=total)
            if elapsed_s > _QUIET_S:
                bar.start()
        elif elapsed_s > next_line_s:
            console.print(f"{done:,} of {total:,} runs after {elapsed_s:.0f} s")
            next_line_s = elapsed_s + max(_LOG_EVERY_S, elapsed_s / 10)

    try:
        yield show
    finally:
        if console.is_terminal:
            bar.stop()
