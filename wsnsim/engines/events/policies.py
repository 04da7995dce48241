"""When a fusion center updates. A policy tells it so, through its inbox."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Final

import simpy

from wsnsim.core.time_grid import TimeGrid
from wsnsim.engines.events.packet import Packet
from wsnsim.engines.events.scheduling import FUSE, At, Environment, Every, Handover, Process
from wsnsim.scenario.timing import Fusion

UPDATE_DUE: Final = None


class Policy(ABC):
    def __init__(self, env: Environment, fusion: Fusion, grid: TimeGrid) -> None:
        self.inbox = Handover[Packet | None](env)
        self._env = env
        self._fusion = fusion
        self._grid = grid
        self._max_age_ns = None if fusion.max_age_s is None else grid.limit_ns(fusion.max_age_s)

    @abstractmethod
    def start(self) -> None: ...

    def stop(self) -> None:  # noqa: B027
        """Its fusion center has left office, and will hear nothing more."""

    def heard(self, packet: Packet) -> None:  # noqa: B027
        """A packet has joined the window."""

    def heard_raw(self) -> None:  # noqa: B027
        """One has been kept for the estimators that have no alarm."""

    def by_age(self, packets: list[Packet]) -> tuple[list[Packet], Sequence[Packet]]:
        """Those to use now, and those that are too old."""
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
        self._first_heard = self._env.event()

    def _wait_for_more(self) -> Iterable[simpy.Event]:
        return ()

    def _run(self) -> Process:
        while True:
            yield self._first_heard
            yield from self._wait_for_more()
            yield At(self._env, self._env.now, FUSE)  # all that arrives at this instant comes first
            self._open_window()
            self.inbox.put(UPDATE_DUE)

    def _wake(self) -> None:
        if not self._first_heard.triggered:
            self._first_heard.succeed()

    def heard(self, packet: Packet) -> None:
        self._wake()

    def heard_raw(self) -> None:
        self._wake()


class Quorum(OnArrival):
    """After the first packet, it waits until enough different nodes have been heard, or the time is up."""

    def _open_window(self) -> None:
        super()._open_window()
        self._nodes: set[int] = set()
        self._quorum_heard = self._env.event()

    def _wait_for_more(self) -> Iterable[simpy.Event]:
        timeout_s = self._fusion.timeout_s
        timeout_ns = self._grid.period_ns if timeout_s is None else self._grid.limit_ns(timeout_s)
        yield self._quorum_heard | self._env.timeout(timeout_ns)

    def heard(self, packet: Packet) -> None:
        self._nodes.add(packet.node)
        if len(self._nodes) == self._fusion.quorum and not self._quorum_heard.triggered:
            self._quorum_heard.succeed()
        self._wake()

    def heard_raw(self) -> None:
        pass


POLICIES: dict[str, type[Policy]] = {"periodic": Periodic, "on-arrival": OnArrival, "quorum": Quorum}
