"""When a fusion center updates. Each policy is a small process that tells it so."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Final

from wsnsim.core.time_grid import TimeGrid
from wsnsim.engines.events.packet import Packet
from wsnsim.engines.events.scheduling import FUSE, At, Environment, Handover, Process
from wsnsim.scenario.timing import Fusion

UPDATE_DUE: Final = None


class Policy(ABC):
    def __init__(self, env: Environment, fusion: Fusion, grid: TimeGrid) -> None:
        self.inbox = Handover[Packet | None](env)
        self.stopped = False
        self._env = env
        self._fusion = fusion
        self._grid = grid
        self._max_age_ns = None if fusion.max_age_s is None else grid.ns(fusion.max_age_s)
        self._start_window()

    @abstractmethod
    def run(self) -> Process: ...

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

    def _start_window(self) -> None:
        self._first_heard = self._env.event()

    def _wake(self) -> None:
        if not self._first_heard.triggered:
            self._first_heard.succeed()


class Periodic(Policy):
    def run(self) -> Process:
        time_ns = self._env.now + self._grid.ns(self._fusion.deadline_s)
        period_ns = self._grid.period_ns
        while not self.stopped:
            yield At(self._env, time_ns, FUSE)
            self.inbox.put(UPDATE_DUE)
            time_ns += period_ns


class OnArrival(Policy):
    def run(self) -> Process:
        while not self.stopped:
            yield self._first_heard
            yield At(self._env, self._env.now, FUSE)  # all that arrives at this instant comes first
            self._start_window()
            self.inbox.put(UPDATE_DUE)

    def heard(self, packet: Packet) -> None:
        self._wake()

    def heard_raw(self) -> None:
        self._wake()


class Quorum(Policy):
    def run(self) -> Process:
        timeout_s = self._fusion.timeout_s
        timeout_ns = self._grid.period_ns if timeout_s is None else self._grid.ns(timeout_s)
        while not self.stopped:
            yield self._first_heard
            yield self._quorum_heard | self._env.timeout(timeout_ns)
            yield At(self._env, self._env.now, FUSE)
            self._start_window()
            self.inbox.put(UPDATE_DUE)

    def heard(self, packet: Packet) -> None:
        self._nodes.add(packet.node)
        if len(self._nodes) == self._fusion.quorum and not self._quorum_heard.triggered:
            self._quorum_heard.succeed()
        self._wake()

    def _start_window(self) -> None:
        super()._start_window()
        self._nodes: set[int] = set()
        self._quorum_heard = self._env.event()


POLICIES: dict[str, type[Policy]] = {"periodic": Periodic, "on-arrival": OnArrival, "quorum": Quorum}
