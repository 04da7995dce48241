"""When a fusion center updates. Its policy then puts ``UPDATE_DUE`` in its inbox."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Final

import simpy

from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.packet import Packet
from wsnsim.engines.events.base.scheduling import FUSE, At, DirectQueue, Every, ProcessGenerator

UPDATE_DUE: Final = None


class Policy(ABC):
    def __init__(self, context: RunContext) -> None:
        self.inbox = DirectQueue[Packet | None](context.env)
        self._env = context.env
        self._fusion = fusion = context.setup.scenario.fusion
        self._grid = context.setup.time_grid
        self._max_age_ns = None if fusion.max_age_s is None else self._grid.limit_ns(fusion.max_age_s)

    @abstractmethod
    def start(self) -> None: ...

    def stop(self) -> None:  # noqa: B027
        """Its fusion center is no longer a head, and takes no more packets."""

    def added(self, packet: Packet, raw: bool = False) -> None:  # noqa: B027
        """A packet has joined the window; or if ``raw``, it was kept for the estimators that have no alarm."""

    def by_age(self, packets: list[Packet]) -> tuple[list[Packet], Sequence[Packet]]:
        """The packets to use now, and the packets that are too old."""
        if self._max_age_ns is None:
            return packets, ()
        oldest_ns = self._env.now - self._max_age_ns
        fresh = [packet for packet in packets if packet.sampled_ns >= oldest_ns]
        return fresh, [packet for packet in packets if packet.sampled_ns < oldest_ns]


class Periodic(Policy):
    def start(self) -> None:
        first_ns = self._env.now + self._grid.ns(self._fusion.deadline_s)
        self._timer = Every(self._env, first_ns, self._grid.period_ns, FUSE, partial(self.inbox.put, UPDATE_DUE))

    def stop(self) -> None:
        self._timer.cancelled = True


class OnArrival(Policy):
    def start(self) -> None:
        self._open_window()
        self._env.process(self._run())

    def _open_window(self) -> None:
        self._first_packet = self._env.event()

    def _wait_for_more(self) -> Iterable[simpy.Event]:
        return ()

    def _run(self) -> ProcessGenerator:
        while True:
            yield self._first_packet
            yield from self._wait_for_more()
            yield At(self._env, self._env.now, FUSE)  # all that arrives at this instant comes first
            self._open_window()
            self.inbox.put(UPDATE_DUE)

    def added(self, packet: Packet, raw: bool = False) -> None:
        if not self._first_packet.triggered:
            self._first_packet.succeed()


class Quorum(OnArrival):
    """After the first packet, it waits until enough different nodes have delivered, or the time is up."""

    def _open_window(self) -> None:
        super()._open_window()
        self._nodes: set[int] = set()
        self._quorum_reached = self._env.event()

    def _wait_for_more(self) -> Iterable[simpy.Event]:
        timeout_s = self._fusion.timeout_s
        timeout_ns = self._grid.period_ns if timeout_s is None else self._grid.limit_ns(timeout_s)
        yield self._quorum_reached | self._env.timeout(timeout_ns)

    def added(self, packet: Packet, raw: bool = False) -> None:
        if raw:
            return
        self._nodes.add(packet.node)
        if len(self._nodes) == self._fusion.quorum and not self._quorum_reached.triggered:
            self._quorum_reached.succeed()
        OnArrival.added(self, packet)  # super() would make an object for each packet


POLICIES: dict[str, type[Policy]] = {"periodic": Periodic, "on-arrival": OnArrival, "quorum": Quorum}
