"""The link: one sender's way out. Numbers in brackets are the equations of Abdolee and Champagne.

In the paper there is one turn, which is to send now; a frame takes no time; nothing is delayed; and every node is up.
``hooks`` tells observers what happens. One of them is the battery, which may kill a node; see base/hooks.py.
"""

from collections.abc import Iterator

from wsnsim.engines.events.base.hooks import Hooks
from wsnsim.engines.events.base.packet import Fade, Packet, Route, scale_and_add
from wsnsim.engines.events.base.scheduling import Environment, ProcessGenerator
from wsnsim.engines.events.medium.channel import Hop, fresh_noise
from wsnsim.engines.events.medium.outbox import BroadcastGroup, packets_in
from wsnsim.engines.events.medium.radio import SEND_NOW, Transmitter
from wsnsim.engines.events.processes.broadcast import broadcast
from wsnsim.radio.fates import ACCESS_FAILURE, ALARM, NODE_DOWN, USED


class LinkProcess:
    def __init__(
        self, env: Environment, radio: Transmitter, hooks: Hooks, take_raw: bool, quantize: Route | None = None
    ) -> None:
        self._env = env
        self._radio = radio
        self._hooks = hooks
        self._take_raw = take_raw
        self._quantize = quantize
        self._held: Packet | None = None  # neither delivered nor lost yet
        self._copies: list[Packet] = []  # likewise, of a broadcast
        self._travelling: set[Packet] = set()

    def run(self) -> ProcessGenerator:
        env, radio, hooks, quantize = self._env, self._radio, self._hooks, self._quantize
        while True:
            # Take a packet.
            hop, packet = yield radio.outbox.get()
            radio.fate = ACCESS_FAILURE
            if type(hop) is BroadcastGroup:
                self._copies = packet
                yield from broadcast(env, radio, hooks, hop, packet, quantize, self._deliver)
                continue
            self._held = packet

            # Round its values to the bits that a digital link has for them. The paper's links round nothing.
            if quantize:
                quantize(packet)

            # Get the medium. The MAC protocol says how long to wait, when to send, and whether to try again.
            # For that it reads radio.fate, which is how the latest attempt ended. USED stands for received.
            for turn in radio.access(hop, packet):
                if turn is not SEND_NOW:
                    yield turn
                    continue
                hooks.sending(hop.header)
                if not hop.sender.up:
                    radio.fate = NODE_DOWN
                    continue
                hooks.sent(hop.header)

                # Fade: draw h, its estimate ĥ, and so a = h sqrt(P / r^α), or 1 on a digital link (medium/channel.py).
                # The margin is sqrt(ς / ς°), so at least 1 when |h|² ≥ (r / r°)^α, which has the probability (3).
                # Below that a digital packet is lost, and an analog one will raise the alarm.
                start_ns = env.now
                fade = hop.channel.fade(start_ns)
                radio.fate = USED if fade.margin >= 1 else hop.channel.fate_when_weak
                if radio.takes_time:
                    yield from radio.carry(fade)  # other frames may destroy it meanwhile
                hooks.receiving(hop.header)
                if not hop.receiver.up:
                    radio.fate = NODE_DOWN
                hooks.frame_ended(packet, hop.header, start_ns, radio.fate)
                if radio.fate == USED and self._held:  # a repeat, after a lost ACK, is dropped
                    self._deliver(hop, packet, fade)

            # No attempt got through. A weak analog packet still arrives, for its fusion center to judge.
            if self._held and radio.fate == ALARM and hop.last:
                self._deliver(hop, packet, fade)
            elif self._held:
                self._held = None
                hooks.ended(packet, radio.fate)

    def _deliver(self, hop: Hop, packet: Packet, fade: Fade) -> None:
        # Add the noise: ẑ = a z + noise (2). On a digital link a = 1, which gives (15) and (16).
        # Nobody looks at the values of a weak packet, except an estimator that takes them raw.
        if fade.margin >= 1 or self._take_raw:
            spread = fresh_noise(packet, fade)  # σ on a first hop
            scale_and_add(packet.values, fade.gain, packet.noise_draw, spread)  # z ← a z + σ n, with n ~ CN(0, I)
        packet.fades += (fade,)  # the receiver learns ĥ, and so â
        self._held = None

        # Delay it, and deliver it.
        if hop.channel.delays_ns:
            self._travelling.add(packet)
            self._env.process(self._travel(hop, packet, next(hop.channel.delays_ns)))
        else:
            hop.onward(packet)

    def _travel(self, hop: Hop, packet: Packet, delay_ns: int) -> ProcessGenerator:
        """A process of its own, as the link goes on and packets can overtake each other."""
        yield self._env.timeout(delay_ns)
        self._travelling.remove(packet)
        hop.onward(packet)

    def unfinished(self) -> Iterator[Packet]:
        if self._held:
            yield self._held
        yield from self._copies
        yield from self._travelling
        yield from packets_in(self._radio.outbox.waiting)
