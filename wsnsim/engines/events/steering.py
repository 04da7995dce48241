"""Changes when a running sensor samples."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from wsnsim.core.streams import Stream
from wsnsim.engines.events.meter import Meter
from wsnsim.engines.events.processes.sensor import Sensor
from wsnsim.engines.events.scheduling import Environment
from wsnsim.scenario.setup import Setup, Source
from wsnsim.sensing.sampling import ASLEEP, Instants


class Steering:
    """From its making on, the sensor numbers its samples in one sequence, whatever brings them about.

    An instant is here its time by the sensor's clock before any jitter, or ``ASLEEP``; and its true time.
    """

    def __init__(
        self, env: Environment, setup: Setup, source: Source, sensor: Sensor, taken: int, last_ns: int
    ) -> None:
        """So far the sensor has used the numbers below ``taken``, and last sampled at ``last_ns``."""
        self._env = env
        self._setup = setup
        self._source = source
        self._sensor = sensor
        self._timing = setup.scenario.timing
        self._numbers = itertools.count(taken)
        self._changes = itertools.count()
        self._row_ns = self._timing.period_ns(sensor.node.number, setup.grid)
        self._rows_read = {taken - 1}
        self._period_ns: Fraction | None = self._row_ns
        self._anchor_ns: int | None = None  # of the last sample that its schedule brought
        self._next_number = ASLEEP

        stream = sensor.node.stream
        own = self._disturbed(self._timing.local_times(stream, setup.grid, self._row_ns), stream)
        for local_ns, time_ns in own:
            if max(time_ns, 0) >= max(env.now, last_ns + 1):
                self._follow(itertools.chain([(local_ns, time_ns)], own))
                return
            if local_ns != ASLEEP:
                self._anchor_ns = local_ns

    def sample_now(self) -> None:
        now = self._env.now
        self._env.process(self._sensor.run(self._meter(iter([(self._number(now), now)]))))

    def set_period(self, period_ns: Fraction | None) -> None:
        if period_ns == self._period_ns:
            return
        self._period_ns = period_ns
        if period_ns is None:
            self._follow(())
            return
        stream = replace(self._sensor.node.stream, suffix=f"/steered/{next(self._changes)}")
        local_times = self._timing.local_times(stream, self._setup.grid, period_ns, self._anchor_ns)
        now = self._env.now
        self._follow(itertools.dropwhile(lambda each: max(each[1], 0) < now, self._disturbed(local_times, stream)))

    def _disturbed(self, local_times: Iterator[int], stream: Stream) -> Instants:
        setup, instants = self._setup, ((each, each) for each in local_times)
        return self._timing.disturbed(instants, stream, setup.grid, setup.duration_ns, self._sensor.node.true_time)

    def _follow(self, instants: Iterable[tuple[int, int]]) -> None:
        def numbered() -> Instants:
            for local_ns, time_ns in instants:
                self._next_number = ASLEEP if local_ns == ASLEEP else self._number(local_ns)
                yield self._next_number, time_ns
                # The sensor asks for an instant only once it is past the one before.
                self._next_number = ASLEEP
                if local_ns != ASLEEP:
                    self._anchor_ns = local_ns

        self._rows_read.discard(self._next_number)
        self._next_number = ASLEEP
        self._sensor.start(self._env, self._meter(numbered()))

    def _number(self, time_ns: int) -> int:
        """A recording gives its row for that time, and each row once."""
        if not self._setup.recording:
            return next(self._numbers)
        row = math.ceil((time_ns + 1) / self._row_ns) - 1  # the last whose time, rounded down, is not after this
        if row in self._rows_read:
            return ASLEEP
        self._rows_read.add(row)
        return row

    def _meter(self, instants: Instants) -> Meter:
        return Meter(self._setup, self._source, self._sensor.node, instants, size=1)
