"""Clocks. A node samples, and finds its slots, by its own clock; fusion centers keep true time."""

from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Annotated

import numpy as np

from wsnsim.core.config.marks import ANY_METHOD, ASYNCHRONOUS, REDRAWS_TIMES, Unused, Use
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.config.rules import Interval, PerNode, number, of_node
from wsnsim.core.errors import InputError, bad_value
from wsnsim.core.time_grid import TimeGrid, multiple
from wsnsim.core.units import NS_PER_S, to_ns

TrueTime = Callable[[int], int]


class Clock(Plugin, permits=REDRAWS_TIMES):
    """The base of clock models, which say how a node's time differs from true time.

    Override ``start``, and give the object as ``timing.clock``::

        class Slow(wsnsim.Clock):
            def start(self, node, random):
                return lambda local_ns: round(1.001 * local_ns)
    """

    default_kind = "crystal"

    @abstractmethod
    def start(self, node: int, random: np.random.Generator) -> TrueTime:
        """A function from what this node's clock reads to the true time then, both in nanoseconds.

        ``node`` counts the sensors from 0, and then any dedicated heads.
        """


def _is_never_set(use: Use) -> bool:
    early_ns = largest_step_back_ns(use.table)  # a fast clock reads the time before it has come
    too_late = use.setup.time_grid.ns(use.table.resync_s) - early_ns > use.setup.duration_ns
    return too_late and not np.any(use.scenario.timing.jitter_s)


_PERFECT = Unused("the clock is perfect", lambda use: keeps_true_time(use.table))
_NEVER_SET = Unused("the run ends before it", _is_never_set)


class Crystal(Clock, permits=ANY_METHOD):
    """A clock that starts wrong by a fixed amount and runs at a slightly wrong rate."""

    kind = "crystal"

    error_s: Annotated[PerNode, number(-1000, 1000).for_each_node(), ASYNCHRONOUS] = 0.0
    """How far ahead the clock is at the start."""
    drift_ppm: Annotated[PerNode, number(-4e5, 4e5).for_each_node(), ASYNCHRONOUS] = 0.0
    """How fast it runs, in parts per million. A positive drift makes things happen early."""
    tolerance_ppm: Annotated[float, number(0, 4e5), REDRAWS_TIMES] = 0.0
    """Each node, in each run, gets a further drift drawn uniformly within ± this."""
    resync_s: Annotated[Interval | None, ANY_METHOD, _PERFECT, _NEVER_SET] = None
    """The clock is set right this often, at no cost in traffic or energy."""

    def check(self) -> None:
        if self.resync_s and np.max(np.abs(self.error_s)) >= self.resync_s:
            raise bad_value(self.error_s, f"less than resync_s = {self.resync_s:g} either way", "error_s")

    def start(self, node: int, random: np.random.Generator) -> TrueTime:
        drift = (of_node(self.drift_ppm, node) + self.tolerance_ppm * random.uniform(-1, 1)) * 1e-6
        # Only the small correction is a float, so a clock with no drift is exact for ever.
        gain, error_ns = drift / (1 + drift), to_ns(of_node(self.error_s, node))
        resync_ns = to_ns(self.resync_s or 0)

        def true_time(local_ns: int) -> int:
            if 0 < resync_ns <= local_ns:
                return local_ns - round(local_ns % resync_ns * gain)
            return local_ns - error_ns - round((local_ns - error_ns) * gain)

        return true_time


def keeps_true_time(clock: Clock) -> bool:
    return type(clock) is Crystal and not (np.any(clock.error_s) or np.any(clock.drift_ppm) or clock.tolerance_ppm)


def largest_step_back_ns(clock: Clock) -> int:
    """How far the true time of a reading can lie before that of an earlier one, as the clock is set right."""
    if not (isinstance(clock, Crystal) and clock.resync_s):
        return 0
    drift = (np.max(np.abs(clock.drift_ppm)) + clock.tolerance_ppm) * 1e-6
    return to_ns((drift * clock.resync_s + np.max(np.abs(clock.error_s))) / (1 - drift))


def on_grid(clock: Clock, grid: TimeGrid) -> Clock:
    """The clock with its resynchronizations in step with the scenario's period."""
    if not (isinstance(clock, Crystal) and clock.resync_s) or grid.ns(clock.resync_s) in (0, to_ns(clock.resync_s)):
        return clock
    return clock.model_copy(update={"resync_s": grid.ns(clock.resync_s) / NS_PER_S})


def next_slot_ns(true_time: TrueTime, now: int, offset_ns: int, cycle_ns: Fraction | int) -> int:
    """The first true time from ``now`` on at which the clock reads offset + k × cycle."""

    def start_of(slot: int) -> int:
        return true_time(offset_ns + multiple(slot, cycle_ns))

    reading_ns = 2 * now - true_time(now)  # exact if the clock has no drift
    later = -((offset_ns - reading_ns) // cycle_ns)
    earlier, stride = later - 1, 1
    # A drifting clock leaves that guess ever further behind, so the strides double.
    while start_of(earlier) >= now and stride < 2**80:  # a clock may stand still before the run
        earlier, later, stride = earlier - stride, earlier, 2 * stride
    while start_of(later) < now:
        earlier, later, stride = later, later + stride, 2 * stride
        if stride > 2**80:
            raise InputError(f"never reaches the true time {now / NS_PER_S:g} s; expected it to run on", "timing.clock")
    while later - earlier > 1:
        middle = (earlier + later) // 2
        earlier, later = (earlier, middle) if start_of(middle) >= now else (middle, later)
    return start_of(later)
