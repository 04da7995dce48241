"""Changes when a running sensor samples."""

import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction

from wsnsim.core.time_grid import multiple
from wsnsim.engines.events.meter import Meter, own_schedule
from wsnsim.engines.events.processes.sensor import Sensor
from wsnsim.engines.events.scheduling import Environment
from wsnsim.scenario.setup import Setup, Source
from wsnsim.sensing.sampling import ASLEEP


class Steering:
    """From its making on, the sensor numbers its samples in one sequence, whatever brings them about."""

    def __init__(
        self, env: Environment, setup: Setup, source: Source, sensor: Sensor, taken: int, last_ns: int
    ) -> None:
        """So far the sensor has used the numbers below ``taken``, and last sampled at ``last_ns``."""
        self._env = env
        self._setup = setup
        self._source = source
        self._sensor = sensor
        self._numbers = itertools.count(taken)
        from_ns = max(env.now, last_ns + 1)
        left = itertools.dropwhile(lambda instant: max(instant[1], 0) < from_ns, own_schedule(setup, sensor.node))
        self._follow((number != ASLEEP, time_ns) for number, time_ns in left)

    def sample_now(self) -> None:
        self._env.process(self._sensor.run(self._meter([(True, self._env.now)])))

    def set_period(self, period_ns: Fraction | None, last_ns: int) -> None:
        if period_ns is None:
            self._follow(())
            return
        first_ns = max(self._env.now, last_ns + multiple(1, period_ns) if last_ns >= 0 else 0)
        self._follow((True, first_ns + multiple(count, period_ns)) for count in itertools.count())

    def _follow(self, instants: Iterable[tuple[bool, int]]) -> None:
        self._sensor.start(self._env, self._meter(instants))

    def _meter(self, instants: Iterable[tuple[bool, int]]) -> Meter:
        """For each instant: is the sensor awake, and when is it?"""

        def numbered() -> Iterator[tuple[int, int]]:
            for awake, time_ns in instants:
                yield next(self._numbers) if awake else ASLEEP, time_ns

        return Meter(self._setup, self._source, self._sensor.node, numbered(), size=1)
