"""All who one broadcast frame is meant for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from wsnsim.engines.events.medium.channel import Hop
from wsnsim.engines.events.packet import Leg, Packet

Copies = list[Packet]
"""One for each listener, as each meets its own fading and noise, and has its own fate."""


@dataclass(slots=True, eq=False)
class Listeners:
    hops: Sequence[Hop]
    leg: Leg  # to the farthest, whom the sender pays to reach
    outbox: Callable[[tuple["Listeners", Copies]], None]

    def send(self, copies: Copies) -> None:
        self.outbox((self, copies))


Parcel = tuple[Hop, Packet] | tuple[Listeners, Copies]
"""What a link takes from its outbox."""


def packets_in(content: Packet | Copies) -> Copies:
    return content if isinstance(content, list) else [content]
