"""The order of simultaneous events. Within one rank, they happen in the order they were scheduled."""

import simpy
from simpy.events import EventPriority

FAIL = -1  # nodes fail and recover
ORGANIZE = 0  # heads and routes change
# 1 is SimPy's normal priority: sensors sample, radios work, packets arrive.
FUSE = 2
COOPERATE = 3  # heads exchange estimates, and then the learning curve is read


class At(simpy.Event):
    """A timeout until an absolute time, with a rank. SimPy's own has normal priority only."""

    def __init__(self, env: simpy.Environment, time_ns: float, rank: int) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(rank), time_ns - env.now)
