"""What this engine adds to SimPy: ranks for simultaneous events, and ways to spare events."""

from collections import deque
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import simpy
from simpy.events import Condition, EventCallbacks, EventPriority

ProcessGenerator = Generator[simpy.Event, Any, None]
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
PREPARE = EventPriority(2)  # agents that combine before they adapt exchange estimates
FUSE = EventPriority(3)  # fusion centers update
COOPERATE = EventPriority(4)  # heads exchange estimates
READ = EventPriority(5)  # the learning curve gets its value


class At(simpy.Event):
    """A timeout until an absolute time, with a rank. SimPy's own has normal priority only."""

    def __init__(self, env: Environment, time_ns: int, rank: EventPriority) -> None:
        # These are the fields that Timeout sets. Like it, this skips Event's constructor for speed.
        self.env = env
        self.callbacks = []
        self._ok = True
        self._value = None
        env.schedule(self, rank, time_ns - env.now)


def call_at(env: Environment, time_ns: int, rank: EventPriority, action: Callable[[], None]) -> None:
    At(env, time_ns, rank).callbacks.append(lambda _: action())


class Awaited(simpy.Event):
    """An event for a user's process. Combined by ``|`` or ``&``, it wakes the process as early as it would alone."""

    def __or__(self, other: simpy.Event) -> Condition:
        return _Combined(self.env, Condition.any_events, [self, other])

    def __and__(self, other: simpy.Event) -> Condition:
        return _Combined(self.env, Condition.all_events, [self, other])


class AwaitedAt(Awaited, At):
    """A user's timeout."""


class _Combined(Awaited, Condition):
    def succeed(self, value: Any = None) -> Self:
        """SimPy's own condition would queue behind the normal events of the instant."""
        self._ok = True
        self._value = value
        self.env.schedule(self, FAIL)
        return self


class Every(At):
    """Calls ``action`` once a period, until it is cancelled. One event serves again and again."""

    def __init__(
        self, env: Environment, first_ns: int, period_ns: int, rank: EventPriority, action: Callable[[], None]
    ) -> None:
        super().__init__(env, first_ns, rank)
        self.cancelled = False
        self._period_ns = period_ns
        self._rank = rank
        self._action = action
        self._again: EventCallbacks = [self._fire]
        self.callbacks = self._again

    def _fire(self, _: simpy.Event) -> None:
        if not self.cancelled:
            self._action()
            self.callbacks = self._again
            self.env.schedule(self, self._rank, self._period_ns)


class Done(simpy.Event):
    """An event that has happened already. A process that yields it goes straight on."""

    def __init__(self, env: simpy.Environment, value: object) -> None:
        self.env = env
        self.callbacks = None  # type: ignore[assignment]
        self._ok = True
        self._value = value


class SharedTimeout:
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


class DirectQueue(simpy.Event, Generic[Item]):
    """A store with one taker, which ``put`` runs there and then. It costs a tenth of what a ``simpy.Store`` does."""

    callbacks: EventCallbacks

    def __init__(self, env: Environment) -> None:
        super().__init__(env)
        self.waiting: deque[Item] = deque()  # put while the taker waited for something else

    def start(self, taker: ProcessGenerator) -> None:
        self._send = taker.send
        self.env.process(taker)

    def get(self) -> simpy.Event:
        return Done(self.env, self.waiting.popleft()) if self.waiting else self

    def put(self, item: Item) -> None:
        if not self.callbacks:
            self.waiting.append(item)
            return
        # If the taker comes straight back for more, SimPy need not know that it ever ran.
        awaited = self._send(item)
        if awaited is not self:
            awaited.callbacks.append(self.callbacks.pop())
