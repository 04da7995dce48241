"""A fusion center: it discards packets that raise the alarm, and updates its estimators with the rest.

The sink and every cluster head are this same process. A head also has an uplink.
"""

from wsnsim.engines.events.node import AGGREGATE, Node
from wsnsim.engines.events.order import FUSE, At
from wsnsim.engines.events.packet import Packet, Route, no_route
from wsnsim.engines.events.world import Process, World
from wsnsim.radio import fates


class FusionCenter:
    def __init__(self, world: World, node: Node, row: int, relays: bool) -> None:
        self.node, self.row, self.in_office = node, row, True
        self.uplink: Route = no_route
        self.inbox: list[Packet] = []
        self._world, self._env, self._relays, self._fusion = world, world.env, relays, world.scenario.fusion
        self._max_age_ns = None if self._fusion.max_age_s is None else world.setup.grid.ns(self._fusion.max_age_s)
        energy, bits = world.scenario.energy, 8 * world.scenario.mac.payload(world.setup.length)
        self._aggregate_j = energy.aggregate_j(bits) if energy and node is not world.sink else 0.0
        self._periodic = self._fusion.policy == "periodic"
        self._heard: set[int] = set()
        self._first_heard, self._quorum_heard = self._env.event(), self._env.event()
        self._env.process(self._every_period() if self._periodic else self._when_packets_come())

    def accepts(self, packet: Packet) -> bool:
        """If not, this is the packet's end."""
        if self._world.mortal and not self.node.is_up():
            packet.end(fates.NODE_DOWN)
        elif not self.in_office:
            packet.end(fates.NO_ROUTE)
        elif packet.alarm:
            packet.end(fates.ALARM)
        else:
            return True
        return False

    def receive(self, packet: Packet) -> None:
        if not self.accepts(packet):
            if not (packet.alarm and self._world.keeps_alarmed and self.in_office and self.node.is_up()):
                return
            self.inbox.append(packet.shadow())  # for estimators that have no alarm
        elif self._relays:
            self.inbox.append(packet.shadow())
            self.uplink(packet)
        else:
            self.inbox.append(packet)
            self._world.deliveries.add(packet, self._env.now)
        if not self._periodic:
            self._wake(self.inbox[-1])

    def _every_period(self) -> Process:
        period_ns, time_ns = (
            self._world.setup.period_ns,
            self._env.now + self._world.setup.grid.ns(self._fusion.deadline_s),
        )
        while self.in_office:
            yield At(self._env, time_ns, FUSE)
            self.update()
            time_ns += period_ns

    def _when_packets_come(self) -> Process:
        timeout_s, env = self._fusion.timeout_s, self._env
        timeout_ns = self._world.setup.period_ns if timeout_s is None else self._world.setup.grid.ns(timeout_s)
        while self.in_office:
            yield self._first_heard
            if self._fusion.quorum:
                yield self._quorum_heard | env.timeout(timeout_ns)
            yield At(env, env.now, FUSE)  # all that arrives at this instant comes first
            self._heard, self._first_heard, self._quorum_heard = set(), env.event(), env.event()
            self.update()

    def _wake(self, packet: Packet) -> None:
        if self._fusion.quorum:
            if packet.alarm:
                return
            self._heard.add(packet.node)
            if len(self._heard) >= self._fusion.quorum and not self._quorum_heard.triggered:
                self._quorum_heard.succeed()
        if not self._first_heard.triggered:
            self._first_heard.succeed()

    def update(self) -> None:
        packets, now = self.inbox, self._env.now
        if not packets:
            return
        self.inbox = []
        if self._max_age_ns is not None:
            for packet in packets:
                if now - packet.sampled_ns > self._max_age_ns:
                    packet.end(fates.STALE)
            packets = [packet for packet in packets if now - packet.sampled_ns <= self._max_age_ns]
        cost_j = self._aggregate_j and self._aggregate_j * sum(not packet.alarm for packet in packets)
        fate = fates.USED if (self.node.spend(AGGREGATE, cost_j) if cost_j else self.node.is_up()) else fates.NODE_DOWN
        for packet in packets:
            packet.end(fate)
        if fate != fates.USED:
            return
        if self._fusion.policy == "on-arrival":
            for packet in packets:
                self._world.backlog.add(self.row, [packet], now)
        else:
            self._world.backlog.add(self.row, packets, now)

    def retire(self) -> None:
        """Use what is waiting, and take no more."""
        self.update()
        self.in_office = False
