"""The queue in front of a link, and the items in it."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import simpy

from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.packet import Header, Packet
from wsnsim.engines.events.base.scheduling import Done, ProcessGenerator
from wsnsim.engines.events.medium.channel import Hop
from wsnsim.radio import fates
from wsnsim.radio.mac import Mac


@dataclass(slots=True, eq=False)
class BroadcastGroup:
    """The receivers of one frame. Each gets a copy of the packet, which meets its own fading, noise and fate."""

    hops: Sequence[Hop]
    header: Header  # to the farthest, whom the sender pays to reach

    def send(self, copies: list[Packet]) -> None:
        self.hops[0].outbox((self, copies))


QueueItem = tuple[Hop, Packet] | tuple[BroadcastGroup, list[Packet]]


def packets_in(items: Iterable[QueueItem]) -> Iterator[Packet]:
    for _, content in items:
        yield from content if isinstance(content, list) else [content]


class Outbox:
    """For a link that takes time. Like a ``simpy.Store``, but when full it drops a packet, and never blocks."""

    def __init__(self, context: RunContext, mac: Mac) -> None:
        self.waiting: deque[QueueItem] = deque()
        self._env = context.env
        self._mac = mac
        self._hooks = context.hooks
        self._request: simpy.Event | None = None  # of a link that has nothing to do

    @property
    def busy(self) -> bool:
        return self._request is None

    def start(self, link: ProcessGenerator) -> None:
        self._env.process(link)

    def get(self) -> simpy.Event:
        if self.waiting:
            return Done(self._env, self.waiting.popleft())
        self._request = self._env.event()
        return self._request

    def put(self, item: QueueItem) -> None:
        if self._request:
            self._request.succeed(item)
            self._request = None
            return
        self.waiting.append(item)
        if self._mac.queue_packets is not None and len(self.waiting) > self._mac.queue_packets:
            dropped = self.waiting.pop() if self._mac.queue_policy == "drop-newest" else self.waiting.popleft()
            for packet in packets_in([dropped]):
                self._hooks.ended(packet, fates.QUEUE_DROP)
