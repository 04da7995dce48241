"""When sensors take their samples."""

import heapq
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, ClassVar, Literal

import numpy as np

from wsnsim.core.config.marks import ANY_METHOD, ASYNCHRONOUS, RANDOM_TIMING, REDRAWS_TIMES, Unused, Use
from wsnsim.core.config.parameters import Parameters
from wsnsim.core.config.rules import INTERVAL, SECONDS, FractionPerNode, Interval, NodeId, PerNode, Seconds, of_node
from wsnsim.core.errors import InputError, bad_value
from wsnsim.core.random.streams import Stream, one_by_one
from wsnsim.core.time_grid import TimeGrid, multiple
from wsnsim.core.units import NS_PER_S
from wsnsim.sensing.clock import Clock, Crystal, TrueTime, keeps_true_time, largest_step_back_ns

Instants = Iterator[tuple[int, int]]
"""The number of each sample, and its time in nanoseconds."""

ASLEEP = -1
"""The number of an instant at which a sleeping node takes no sample."""

_JITTER_REACH = 10  # standard deviations; a normal error goes further once in 10²³


def _after_the_run(use: Use, time_s: float) -> bool:
    return bool(use.setup.time_grid.ns(time_s) >= use.setup.duration_ns)


def _has_own_period(use: Use) -> bool:
    periods_s = np.unique(use.table.period_s or use.scenario.period_s).tolist()
    return any(use.setup.time_grid.exact_ns(period_s) != use.setup.period_ns for period_s in periods_s)


def _skips_nothing(use: Use) -> bool:
    if use.setup.may_steer("timing.period_s"):
        return False
    grid, duration_ns = use.setup.time_grid, use.setup.duration_ns
    return not any(use.table.may_sleep_through_a_sample(node, grid, duration_ns) for node in range(use.setup.nodes))


_OWN_PERIOD = ASYNCHRONOUS.but(when=_has_own_period)
_RANDOM_OFFSET = REDRAWS_TIMES.but(when=lambda use: use.table.offset_s == "random" and use.table.sampling == "periodic")
_NEVER_RECOVERS = Unused("the run ends before it", lambda use: _after_the_run(use, use.table.until_s))
_SKIPS_NOTHING = Unused("every sampling instant falls in the waking part of duty_period_s", _skips_nothing)
_ALWAYS_AWAKE = Unused("duty_cycle is 1", lambda use: np.min(use.table.duty_cycle) == 1)


class Outage(Parameters):
    """A stretch of time in which a node is down. Give only ``until_s`` for a node that joins late."""

    whole_table_unused: ClassVar = Unused(
        "it begins after the run's end", lambda use: _after_the_run(use, use.table.from_s)
    )

    node: Annotated[NodeId, ANY_METHOD]
    """The node's id."""
    from_s: Annotated[Seconds, ANY_METHOD] = 0.0
    """When it fails."""
    until_s: Annotated[Seconds | None, ANY_METHOD, _NEVER_RECOVERS] = None
    """When it recovers. Default: never."""

    def check(self) -> None:
        if self.until_s is not None and self.until_s <= self.from_s:
            raise bad_value(self.until_s, f"a time after from_s = {self.from_s:g}", "until_s")


