"""The work that a worker does. A worker imports this file, so it leaves out the heavy libraries."""

import gc
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import Literal

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from wsnsim.core.errors import InputError, refusal
from wsnsim.core.version import __version__
from wsnsim.engines.events.blame import is_a_users
from wsnsim.engines.events.engine import Run
from wsnsim.engines.slotted import engine as slotted
from wsnsim.engines.slotted.tiers import engine as tiered
from wsnsim.engines.tally import Tally
from wsnsim.estimators.compiled import StackedBank
from wsnsim.scenario.schedule import Notebook, Schedule
from wsnsim.scenario.setup import Setup
from wsnsim.study.running.ledger import Ledger
from wsnsim.study.running.listening import with_moments

Engine = Literal["auto", "events", "slotted"]
Simulator = Callable[[range, Notebook | None], Tally]

_LINES_AT_ONCE = 2**21  # of the schedules in one notebook


def choose_engine(setup: Setup, engine: str) -> str:
    if engine not in ("auto", "events", "slotted"):
        raise refusal(engine, '"auto", "events" or "slotted"', "engine")
    key = tiered.obstacle(setup)
    if key and engine == "slotted":
        raise InputError('the slotted engine cannot simulate this setting; use the engine "events" or "auto"', key)
    return engine if engine != "auto" else "events" if key else "slotted"


def _is_plain_star(setup: Setup) -> bool:
    """The slotted engine has a shorter way for the paper's case."""
    return slotted.obstacle(setup) is None


def _is_compiled(setup: Setup, engine: str) -> bool:
    """Is nearly all the time spent outside the interpreter, so that runs are worth batching?"""
    banks = (estimator.bank(0, setup.length, 1) for estimator in setup.scenario.estimators)
    return engine == "slotted" and all(isinstance(bank, StackedBank) for bank in banks)


def batch_runs(setup: Setup, engine: str) -> int:
    if not _is_compiled(setup, engine):
        return 1
    runs = slotted.batch_runs(setup) if _is_plain_star(setup) else tiered.batch_runs(setup)
    return min(runs, 8) if setup.theory_alone else runs  # as it starts with few, and doubles


def seconds_per_run(setup: Setup, engine: str) -> float:
    """A rough guess, for the size of tasks and for whether processes are worth starting."""
    scenario = setup.scenario
    arithmetic = setup.samples_per_run * setup.length * len(scenario.estimators) * 1e-8
    if engine == "slotted":
        arithmetic *= 1 if _is_plain_star(setup) else 2
        return arithmetic + (0 if _is_compiled(setup, engine) else scenario.steps * 2e-5)
    return arithmetic + 1e-3 + (setup.samples_per_run + scenario.steps) * (5e-6 if scenario.mac.instantaneous else 4e-5)


def simulate(setup: Setup, engine: str, runs: range) -> Tally:
    """Simulate one aligned block of runs."""
    ledger, simulator = Ledger(runs, batch_runs(setup, engine)), _simulator(setup, engine)
    with np.errstate(over="ignore", invalid="ignore"):  # a run that diverges is counted as such
        for batch in ledger.missing(1):
            listened = setup.listening and setup.listening.among(batch)
            ledger.add(batch, _listen(setup, simulator, batch, listened) if listened else simulator(batch, None))
    return ledger.total()


def schedules(setup: Setup, runs: range) -> Iterator[Schedule]:
    """Of these runs, one at a time."""
    simulator = _simulator(setup, choose_engine(setup, "auto"))
    return _recorded(setup, simulator, (range(run, run + 1) for run in runs))


def _simulator(setup: Setup, engine: str) -> Simulator:
    if engine == "events":
        return lambda batch, notebook: Run(setup, batch.start, notebook).simulate()
    kind = slotted.SlottedEngine if _is_plain_star(setup) else tiered.TieredEngine
    return partial(_simulate_slotted, kind(setup), setup)


def _listen(setup: Setup, simulator: Simulator, batch: range, listened: range) -> Tally:
    assert setup.listening
    fitting = max(1, int(_LINES_AT_ONCE / setup.listening.lines))
    if len(listened) <= fitting:
        notebook = Notebook(setup, listened)
        return with_moments(setup, simulator(batch, notebook), notebook.schedules())
    parts = (listened[first : first + fitting] for first in range(0, len(listened), fitting))
    return with_moments(setup, simulator(batch, None), _recorded(setup, simulator, parts))


def _recorded(setup: Setup, simulator: Simulator, parts: Iterable[range]) -> Iterator[Schedule]:
    for runs in parts:
        notebook = Notebook(setup, runs)
        with np.errstate(over="ignore", invalid="ignore"):
            simulator(range(runs[0], runs[-1] + 1), notebook)
        yield from notebook.schedules()


def _simulate_slotted(
    engine: slotted.SlottedEngine | tiered.TieredEngine, setup: Setup, batch: range, notebook: Notebook | None
) -> Tally:
    try:
        return engine.simulate(batch, notebook)
    except Exception as error:
        if not is_a_users(error):
            raise
        failure = error
    # The event engine meets the same error, and can say at which node and time.
    for run in batch:
        Run(setup, run).simulate()
    raise failure


_unpack = lru_cache(maxsize=2)(pickle.loads)


def simulate_packed(version: str, packed: bytes, engine: str, runs: range) -> Tally:
    """The same in another process, perhaps on a machine that has none of the user's files."""
    if version != __version__:
        raise RuntimeError(f"a worker has wsnsim {__version__}, but the client has {version}; install the same")
    return simulate(_unpack(packed), engine, runs)


def start_local_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when the parent does, even if it was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # else collecting would touch, and so copy, every page shared with the parent
    threadpool_limits(1)  # the workers take all cores already

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
