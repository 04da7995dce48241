"""Simulates one task, a block of runs, with semi-analytic theory on those runs that are planned to get it."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from wsnsim.engines.events.engine import simulate_run
from wsnsim.engines.events.error_context import lacks_place
from wsnsim.engines.slotted import engine as slotted
from wsnsim.estimation.schedule import Schedule, ScheduleBuffer
from wsnsim.estimation.tally import Tally
from wsnsim.scenario.setup import Setup
from wsnsim.study.running.engine_choice import batch_runs, choose_engine
from wsnsim.study.running.pairwise_sum import PairwiseSum
from wsnsim.theory.semi_analytic.tally import with_moments

Simulator = Callable[[range, ScheduleBuffer | None], Tally]

_LINES_AT_ONCE = 2**21  # of the schedules in one buffer


def simulate(setup: Setup, engine: str, runs: range) -> Tally:
    """Simulate one aligned block of runs."""
    completed, simulator = PairwiseSum(runs, batch_runs(setup, engine)), _simulator(setup, engine)
    with np.errstate(over="ignore", invalid="ignore"):  # a run that diverges is counted as such
        for batch in completed.missing(1):
            completed.add(batch, _simulate_batch(setup, simulator, batch))
    return completed.total()


def schedules(setup: Setup, runs: range) -> Iterator[Schedule]:
    """The schedules of these runs, one at a time."""
    simulator = _simulator(setup, choose_engine(setup, "auto"))
    return _recorded(setup, simulator, (range(run, run + 1) for run in runs))


def _simulator(setup: Setup, engine: str) -> Simulator:
    if engine == "events":
        return lambda batch, buffer: simulate_run(setup, batch.start, buffer)
    return partial(_simulate_slotted, slotted.SlottedEngine(setup), setup)


def _simulate_batch(setup: Setup, simulator: Simulator, batch: range) -> Tally:
    """Schedules that do not fit in one buffer are recorded by simulating their runs again, a few at a time."""
    if not setup.theory_plan or not (theory_runs := setup.theory_plan.among(batch)):
        return simulator(batch, None)
    fitting = max(1, int(_LINES_AT_ONCE / setup.theory_plan.lines))
    if len(theory_runs) <= fitting:
        buffer = ScheduleBuffer(setup, theory_runs)
        return with_moments(setup, simulator(batch, buffer), buffer.schedules())
    parts = (theory_runs[first : first + fitting] for first in range(0, len(theory_runs), fitting))
    return with_moments(setup, simulator(batch, None), _recorded(setup, simulator, parts))


def _recorded(setup: Setup, simulator: Simulator, parts: Iterable[range]) -> Iterator[Schedule]:
    for runs in parts:
        buffer = ScheduleBuffer(setup, runs)
        with np.errstate(over="ignore", invalid="ignore"):
            simulator(range(runs[0], runs[-1] + 1), buffer)
        yield from buffer.schedules()


def _simulate_slotted(
    engine: slotted.SlottedEngine, setup: Setup, batch: range, buffer: ScheduleBuffer | None
) -> Tally:
    try:
        return engine.simulate(batch, buffer)
    except Exception as error:
        if not lacks_place(error):
            raise
        failure = error
    # The event engine meets the same error, and can say at which node and time.
    for run in batch:
        simulate_run(setup, run)
    raise failure
