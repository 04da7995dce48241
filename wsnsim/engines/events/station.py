"""A node's queue and radio on one channel. Its process runs the MAC protocol on one packet after another."""

import functools
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from wsnsim.core.streams import Stream
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.link import Link
from wsnsim.engines.events.medium import Frame, Medium
from wsnsim.engines.events.node import LISTEN, Node
from wsnsim.engines.events.packet import FADING, STRONG, Packet, Reception
from wsnsim.engines.events.world import Process, World
from wsnsim.radio import fates
from wsnsim.radio.mac.base import Steps
from wsnsim.scenario.levels import LinkMap
from wsnsim.sensing.clock import next_slot_ns


class Station:
    """This is the ``Radio`` that a MAC protocol is given."""

    _link: Link
    _packet: Packet
    _reception: Reception
    _power_w: float

    def __init__(self, world: World, node: Node, links: LinkMap, medium: Medium, stream: Stream) -> None:
        self._world, self._env, self._node, self._links, self._medium = world, world.env, node, links, medium
        self._mac = mac = links.level.mac
        self.airtime_ns = mac.airtime_ns(mac.payload(world.setup.length) + mac.overhead_bytes)
        self.slot, self.slots = 0, 1
        self.exact_ns = world.setup.grid.exact_ns
        self.uniform, self.wait = stream.uniforms("backoff").__next__, self._env.timeout
        self._lots = stream.uniforms("bit-errors")
        self._sensitivity_w = links.sensitivity_w(node.number)
        self._listen_w = energy.listen_w if (energy := world.scenario.energy) and node is not world.sink else 0.0
        self._queue: deque[tuple[Link, Packet]] = deque()
        self._handed_on = False
        self._outcome, self._work = fates.ACCESS_FAILURE, self._env.event()
        self._airtime_of = functools.cache(mac.airtime_ns)
        self._env.process(self._serve())

    def enqueue(self, link: Link, packet: Packet) -> None:
        if self not in self._world.sending:
            self._link, self._packet, self._handed_on = link, packet, False
            self._world.sending[self] = None
            self._work.succeed()
            return
        self._queue.append((link, packet))
        if self._mac.queue_packets is not None and len(self._queue) > self._mac.queue_packets:
            _, dropped = self._queue.pop() if self._mac.queue_policy == "drop-newest" else self._queue.popleft()
            dropped.end(fates.QUEUE_DROP)

    def held(self) -> Iterator[Packet]:
        """Of a station in ``world.sending``."""
        if not self._handed_on:
            yield self._packet
        yield from (packet for _, packet in self._queue)

    def _serve(self) -> Process:
        yield self._work
        while True:
            self._outcome = fates.ACCESS_FAILURE
            got_access = yield from self._mac.access(self)
            if not self._handed_on:
                if got_access is False or self._outcome == fates.ACCESS_FAILURE:
                    self._packet.end(fates.ACCESS_FAILURE if self._node.is_up() else fates.NODE_DOWN)
                elif self._outcome == fates.NODE_DOWN:
                    self._packet.end(fates.NODE_DOWN)
                else:
                    self._link.conclude(self._packet, self._reception, self._outcome)
            if self._queue:
                (self._link, self._packet), self._handed_on = self._queue.popleft(), False
            else:
                self._work = self._env.event()
                del self._world.sending[self]
                yield self._work

    def wait_for_slot(self, offset_ns: int, cycle_ns: Fraction | int) -> Any:
        now = self._env.now
        return self.wait(next_slot_ns(self._node.true_time or int, now, offset_ns, cycle_ns) - now)

    def listen(self, duration_ns: int, after_ns: int = 0) -> Any:
        if self._listen_w:
            self._node.spend(LISTEN, self._listen_w * duration_ns / NS_PER_S, duration_ns)
        return self.wait(after_ns + duration_ns)

    def heard(self, duration_ns: int) -> float:
        return self._medium.mean_power_w(self._node.number, self._env.now, duration_ns) / self._sensitivity_w

    def transmit(self, turnaround_ns: int = 0) -> Steps:
        link, node, env = self._link, self._node, self._env
        self._medium.deafen(node.number, env.now, env.now + self.airtime_ns + 2 * turnaround_ns)
        if turnaround_ns:
            yield self.listen(turnaround_ns)
        if not link.pay_to_send(node, link.frame_bytes):
            self._outcome = fates.NODE_DOWN
            return False
        node.transmissions += 1
        self._reception = reception = link.channel.receive(env.now)
        fading = reception[FADING] if self._links.by_distance else 1.0
        self._power_w = self._links.mean_power_w(node.number, link.receiver.number) * fading
        frame = self._begin(node, link.receiver, link.frame_bytes, self.airtime_ns, reception[STRONG])
        yield self.wait(self.airtime_ns)
        self._outcome = self._end(frame, link.receiver, "data")
        if self._outcome == fates.USED and not self._handed_on:  # a repeat is a duplicate, and is dropped
            self._handed_on = True
            link.conclude(self._packet, reception, fates.USED)
        return self._outcome == fates.USED

    def acknowledge(self, turnaround_ns: int, frame_bytes: int) -> Steps:
        receiver, airtime_ns, now = self._link.receiver, self._airtime_of(frame_bytes), self._env.now
        self._medium.deafen(receiver.number, now, now + airtime_ns + 2 * turnaround_ns)
        yield self.listen(turnaround_ns)
        if not self._link.pay_to_send(receiver, frame_bytes):
            yield self.listen(airtime_ns)
            return False
        chance = self._links.answer_chance(self._node.number, receiver.number, now / NS_PER_S)
        frame = self._begin(receiver, self._node, frame_bytes, airtime_ns, chance == 1 or next(self._lots) < chance)
        yield self.listen(airtime_ns)
        return self._end(frame, self._node, "ack") == fates.USED

    def _begin(self, sender: Node, receiver: Node, frame_bytes: int, airtime_ns: int, strong: bool) -> Frame:
        now = self._env.now
        where_and_when = self._links, sender.number, receiver.number, now, now + airtime_ns
        frame = Frame(*where_and_when, 8 * frame_bytes, self._power_w, self._sensitivity_w, strong, next(self._lots))
        if self._mac.reception != "always":
            self._medium.begin(frame)
        return frame

    def _end(self, frame: Frame, receiver: Node, kind: str) -> int:
        outcome = self._medium.end(frame, self._link.channel.analog)
        if not self._link.pay_to_receive(receiver, frame.bits // 8):
            outcome = fates.NODE_DOWN
        if tracer := self._world.tracer:
            tracer.frame(self._packet, frame.sender, frame.receiver, frame.start_ns, outcome, kind)
        return outcome
