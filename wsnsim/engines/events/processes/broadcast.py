"""What a link does with a frame for many listeners: one turn on the air, and a fade for each. Nobody answers it."""

from collections.abc import Callable

from wsnsim.engines.events.medium.channel import Hop
from wsnsim.engines.events.medium.listeners import Copies, Listeners
from wsnsim.engines.events.medium.radio import SEND_NOW, Transmitter
from wsnsim.engines.events.packet import Fade, Packet, Route
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.scheduling import Environment, Process
from wsnsim.radio.fates import ALARM, NODE_DOWN, USED


def broadcast(
    env: Environment,
    radio: Transmitter,
    points: Points,
    listeners: Listeners,
    copies: Copies,
    quantize: Route | None,
    deliver: Callable[[Hop, Packet, Fade], None],
) -> Process:
    """Empties ``copies``, as each is delivered or lost."""
    if quantize:
        for copy in copies:
            quantize(copy)

    for turn in radio.access(listeners.hops[0], copies[0], answered=False):
        if turn is not SEND_NOW:
            yield turn
            continue
        if not copies:  # a MAC that repeats a frame
            continue
        points.sending(listeners.leg)
        if not listeners.hops[0].sender.up:
            radio.fate = NODE_DOWN
            continue
        points.sent(listeners.leg)

        start_ns = env.now
        fades = [hop.channel.fade(start_ns) for hop in listeners.hops]
        fates = yield from radio.carry_to_all(listeners.hops, fades)
        radio.fate = USED
        for hop, copy, fade, fate in zip(listeners.hops, copies, fades, fates, strict=True):
            points.receiving(hop.leg)
            fate = fate if hop.receiver.up else NODE_DOWN
            points.frame_ended(copy, hop.leg, start_ns, fate)
            if fate in (USED, ALARM):
                deliver(hop, copy, fade)
            else:
                points.ended(copy, fate)
        copies.clear()

    for copy in copies:
        points.ended(copy, radio.fate)
    copies.clear()
