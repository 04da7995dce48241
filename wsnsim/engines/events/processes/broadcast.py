"""What a link does with a frame for many receivers: one turn on the air, and a fade for each. Nobody answers it."""

from collections.abc import Callable

from wsnsim.engines.events.base.hooks import Hooks
from wsnsim.engines.events.base.packet import Fade, Packet, Route
from wsnsim.engines.events.base.scheduling import Environment, ProcessGenerator
from wsnsim.engines.events.medium.channel import Hop
from wsnsim.engines.events.medium.outbox import BroadcastGroup
from wsnsim.engines.events.medium.radio import SEND_NOW, Transmitter
from wsnsim.radio.fates import ALARM, NODE_DOWN, USED


def broadcast(
    env: Environment,
    radio: Transmitter,
    hooks: Hooks,
    group: BroadcastGroup,
    copies: list[Packet],
    quantize: Route | None,
    deliver: Callable[[Hop, Packet, Fade], None],
) -> ProcessGenerator:
    """Empties ``copies``, as each is delivered or lost."""
    if quantize:
        for copy in copies:
            quantize(copy)

    for turn in radio.access(group.hops[0], copies[0], answered=False):
        if turn is not SEND_NOW:
            yield turn
            continue
        if not copies:  # a MAC that repeats a frame
            continue
        hooks.sending(group.header)
        if not group.hops[0].sender.up:
            radio.fate = NODE_DOWN
            continue
        hooks.sent(group.header)

        start_ns = env.now
        fades = [hop.channel.fade(start_ns) for hop in group.hops]
        weak_fate = group.hops[0].channel.fate_when_weak
        fates = [USED if fade.margin >= 1 else weak_fate for fade in fades]
        if radio.takes_time:
            fates = yield from radio.carry_to_all(group.hops, fades, fates)
        radio.fate = USED
        for hop, copy, fade, fate in zip(group.hops, copies, fades, fates, strict=True):
            hooks.receiving(hop.header)
            fate = fate if hop.receiver.up else NODE_DOWN
            hooks.frame_ended(copy, hop.header, start_ns, fate)
            if fate in (USED, ALARM):
                deliver(hop, copy, fade)
            else:
                hooks.ended(copy, fate)
        copies.clear()

    for copy in copies:
        hooks.ended(copy, radio.fate)
    copies.clear()
