"""What this engine adds to SimPy: ranks for simultaneous events, and two ways to spare an event."""

from collections.abc import Generator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import simpy
from simpy.events import EventCallbacks, EventPriority

Process = Generator[simpy.Event, Any, None]
Item = TypeVar("Item")

if TYPE_CHECKING:

    class Environment(simpy.Environment):
        """SimPy types its time as a float. Here it is whole nanoseconds."""

        @property
        def now(self) -> int: ...

else:
    Environment = simpy.Environment

# Events at one instant go by rank, and within a rank in the order that they were scheduled.
FAIL = EventPriority(-1)  # nodes fail and recover
ORGANIZE = EventPriority(0)  # heads and routes change, and new processes start
# 1 is SimPy's normal priority: sensors sample, radios work, packets arrive.
FUSE = EventPriority(2)  # fusion centers update
COOPERATE = EventPriority(3)  # heads exchange estimates
READ = EventPriority(4)  # the learning curve gets its point


class At(simpy.Event):
    """A timeout until an absolute time, with a rank. SimPy's own has normal priority only."""

    def __init__(self, env: Environment, time_ns: int, rank: EventPriority) -> None:
        # These are the fields that Timeout sets. Like it, this skips Event's constructor for speed.
        self.env = env
        self.callbacks = []
        self._ok = True
        self._value = None
        env.schedule(self, rank, time_ns - env.now)


class Done(simpy.Event):
    """An event that has happened already. A process that yields it goes straight on."""

    def __init__(self, env: Environment, value: object) -> None:
        self.env = env
        self.callbacks = None  # type: ignore[assignment]
        self._ok = True
        self._value = value


class AlarmClock:
    """Processes that sleep until the same instant share one timeout, so a synchronous step costs one event."""

    def __init__(self, env: Environment) -> None:
        self._env = env
        self._time_ns = -1
        self._timeout = env.event()

    def until(self, time_ns: int) -> simpy.Event:
        if time_ns != self._time_ns:
            self._time_ns = time_ns
            self._timeout = self._env.timeout(time_ns - self._env.now)
        return self._timeout


class Handover(simpy.Event, Generic[Item]):
    """A store that holds nothing: ``put`` runs the process that waits on ``get``, there and then.

    It is for a process that takes no time over an item, and costs a third of what a ``simpy.Store`` does.
    """

    callbacks: EventCallbacks

    def __init__(self, env: Environment) -> None:
        super().__init__(env)
        self._ok = True

    def get(self) -> simpy.Event:
        return self

    def put(self, item: Item) -> None:
        self._value = item
        resume = self.callbacks.pop()
        resume(self)
