"""Passes on to the estimation what happens in one run, packet by packet.

Updates and readings wait until there are enough to be worth a call, or until anybody looks at an estimate.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.packet import Message, Packet
from wsnsim.engines.events.estimation.arrivals import HeldReports, PacketArrivals, SetArrivals, as_arrays, inbox_of
from wsnsim.estimation.curves import Curves
from wsnsim.estimation.data_sets import MeanCurves, SetEstimates
from wsnsim.estimation.estimates import Estimates
from wsnsim.estimation.operations import Estimation, Readings, Rows
from wsnsim.estimation.schedule import ScheduleBuffer
from wsnsim.estimation.schedule_writer import ScheduleWriter
from wsnsim.estimation.tally import head_place
from wsnsim.estimators.base import calls_of
from wsnsim.scenario.setup import Setup

SINK_ROW = 0
_ENOUGH = 2048  # packets or windows in one call
_MOST_NUMBERS = 2**18  # in those, over all sets of data
_ARRIVED = np.ones((1, 1), bool)


class SentEstimates(NamedTuple):
    """A head's estimates at one time."""

    values: Complexes  # for each set of data, each estimator's in turn
    information: float
    register: int


class BufferedEstimation:
    """A row is the sink or a head, by its ``head_number``."""

    def __init__(self, context: RunContext, buffer: ScheduleBuffer | None) -> None:
        setup, run = context.setup, context.run
        numbers = np.arange(1 + len(setup.scenario.tiers) * len(setup.deployment.ids))
        rows = Rows(range(run, run + 1), np.zeros_like(numbers), *head_place(setup, numbers))
        self._setup = setup
        self._context = context
        self._one_at_a_time = setup.scenario.fusion.policy == "on-arrival"
        if setup.data_sets == 1:
            self._arrivals = PacketArrivals
            self.curves = Curves(setup, rows, context.source)
            self._estimation: Estimation = Estimates(setup, rows, self.curves)
        else:
            self._arrivals = SetArrivals
            self.curves = MeanCurves(setup, rows, context.source)
            self._estimation = SetEstimates(setup, replace(rows, runs=setup.sets_of(run)), self.curves)
        if buffer:
            self._estimation = ScheduleWriter(setup, rows, self._estimation, buffer)
        self._enough = min(_ENOUGH, _MOST_NUMBERS // (setup.data_sets * (setup.length + 1)))
        self._enough_packets = 1 if _may_be_watched(setup) else self._enough
        self._clear()

    def _clear(self) -> None:
        self._raw: list[Packet] = []
        self._equalized: list[Packet] = []
        self._windows: list[int] = []  # for each in turn: row, time, and where its raw and its equalized packets end
        self._read_after: list[int] = []  # for each reading, its window
        self._shares: list[float] = []
        self._reading_bounds = [0]
        self._first_step = 0

    def start(self, row: int, donor: int | None = None) -> None:
        """Give a row fresh states, or copies of another row's."""
        self.flush()
        self._estimation.start(np.array([row]), None if donor is None else np.array([donor]))

    def complete(self, row: int, donor: int) -> None:
        """Keep a row's estimates, and copy the rest of its states from another row."""
        self.flush()
        rows = np.array([row])
        kept = self._estimation.send(rows)
        self._estimation.start(rows, np.array([donor]))
        self._estimation.adopt(rows, kept, np.zeros(1, np.int64), _ARRIVED)

    def update(self, row: int, packets: Sequence[Packet], equalized: bool) -> None:
        """Update the estimators that take equalized packets, or else the ones that take them raw."""
        if not packets or equalized not in self._estimation.kinds:
            return
        for window in zip(packets) if self._one_at_a_time else [packets]:
            waiting = self._equalized if equalized else self._raw
            waiting += window
            self._windows += (row, self._context.env.now, len(self._raw), len(self._equalized))
            if len(waiting) >= self._enough_packets:
                self.flush()

    def send(self, rows: Sequence[int]) -> list[SentEstimates]:
        self.flush()
        values, information, registers, *_ = self._estimation.send(np.array(rows, np.int64))
        by_row = np.concatenate(values, axis=2).swapaxes(0, 1).reshape(len(rows), -1)
        return list(map(SentEstimates, by_row, information[0].tolist(), registers.tolist()))

    def current(self, row: int) -> Complexes:
        """The row's estimates, shaped (estimators, sets of data × length)."""
        self.flush()
        values = self._estimation.send(slice(row, row + 1)).values
        return np.concatenate(values).reshape(len(values), -1)

    def combine(self, tier: int, held: Sequence[HeldReports], now: int) -> None:
        self.flush()
        self._estimation.combine(inbox_of(self._setup, tier, held, now))

    def adopt(self, rows: Sequence[int], messages: Sequence[Message]) -> None:
        self.flush()
        arrays = as_arrays(self._setup, messages)
        self._estimation.adopt(np.array(rows), arrays, np.arange(len(rows)), np.ones((1, len(rows)), bool))

    def read(self, step: int, main: Sequence[int], others: Sequence[int] = ()) -> None:
        """Put these rows' estimates on their curves, and the mean over the ``main`` ones on the network's."""
        if not self._shares:
            self._first_step = step
        for row in (*main, *others):  # a window with no packets gives the estimate as it is then
            self._read_after.append(len(self._windows) // 4)
            self._windows += (row, 0, len(self._raw), len(self._equalized))
        self._shares += [1 / len(main)] * len(main) + [0.0] * len(others)
        self._reading_bounds.append(len(self._shares))
        if len(self._shares) >= self._enough:
            self.flush()

    def flush(self) -> None:
        """Do what has been put off."""
        if not self._windows:
            return
        table = np.array([0, 0, 0, 0, *self._windows], np.int64).reshape(-1, 4).T.copy()
        owner, used_ns, bounds, packets = table[0, 1:], table[1, 1:], table[2:], (self._raw, self._equalized)
        arrivals = {
            kind: self._arrivals(self._context, kind, owner, bounds[int(kind)], used_ns, packets[kind])
            for kind in self._estimation.kinds
        }
        self._estimation.update(arrivals)
        if self._shares:
            windows, groups = np.array(self._read_after), np.array(self._reading_bounds)
            readings = Readings(owner[windows], np.array(self._shares), groups, np.arange(len(groups) - 1))
            self._estimation.read(readings, self._first_step, windows)
        self._clear()


def _may_be_watched(setup: Setup) -> bool:
    """A user's estimator may share a variable with their other code, so its updates must then not wait."""
    scenario = setup.scenario
    others = [scenario.sender, *scenario.processes, *(tier.clustering for tier in scenario.tiers)]
    others += [level.mac for level in setup.levels]
    own = any(calls_of(each) != "compiled" for each in scenario.estimators)
    return own and setup.data_sets == 1 and not all(each.built_in() for each in others)
