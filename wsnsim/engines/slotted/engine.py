"""Simulates a batch of runs, on the star's fast path where that serves."""

from functools import cache

import numpy as np

from wsnsim.core.arrays import Flags
from wsnsim.engines.slotted.general.network import GeneralNetwork
from wsnsim.engines.slotted.star import Star
from wsnsim.estimation.curves import Curves
from wsnsim.estimation.estimates import Estimates
from wsnsim.estimation.operations import Estimation
from wsnsim.estimation.schedule import ScheduleBuffer
from wsnsim.estimation.schedule_writer import ScheduleWriter
from wsnsim.estimation.tally import Tally
from wsnsim.estimators.base import calls_of
from wsnsim.scenario.permits import star_obstacle
from wsnsim.scenario.setup import Setup

_NUMBERS_HELD = 2**23  # in the learning curves of a batch
_NUMBERS_HELD_IF_BATCHED = 2**25


def _network_of(setup: Setup) -> type[Star] | type[GeneralNetwork]:
    """The star takes runs with links of their own one at a time, which would leave a batched estimator one row."""
    batched = any(calls_of(estimator) == "batched" for estimator in setup.scenario.estimators)
    needs_rows = batched and setup.links_redrawn_by and not (setup.rounds_samples or setup.recording)
    return GeneralNetwork if needs_rows or star_obstacle(setup) else Star


def batch_runs(setup: Setup) -> int:
    """How many runs are simulated together: a power of two that does not depend on how many there are."""
    scenario = setup.scenario
    calls = {calls_of(estimator) for estimator in scenario.estimators}
    if "row by row" in calls:  # more runs would save no time
        return 1
    batched = "batched" in calls
    heads = 0 if not scenario.tiers or GeneralNetwork.shares_one_plan(setup) else setup.nodes  # at most
    held = scenario.steps * len(scenario.estimators) * (2 * setup.length + 2 + heads)
    room = _NUMBERS_HELD_IF_BATCHED if batched else _NUMBERS_HELD
    fitting = min(_network_of(setup).best_runs(setup, batched), room // held)
    return 1 << max(fitting, 1).bit_length() - 1


@cache
def _keep_freed_memory() -> None:
    """glibc returns freed arrays to the system until it has seen a larger one freed.

    Without this, every block of steps faults its pages in anew, which takes longer than the arithmetic.
    """
    np.empty(30 * 2**20, np.uint8)


class SlottedEngine:
    def __init__(self, setup: Setup) -> None:
        _keep_freed_memory()
        self._setup = setup
        self._network = _network_of(setup)(setup)

    def simulate(self, runs: range, buffer: ScheduleBuffer | None = None) -> Tally:
        """A ``buffer`` names some of the runs, and gets their schedules."""
        curves, counts = self._run(runs, None, buffer)
        if curves.tainted:  # rare, and keeping each head's curve in each run would cost all the others
            curves, counts = self._run(runs, curves.kept, None)
        return curves.tally() + counts

    def _run(self, runs: range, counted: Flags | None, buffer: ScheduleBuffer | None) -> tuple[Curves, Tally]:
        setup = self._setup
        rows, source = self._network.rows(runs), setup.source(runs)
        curves = Curves(setup, rows, source, counted)
        estimation: Estimation = Estimates(setup, rows, curves)
        if buffer:
            estimation = ScheduleWriter(setup, rows, estimation, buffer)
        estimation.start(np.arange(rows.centers))
        return curves, self._network.run(runs, source, estimation)
