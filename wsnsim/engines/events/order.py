"""The order of simultaneous events. Within one rank, they happen in the order they were scheduled."""

import simpy
from simpy.events import EventPriority

FAIL = EventPriority(-1)  # nodes fail and recover
ORGANIZE = EventPriority(0)  # heads and routes change
# 1 is SimPy's normal priority: sensors sample, radios work, packets arrive.
FUSE = EventPriority(2)
COOPERATE = EventPriority(3)  # heads exchange estimates
READ = EventPriority(4)  # the learning curve gets its point


class At(simpy.Event):
    """A timeout until an absolute time, with a rank. SimPy's own has normal priority only."""

    def __init__(self, env: simpy.Environment, time_ns: float, rank: EventPriority) -> None:
        self.env, self.callbacks, self._ok, self._value = env, [], True, None  # as Timeout does, for speed
        env.schedule(self, rank, time_ns - env.now)
