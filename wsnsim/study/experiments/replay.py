"""Simulates one run on the event engine, and keeps what its replay shows."""

from dataclasses import dataclass, replace

from wsnsim.core import limits
from wsnsim.core.arrays import Reals
from wsnsim.core.config.rules import integer
from wsnsim.core.errors import InputError, warn
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.engine import Run
from wsnsim.engines.events.observers.steps import OUTCOMES, StepRecord, StepRecorder
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup
from wsnsim.study.running.memory import check_memory

MOST_NODES = 5_000
MOST_NUMBERS = 250_000  # in all records, which then take about a megabyte
_OF_ANY_STEP = len(OUTCOMES) + 4  # the counts, the time, and three lists


@dataclass(frozen=True)
class ReplayData:
    run: int
    network: Snapshot
    recorded: bool  # are errors measured from a recording's least-squares fit?
    times_s: Reals  # of all steps
    curves: dict[str, Reals]  # each estimator's squared error at all steps
    first_step: int  # counted from 1
    records: list[StepRecord]
    cut_short: bool  # did the steps asked for need more room than there is?

    @property
    def last_step(self) -> int:
        return self.first_step + len(self.records) - 1


def record_replay(setup: Setup, run: int, first_step: int, last_step: int | None) -> ReplayData:
    steps, names = setup.scenario.steps, [estimator.name for estimator in setup.scenario.estimators]
    run = integer(0, limits.RUNS - 1).check(run, "run")
    first_step = integer(1, steps).check(first_step, "first_step")
    last_step = steps if last_step is None else integer(first_step, steps).check(last_step, "last_step")
    if (nodes := setup.deployment.sink) > MOST_NODES:
        raise InputError(f"a replay shows at most {MOST_NODES:,} nodes, and this network has {nodes:,}", "network")
    check_memory(setup, "events")

    wanted = range(first_step - 1, last_step)
    observer = StepRecorder(wanted, steps, MOST_NUMBERS, _OF_ANY_STEP + len(names))
    simulation = Run(replace(setup, keeps_runs=True), run)
    simulation.hooks.attach(observer)
    tally = simulation.simulate()
    observer.end_step()
    if not observer.records:
        raise InputError(f"step {first_step:,} alone uses more links than a replay can hold; try fewer", "network")
    data = ReplayData(
        run=run,
        network=Snapshot.of(setup, run),
        recorded=bool(setup.recording),
        times_s=setup.step_times_ns / NS_PER_S,
        curves=dict(zip(names, tally.per_run["deviation"][0], strict=True)),
        first_step=first_step,
        records=observer.records,
        cut_short=len(observer.records) < len(wanted),
    )
    if data.cut_short:
        warn(
            f"To keep its file small, the replay stops at step {data.last_step:,} of {steps:,}. "
            f"For the rest, give --first-step {data.last_step + 1} (first_step=)."
        )
    return data
