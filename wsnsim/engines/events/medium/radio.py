"""How a link gets on the air: at once, or through a radio that a MAC protocol controls."""

import functools
from collections.abc import Generator, Iterable, Sequence
from fractions import Fraction
from typing import Any, Final, Literal

import simpy

from wsnsim.core.random.streams import Stream
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Fade, Header, Packet
from wsnsim.engines.events.base.scheduling import DirectQueue, Environment
from wsnsim.engines.events.medium.channel import Hop
from wsnsim.engines.events.medium.outbox import Outbox, QueueItem
from wsnsim.engines.events.medium.shared import Frame, SharedMedium
from wsnsim.radio import fates
from wsnsim.radio.mac.base import Steps
from wsnsim.scenario.levels import LinkMap
from wsnsim.sensing.clock import next_slot_ns

SEND_NOW: Final = None

Turns = Iterable[simpy.Event | None]
"""What a link does with one packet: wait for each event, and make an attempt at each ``SEND_NOW``."""
_Fates = Generator[simpy.Event, Any, list[int]]


class IdealRadio:
    """The paper's medium: every sender has a channel of its own, and a frame takes no time."""

    takes_time: Literal[False] = False

    def __init__(self, env: Environment) -> None:
        self.outbox = DirectQueue[QueueItem](env)
        self.fate = fates.ACCESS_FAILURE

    def access(self, hop: Hop, packet: Packet, answered: bool = True) -> Turns:
        return (SEND_NOW,)


class MacRadio:
    """A node's queue and radio on one channel. This is the ``Radio`` that a MAC protocol is given."""

    takes_time: Literal[True] = True

    _hop: Hop
    _packet: Packet
    _power_w: float  # of the latest frame at its receiver; an ACK meets the same fading

    def __init__(self, context: RunContext, node: Node, links: LinkMap, medium: SharedMedium, stream: Stream) -> None:
        setup = context.setup
        self._env = context.env
        self._node = node
        self._links = links
        self._medium = medium
        self._hooks = context.hooks
        self._mac = links.level.mac
        self._steerable = links.by_distance and links.link is setup.scenario.link
        self._airtime_of = functools.cache(self._mac.airtime_ns)
        self._sensitivity_w = links.sensitivity_w(node.number)
        self._uniforms = stream.uniforms("bit-errors")
        self.outbox = Outbox(context, self._mac)
        self.airtime_ns = self._airtime_of(setup.frame_bytes(links.level))
        self.fate = fates.ACCESS_FAILURE  # of the latest attempt, where USED stands for received
        self.slot = 0
        self.slots = 1
        self.has_slot = True
        self.uniform = stream.uniforms("backoff").__next__
        self.wait = context.env.timeout
        self.exact_ns = setup.time_grid.exact_ns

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
        self.fate = self._medium.end(frame, self._hop.channel.fate_when_weak)

    def carry_to_all(self, hops: Sequence[Hop], fades: list[Fade], alone: list[int]) -> _Fates:
        """Put a broadcast on the air, and return its fate at each receiver. ``alone`` are those with no other frame."""
        frames = list(map(self._data_frame, hops, fades, alone))
        frames[0].elsewhere = {frame.receiver: frame for frame in frames[1:]}
        self._begin(frames[0])
        yield self.wait(self.airtime_ns)
        return [self._medium.end(frame, hop.channel.fate_when_weak) for frame, hop in zip(frames, hops, strict=True)]

    def _data_frame(self, hop: Hop, fade: Fade, fate: int) -> Frame:
        power_scale = self._node.power_scale if self._steerable else 1.0
        fading = fade.power * power_scale if self._links.by_distance else 1.0
        self._power_w = self._links.mean_power_w(hop.header.sender, hop.header.receiver) * fading
        return self._frame(hop.header, fate == fates.USED, power_scale)

    # What the MAC protocol calls

    def wait_for_slot(self, offset_ns: int, cycle_ns: Fraction | int) -> simpy.Event:
        now = self._env.now
        return self.wait(next_slot_ns(self._node.true_time or int, now, offset_ns, cycle_ns) - now)

    def listen(self, duration_ns: int, after_ns: int = 0) -> simpy.Event:
        self._hooks.listening(self._node, duration_ns)
        return self.wait(after_ns + duration_ns)

    def heard(self, duration_ns: int) -> float:
        return self._medium.mean_power_w(self._node.number, self._env.now, duration_ns) / self._sensitivity_w

    def transmit(self, turnaround_ns: int = 0) -> Steps:
        now = self._env.now
        self._medium.deafen(self._node.number, now, now + self.airtime_ns + 2 * turnaround_ns)
        if turnaround_ns:
            yield self.listen(turnaround_ns)
        yield SEND_NOW
        return self.fate == fates.USED

    def acknowledge(self, turnaround_ns: int, frame_bytes: int) -> Steps:
        if not self._answered:
            return True
        data, now = self._hop.header, self._env.now
        ack = Header(data.level, data.receiver, data.sender, frame_bytes, "ack")
        airtime_ns = self._airtime_of(frame_bytes)
        self._medium.deafen(ack.sender, now, now + airtime_ns + 2 * turnaround_ns)
        yield self.listen(turnaround_ns)

        self._hooks.sending(ack)
        if not self._hop.receiver.up:
            yield self.listen(airtime_ns)
            return False
        chance = self._links.answer_chance(data.sender, data.receiver, now / NS_PER_S)
        frame = self._frame(ack, strong=chance == 1 or next(self._uniforms) < chance)
        self._begin(frame)
        yield self.listen(airtime_ns)

        fate = self._medium.end(frame, self._hop.channel.fate_when_weak)
        self._hooks.receiving(ack)
        if not self._node.up:
            fate = fates.NODE_DOWN
        self._hooks.frame_ended(self._packet, ack, frame.start_ns, fate)
        return fate == fates.USED

    def _frame(self, header: Header, strong: bool, power_scale: float = 1.0) -> Frame:
        now = self._env.now
        return Frame(
            self._links,
            header.sender,
            header.receiver,
            start_ns=now,
            end_ns=now + self._airtime_of(header.frame_bytes),
            bits=8 * header.frame_bytes,
            power_w=self._power_w,
            sensitivity_w=self._sensitivity_w,
            strong=strong,
            uniform_draw=next(self._uniforms),
            power_scale=power_scale,
        )

    def _begin(self, frame: Frame) -> None:
        if self._mac.reception != "always":
            self._medium.begin(frame)


Transmitter = IdealRadio | MacRadio