class Sampling(Parameters):
    """The keys of ``timing`` that say when sensors sample."""

    sampling: Annotated[Literal["periodic", "poisson"], RANDOM_TIMING] = "periodic"
    """Samples come once a period, or at random with that mean spacing."""
    period_s: Annotated[PerNode, INTERVAL.for_each_node(), _OWN_PERIOD] | None = None
    """The sensors' own sampling period. Default: the scenario's ``period_s``."""
    offset_s: Annotated[
        PerNode | Literal["random"], SECONDS.for_each_node().or_words("random"), ASYNCHRONOUS, _RANDOM_OFFSET
    ] = 0.0
    """When sampling starts; "random" is uniform within one period, for each node and run."""
    jitter_s: Annotated[PerNode, SECONDS.for_each_node(), RANDOM_TIMING] = 0.0
    """Standard deviation of a normal error in each sampling time. It does not accumulate, and may reorder samples."""
    clock: Annotated[Clock, Clock.choice(), ANY_METHOD] = Crystal()
    """The nodes' clocks. Default: perfect."""
    duty_cycle: Annotated[FractionPerNode, ASYNCHRONOUS, _SKIPS_NOTHING] = 1.0
    """A sensor samples only in this first part of each duty period."""
    duty_period_s: Annotated[Interval | None, ANY_METHOD, _ALWAYS_AWAKE] = None
    """The length of one cycle of waking and sleeping."""
    outages: Annotated[tuple[Outage, ...], ASYNCHRONOUS] = ()
    """Nodes that fail, recover or join."""

    def check(self) -> None:
        if self.duty_period_s is None and np.min(self.duty_cycle) < 1:
            raise InputError("is missing; a duty_cycle below 1 needs it, in seconds", "duty_period_s")

    def instants(self, stream: Stream, grid: TimeGrid, duration_ns: int, true_time: TrueTime | None) -> Instants:
        """Internal: one node's samples in the order of their true times, until past the end of the run."""
        local_times = self.local_times(stream, grid, self.period_ns(stream.node, grid))
        return self.disturbed(enumerate(local_times), stream, grid, duration_ns, true_time)

    def period_ns(self, node: int, grid: TimeGrid) -> Fraction:
        """Internal: one node's sampling period, unrounded."""
        return max(grid.exact_ns(of_node(self.period_s or grid.period_s, node)), Fraction(1))

    def disturbed(
        self, samples: Instants, stream: Stream, grid: TimeGrid, duration_ns: int, true_time: TrueTime | None
    ) -> Instants:
        """Internal: turn a node's own sampling times into true ones, through its duty cycle, clock and jitter."""
        node = stream.node
        if self.duty_period_s and (duty := of_node(self.duty_cycle, node)) < 1:
            samples = _while_awake(samples, max(grid.exact_ns(self.duty_period_s), Fraction(1)), duty)
        jitter_ns = of_node(self.jitter_s, node) * NS_PER_S
        if not (true_time or jitter_ns):
            return samples

        if true_time:
            samples = ((number, true_time(time)) for number, time in samples)
        jitter = stream.generator("jitter")
        errors = one_by_one(lambda _, count: jitter.normal(0, jitter_ns, count).round())
        # A clock that starts far ahead has passed its first instants before the run begins.
        earliest_ns = -round(self.period_ns(node, grid))
        samples = itertools.dropwhile(lambda sample: sample[1] <= earliest_ns, samples)
        reach_ns = round(_JITTER_REACH * jitter_ns) + largest_step_back_ns(self.clock)
        samples = _in_order(samples, errors, min(reach_ns, _JITTER_REACH * duration_ns))  # bounded for absurd input
        return itertools.dropwhile(lambda sample: sample[1] <= earliest_ns, samples)

    def jitter_reach_ns(self, node: int, duration_ns: int) -> int:
        """Internal: how far jitter can move one of a node's samples."""
        return round(_JITTER_REACH * min(of_node(self.jitter_s, node) * NS_PER_S, duration_ns))

    def may_sleep_through_a_sample(self, node: int, grid: TimeGrid, duration_ns: int) -> bool:
        """Internal: whether the duty cycle can cost this node a sample."""
        duty = of_node(self.duty_cycle, node)
        if duty == 1 or not self.duty_period_s:
            return False
        cycle_ns = grid.exact_ns(self.duty_period_s)
        awake_ns = _waking_part(cycle_ns, duty)
        if awake_ns > duration_ns and keeps_true_time(self.clock) and not np.any(self.jitter_s):
            return False
        if self.sampling == "poisson" or isinstance(self.offset_s, str):
            return True
        # Over many cycles, the samples fall on all points of a cycle that are this far apart.
        spacing_ns = cycle_ns / (grid.exact_ns(of_node(self.period_s or grid.period_s, node)) / cycle_ns).denominator
        latest_ns = cycle_ns - spacing_ns + grid.exact_ns(of_node(self.offset_s, node)) % spacing_ns
        return latest_ns + 1 > awake_ns

    def local_times(
        self, stream: Stream, grid: TimeGrid, period_ns: Fraction, last_ns: int | None = None
    ) -> Iterator[int]:
        """Internal: sampling times by the node's own clock, from its offset or after a sample at ``last_ns``."""
        if last_ns is not None:
            offset_ns = last_ns + period_ns * (self.sampling == "periodic")
        elif isinstance(self.offset_s, str):
            offset_ns = Fraction(int(stream.generator("offset").integers(round(period_ns))))
        else:
            offset_ns = grid.exact_ns(of_node(self.offset_s, stream.node))
        if self.sampling == "poisson":
            arrivals = stream.generator("poisson")
            gaps = one_by_one(lambda _, count: arrivals.exponential(round(period_ns), count))
            return itertools.islice(itertools.accumulate(map(round, gaps), initial=int(offset_ns)), 1, None)
        if period_ns.denominator == 1:
            return itertools.count(int(offset_ns), period_ns.numerator)
        unit_ns = Fraction(1, period_ns.denominator * offset_ns.denominator)
        counts = itertools.count(int(offset_ns / unit_ns), int(period_ns / unit_ns))
        return (multiple(count, unit_ns) for count in counts)


def _waking_part(cycle_ns: Fraction, duty: float) -> Fraction:
    return cycle_ns * Fraction(duty).limit_denominator(10**12)  # 0.3 is three tenths, not a little less


def _while_awake(samples: Instants, cycle_ns: Fraction, duty: float) -> Instants:
    """Skipped instants are marked, not dropped: a node that is never awake must not search for ever."""
    awake_ns = _waking_part(cycle_ns, duty)
    sleep_ns = wake_ns = 0
    for number, time in samples:
        if time >= wake_ns:
            cycle = math.ceil((time + 1) / cycle_ns) - 1  # the last whose start, rounded down, is not after this time
            sleep_ns = int(cycle * cycle_ns + awake_ns)
            wake_ns = multiple(cycle + 1, cycle_ns)
        yield (number if time < sleep_ns else ASLEEP), time


def _in_order(samples: Instants, errors_ns: Iterator[float], reach_ns: int) -> Instants:
    """Add the errors and sort, given that no sample comes more than ``reach_ns`` before one listed earlier."""
    waiting: list[tuple[int, int]] = []
    for (number, time), error in zip(samples, errors_ns, strict=False):
        while waiting and waiting[0][0] <= time - reach_ns:
            due, first = heapq.heappop(waiting)
            yield first, due
        heapq.heappush(waiting, (time + int(error), number))
