"""The link: one sender's way out. Numbers in brackets are the equations of Abdolee and Champagne."""

from collections.abc import Iterator

from wsnsim.engines.events.medium.channel import Hop, fresh_noise
from wsnsim.engines.events.medium.radio import Attempt, Transmitter
from wsnsim.engines.events.packet import Fade, Packet, scale_and_add
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.scheduling import Environment, Process
from wsnsim.radio.fates import ACCESS_FAILURE, ALARM, NODE_DOWN, USED


class Link:
    _hop: Hop
    _packet: Packet
    _fade: Fade

    def __init__(self, env: Environment, radio: Transmitter, points: Points) -> None:
        self.radio = radio
        self._env = env
        self._points = points
        self._fate = ACCESS_FAILURE  # of the latest attempt
        self._holding = False  # a packet that is neither delivered nor lost yet
        self._travelling: set[Packet] = set()

    def run(self) -> Process:
        while True:
            # Take a packet.
            self._hop, self._packet = yield self.radio.outbox.get()
            self._holding = True
            self._fate = ACCESS_FAILURE

            # Get the medium. The MAC protocol calls transmit for each attempt that it makes.
            had_access = yield from self.radio.access(self._hop, self._packet, self.transmit)
            if not self._holding:
                continue

            # No attempt got through. A weak analog packet still arrives, for its fusion center to judge.
            if had_access is False or self._fate == ACCESS_FAILURE:
                self._fate = ACCESS_FAILURE if self._hop.sender.is_up() else NODE_DOWN
            if self._fate == ALARM and self._hop.last:
                self._deliver()
            else:
                self._holding = False
                self._points.ended(self._packet, self._fate)

    def transmit(self) -> Attempt:
        """One attempt. Its value is its fate, where ``USED`` stands for received."""
        hop, points, start_ns = self._hop, self._points, self._env.now
        points.sending(hop.leg)
        if not hop.sender.is_up():
            self._fate = NODE_DOWN
            return NODE_DOWN
        points.sent(hop.leg)

        # Fade: draw h, and with it the gain a = h sqrt(P / r^α). The link holds if |h|² ≥ (r / r°)^α, which
        # under Rayleigh fading has the probability (3). Else a digital packet is lost, and an analog one is weak.
        self._fade = hop.channel.fade(start_ns)
        fate = USED if self._fade.margin >= 1 else hop.channel.fate_when_weak

        # Spend the airtime, in which other frames may destroy this one.
        fate = yield from self.radio.carry(self._fade, fate)
        points.receiving(hop.leg)
        self._fate = fate if hop.receiver.is_up() else NODE_DOWN
        points.frame_ended(self._packet, hop.leg, start_ns, self._fate)
        if self._fate == USED and self._holding:  # a repeat, after a lost ACK, is dropped
            self._deliver()
        return self._fate

    def _deliver(self) -> None:
        hop, packet, fade = self._hop, self._packet, self._fade
        self._holding = False

        # ẑ = a z + noise (2). On a digital link a = 1, which gives (15) and (16).
        scale_and_add(packet.values, fade.gain, packet.noise_draw, fresh_noise(packet, fade))
        packet.fades += (fade,)  # the receiver learns â, and so ĥ

        if hop.channel.delays_ns:
            self._travelling.add(packet)
            self._env.process(self._travel(hop, packet, next(hop.channel.delays_ns)))
        else:
            hop.onward(packet)

    def _travel(self, hop: Hop, packet: Packet, delay_ns: int) -> Process:
        """A process of its own, as the link goes on and packets can overtake each other."""
        yield self._env.timeout(delay_ns)
        self._travelling.remove(packet)
        hop.onward(packet)

    def unfinished(self) -> Iterator[Packet]:
        if self._holding:
            yield self._packet
        yield from self._travelling
        yield from self.radio.queued()
