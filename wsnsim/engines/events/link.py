"""A link: one hop of a route. It fades a packet, delays it, and hands it on."""

from typing import TYPE_CHECKING

from wsnsim.core.rules import of_node
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.channel import Channel
from wsnsim.engines.events.node import RECEIVE, TRANSMIT, Node
from wsnsim.engines.events.packet import STRONG, Packet, Reception, Route
from wsnsim.engines.events.world import Process, World
from wsnsim.radio import fates
from wsnsim.radio.energy import amplifier_w
from wsnsim.scenario.levels import LinkMap

if TYPE_CHECKING:
    from wsnsim.engines.events.station import Station


class Link:
    """Under the ideal MAC with no airtime a packet needs no event here; else its sender's station takes it."""

    def __init__(
        self,
        world: World,
        links: LinkMap,
        ends: tuple[Node, Node],
        channel: Channel,
        station: "Station | None",
        onward: Route,
        last: bool,
    ) -> None:
        self.world, self.links, (self.sender, self.receiver) = world, links, ends
        self.channel, self._station, self._onward, self._last = channel, station, onward, last
        mac, scenario = links.level.mac, world.scenario
        self.frame_bytes = mac.payload(world.setup.length) + mac.overhead_bytes
        self._distance_m = float(world.deployment.distance_m(*(node.number for node in ends))) if scenario.energy else 0
        self._energy, self._costs = scenario.energy, dict[tuple[int, int], tuple[float, int]]()
        self._env, self._receive, self._delays = world.env, channel.receive, channel.delays
        self._weak_outcome = fates.ALARM if channel.analog else fates.FADED
        watched = world.mortal or world.tracer or world.keeps_alarmed or channel.delays
        self.send: Route = self._queue if station else self._send_at_once if watched else self._send_plainly

    def _queue(self, packet: Packet) -> None:
        assert self._station
        self._station.enqueue(self, packet)

    def _send_plainly(self, packet: Packet) -> None:
        """The paper's link: the packet gets through if the channel clears the threshold."""
        self.sender.transmissions += 1
        reception = self._receive(self._env.now)
        if reception[STRONG]:
            packet.hops += (reception,)
            self._onward(packet)
        else:
            packet.end(self._weak_outcome)

    def _send_at_once(self, packet: Packet) -> None:
        """The same with energy, failures, delay and tracing."""
        if not self.pay_to_send(self.sender, self.frame_bytes):
            return packet.end(fates.NODE_DOWN)
        self.sender.transmissions += 1
        now = self._env.now
        reception = self._receive(now)
        outcome = fates.USED if reception[STRONG] else self._weak_outcome
        if not self.pay_to_receive(self.receiver, self.frame_bytes):
            outcome = fates.NODE_DOWN
        if self.world.tracer:
            self.world.tracer.frame(packet, self.sender.number, self.receiver.number, now, outcome)
        return self.conclude(packet, reception, outcome)

    def conclude(self, packet: Packet, reception: Reception, outcome: int) -> None:
        """``USED`` stands for received. A packet that will raise the alarm still reaches a fusion center."""
        if outcome != fates.USED:
            if outcome != fates.ALARM or not self._last:
                return packet.end(outcome)
            packet.alarm = True
        packet.hops += (reception,)
        if self._delays is None:
            return self._onward(packet)
        self.world.travelling[packet] = None
        self._env.process(self._travel(packet, next(self._delays)))
        return None

    def _travel(self, packet: Packet, delay_ns: int) -> Process:
        yield self._env.timeout(delay_ns)
        del self.world.travelling[packet]
        self._onward(packet)

    def pay_to_send(self, node: Node, frame_bytes: int) -> bool:
        """False if the node is down, or dies of it."""
        if not self._energy or node is self.world.sink:
            return node.is_up()
        return node.spend(TRANSMIT, *self._cost(node, frame_bytes))

    def pay_to_receive(self, node: Node, frame_bytes: int) -> bool:
        if not self._energy or node is self.world.sink:
            return node.is_up()
        return node.spend(RECEIVE, self._energy.receive_j(8 * frame_bytes))

    def _cost(self, node: Node, frame_bytes: int) -> tuple[float, int]:
        key = node.number, frame_bytes
        if key not in self._costs and self._energy:
            airtime_ns = self.links.level.mac.airtime_ns(frame_bytes)
            power_w = of_node(self.links.link.transmit_power_w, node.number)
            joules = self._energy.transmit_j(8 * frame_bytes, airtime_ns / NS_PER_S, self._distance_m)
            joules += amplifier_w(self._energy, power_w) * airtime_ns / NS_PER_S
            self._costs[key] = joules, airtime_ns
        return self._costs[key]
