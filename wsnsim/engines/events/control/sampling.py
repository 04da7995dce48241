"""Changes when a running sensor samples."""

import heapq
import itertools
import math
import operator
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from wsnsim.core.random.streams import Stream
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.nodes.sample_stream import SampleStream
from wsnsim.engines.events.processes.sensor import Sensor
from wsnsim.sensing.sampling import ASLEEP, Instants


class SamplingControl:
    """Takes over one sensor's sampling. Scheduled and ordered samples are then numbered in one sequence.

    Here an instant is a pair: its time by the sensor's clock before any jitter, or ``ASLEEP``; and its true time.
    """

    def __init__(self, context: RunContext, sensor: Sensor, taken: int, last_ns: int) -> None:
        """So far the sensor has used the numbers below ``taken``, and last sampled at ``last_ns``."""
        self._context = context
        self._env = env = context.env
        self._setup = setup = context.setup
        self._sensor = sensor
        self._timing = setup.scenario.timing
        self._numbers = itertools.count(taken)
        self._changes = itertools.count()
        self._row_ns = self._timing.period_ns(sensor.node.number, setup.time_grid)
        self._reach_ns = self._timing.jitter_reach_ns(sensor.node.number, setup.duration_ns)
        self._rows_read = {taken - 1}
        self._period_ns: Fraction | None = self._row_ns
        self._anchor_ns = ASLEEP  # of the last sample that its schedule brought, if there was one
        self._coming: Instants = iter(())
        self._next_number = ASLEEP

        stream = sensor.node.stream
        own = self._disturbed(self._timing.local_times(stream, setup.time_grid, self._row_ns), stream)
        for local_ns, time_ns in own:
            if max(time_ns, 0) >= max(env.now, last_ns + 1):
                self._follow(itertools.chain([(local_ns, time_ns)], own))
                return
            self._anchor_ns = max(self._anchor_ns, local_ns)

    def sample_now(self) -> None:
        now = self._env.now
        self._env.process(self._sensor.run(self._samples(iter([(self._number(now), now)]))))

    def set_period(self, period_ns: Fraction | None) -> None:
        if period_ns == self._period_ns:
            return
        self._period_ns = period_ns
        periodic = self._timing.sampling == "periodic"
        owed = self._owed() if periodic else []
        if period_ns is None:
            self._follow(owed)
            return
        now = self._env.now
        last_ns = max([self._anchor_ns, *(local_ns for local_ns, _ in owed)])
        start_ns = None if last_ns == ASLEEP else last_ns
        if start_ns is not None and not periodic and self._true_time(start_ns) + self._reach_ns > now:
            start_ns -= 2 * self._reach_ns  # so early that jitter moves as many samples past now as before it
        stream = replace(self._sensor.node.stream, suffix=f"/steered/{next(self._changes)}")
        new = self._disturbed(self._timing.local_times(stream, self._setup.time_grid, period_ns, start_ns), stream)
        coming = ((each[0], max(each[1], now)) for each in new if self._due_ns(*each) >= now)
        self._follow(heapq.merge(owed, coming, key=operator.itemgetter(1)))

    def _owed(self) -> list[tuple[int, int]]:
        """The samples of the old period that only their jitter has kept from being taken."""
        if not self._reach_ns:
            return []
        now = self._env.now
        horizon_ns = now + 2 * self._reach_ns  # the last one taken may be as early as the next is late
        near = itertools.takewhile(lambda each: each[1] <= horizon_ns, self._coming)
        return [each for each in near if each[0] != ASLEEP and (each[0] < self._anchor_ns or self._due_ns(*each) < now)]

    def _due_ns(self, local_ns: int, time_ns: int) -> int:
        """An instant's true time; if periodic, without its jitter, which must not decide whether it is taken."""
        if self._reach_ns and local_ns != ASLEEP and self._timing.sampling == "periodic":
            time_ns = self._true_time(local_ns)
        return max(time_ns, 0)

    def _true_time(self, local_ns: int) -> int:
        true_time = self._sensor.node.true_time
        return true_time(local_ns) if true_time else local_ns

    def _disturbed(self, local_times: Iterator[int], stream: Stream) -> Instants:
        setup, instants = self._setup, ((each, each) for each in local_times)
        return self._timing.disturbed(instants, stream, setup.time_grid, setup.duration_ns, self._sensor.node.true_time)

    def _follow(self, instants: Iterable[tuple[int, int]]) -> None:
        followed, self._coming = itertools.tee(instants)

        def numbered() -> Instants:
            for local_ns, time_ns in followed:
                self._next_number = ASLEEP if local_ns == ASLEEP else self._number(local_ns)
                yield self._next_number, time_ns
                # The sensor asks for an instant only once it is past the one before.
                self._next_number = ASLEEP
                self._anchor_ns = max(self._anchor_ns, local_ns)
                next(self._coming)

        self._rows_read.discard(self._next_number)
        self._next_number = ASLEEP
        self._sensor.start(self._env, self._samples(numbered()))

    def _number(self, time_ns: int) -> int:
        """A recording gives its row for that time, and each row once."""
        if not self._setup.recording:
            return next(self._numbers)
        row = math.ceil((time_ns + 1) / self._row_ns) - 1  # the last whose time, rounded down, is not after this
        if row in self._rows_read:
            return ASLEEP
        self._rows_read.add(row)
        return row

    def _samples(self, instants: Instants) -> SampleStream:
        return SampleStream(self._context, self._sensor.node, instants, size=1)
