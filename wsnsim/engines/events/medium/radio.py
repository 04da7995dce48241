"""How a link gets on the air: at once, or through a radio that a MAC protocol steers."""

import functools
from collections.abc import Generator, Iterable, Sequence
from fractions import Fraction
from typing import Any, Final

import simpy

from wsnsim.core.streams import Stream
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.medium.air import Air, Frame
from wsnsim.engines.events.medium.channel import Hop
from wsnsim.engines.events.medium.listeners import Parcel, packets_in
from wsnsim.engines.events.medium.outbox import Outbox
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.packet import Fade, Leg, Packet
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.scheduling import Environment, Handover
from wsnsim.radio import fates
from wsnsim.radio.mac.base import Steps
from wsnsim.scenario.levels import LinkMap
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.clock import next_slot_ns

SEND_NOW: Final = None

Turns = Iterable[simpy.Event | None]
"""What a link does with one packet: wait for each event, and make an attempt at each ``SEND_NOW``."""


def _fates_alone(hops: Sequence[Hop], fades: Sequence[Fade]) -> list[int]:
    return [
        fates.USED if fade.margin >= 1 else hop.channel.fate_when_weak for hop, fade in zip(hops, fades, strict=True)
    ]


class Instant:
    """The paper's medium: every sender has a channel of its own, and a frame takes no time."""

    takes_time: Final = False

    def __init__(self, env: Environment) -> None:
        self.outbox = Handover[Parcel](env)
        self.fate = fates.ACCESS_FAILURE

    def access(self, hop: Hop, packet: Packet, answered: bool = True) -> Turns:
        return (SEND_NOW,)

    def carry(self, fade: Fade) -> Iterable[simpy.Event]:
        return ()

    def carry_to_all(self, hops: Sequence[Hop], fades: Sequence[Fade]) -> Generator[simpy.Event, Any, list[int]]:
        yield from ()
        return _fates_alone(hops, fades)

    def queued(self) -> Iterable[Packet]:
        return ()


class Station:
    """A node's queue and radio on one channel. This is the ``Radio`` that a MAC protocol is given."""

    takes_time: Final = True

    _hop: Hop
    _packet: Packet
    _power_w: float  # of the latest frame at its receiver; an ACK meets the same fading

    def __init__(
        self, env: Environment, setup: Setup, node: Node, links: LinkMap, air: Air, stream: Stream, points: Points
    ) -> None:
        self._env = env
        self._node = node
        self._links = links
        self._air = air
        self._points = points
        self._mac = links.level.mac
        self._steerable = links.by_distance and links.link is setup.scenario.link
        self._airtime_of = functools.cache(self._mac.airtime_ns)
        self._sensitivity_w = links.sensitivity_w(node.number)
        self._lots = stream.uniforms("bit-errors")
        self.outbox = Outbox(env, self._mac, points)
        self.airtime_ns = self._airtime_of(setup.frame_bytes(links.level))
        self.fate = fates.ACCESS_FAILURE  # of the latest attempt, where USED stands for received
        self.slot = 0
        self.slots = 1
        self.uniform = stream.uniforms("backoff").__next__
        self.wait = env.timeout
        self.exact_ns = setup.grid.exact_ns

    # What the link calls

    def access(self, hop: Hop, packet: Packet, answered: bool = True) -> Turns:
        self._hop = hop
        self._packet = packet
        self._answered = answered
        protocol = self._mac.access(self)
        try:
            turn = next(protocol)
            while True:
                yield turn
                turn = protocol.send(None if turn is SEND_NOW else turn.value)
        except StopIteration as end:
            if end.value is False or self.fate == fates.ACCESS_FAILURE:
                self.fate = fates.ACCESS_FAILURE if self._node.up else fates.NODE_DOWN

    def carry(self, fade: Fade) -> Iterable[simpy.Event]:
        """Put the frame on the air. Until then, ``fate`` is what it would have if it were alone there."""
        frame = self._data_frame(self._hop, fade, self.fate)
        self._begin(frame)
        yield self.wait(self.airtime_ns)
        self.fate = self._air.end(frame, self._hop.channel.fate_when_weak)

    def carry_to_all(self, hops: Sequence[Hop], fades: Sequence[Fade]) -> Generator[simpy.Event, Any, list[int]]:
        """The same for a broadcast. Its value is the fate at each listener."""
        frames = list(map(self._data_frame, hops, fades, _fates_alone(hops, fades)))
        frames[0].elsewhere = {frame.receiver: frame for frame in frames[1:]}
        self._begin(frames[0])
        yield self.wait(self.airtime_ns)
        return [self._air.end(frame, hop.channel.fate_when_weak) for frame, hop in zip(frames, hops, strict=True)]

    def _data_frame(self, hop: Hop, fade: Fade, fate: int) -> Frame:
        boost = self._node.power_scale if self._steerable else 1.0
        fading = fade.power * boost if self._links.by_distance else 1.0
        self._power_w = self._links.mean_power_w(hop.leg.sender, hop.leg.receiver) * fading
        return self._frame(hop.leg, fate == fates.USED, boost)

    def queued(self) -> Iterable[Packet]:
        return (packet for _, content in self.outbox.waiting for packet in packets_in(content))

    # What the MAC protocol calls

    def wait_for_slot(self, offset_ns: int, cycle_ns: Fraction | int) -> simpy.Event:
        now = self._env.now
        return self.wait(next_slot_ns(self._node.true_time or int, now, offset_ns, cycle_ns) - now)

    def listen(self, duration_ns: int, after_ns: int = 0) -> simpy.Event:
        self._points.listening(self._node, duration_ns)
        return self.wait(after_ns + duration_ns)

    def heard(self, duration_ns: int) -> float:
        return self._air.mean_power_w(self._node.number, self._env.now, duration_ns) / self._sensitivity_w

    def transmit(self, turnaround_ns: int = 0) -> Steps:
        now = self._env.now
        self._air.deafen(self._node.number, now, now + self.airtime_ns + 2 * turnaround_ns)
        if turnaround_ns:
            yield self.listen(turnaround_ns)
        yield SEND_NOW
        return self.fate == fates.USED

    def acknowledge(self, turnaround_ns: int, frame_bytes: int) -> Steps:
        if not self._answered:
            return True
        data, now = self._hop.leg, self._env.now
        ack = Leg(data.level, data.receiver, data.sender, frame_bytes, "ack")
        airtime_ns = self._airtime_of(frame_bytes)
        self._air.deafen(ack.sender, now, now + airtime_ns + 2 * turnaround_ns)
        yield self.listen(turnaround_ns)

        self._points.sending(ack)
        if not self._hop.receiver.up:
            yield self.listen(airtime_ns)
            return False
        chance = self._links.answer_chance(data.sender, data.receiver, now / NS_PER_S)
        frame = self._frame(ack, strong=chance == 1 or next(self._lots) < chance)
        self._begin(frame)
        yield self.listen(airtime_ns)

        fate = self._air.end(frame, self._hop.channel.fate_when_weak)
        self._points.receiving(ack)
        if not self._node.up:
            fate = fates.NODE_DOWN
        self._points.frame_ended(self._packet, ack, frame.start_ns, fate)
        return fate == fates.USED

    def _frame(self, leg: Leg, strong: bool, boost: float = 1.0) -> Frame:
        now = self._env.now
        return Frame(
            self._links,
            leg.sender,
            leg.receiver,
            start_ns=now,
            end_ns=now + self._airtime_of(leg.frame_bytes),
            bits=8 * leg.frame_bytes,
            power_w=self._power_w,
            sensitivity_w=self._sensitivity_w,
            strong=strong,
            lot=next(self._lots),
            boost=boost,
        )

    def _begin(self, frame: Frame) -> None:
        if self._mac.reception != "always":
            self._air.begin(frame)


Transmitter = Instant | Station
