"""The queue in front of a link that takes time."""

from collections import deque

import simpy

from wsnsim.engines.events.medium.listeners import Parcel, packets_in
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.scheduling import Done, Environment, Process
from wsnsim.radio import fates
from wsnsim.radio.mac import Mac


class Outbox:
    """Like a ``simpy.Store``, but when full it drops a packet and never blocks the sender."""

    def __init__(self, env: Environment, mac: Mac, points: Points) -> None:
        self.waiting: deque[Parcel] = deque()
        self._env = env
        self._mac = mac
        self._points = points
        self._request: simpy.Event | None = None  # of a link that has nothing to do

    @property
    def busy(self) -> bool:
        return self._request is None

    def start(self, link: Process) -> None:
        self._env.process(link)

    def get(self) -> simpy.Event:
        if self.waiting:
            return Done(self._env, self.waiting.popleft())
        self._request = self._env.event()
        return self._request

    def put(self, item: Parcel) -> None:
        if self._request:
            self._request.succeed(item)
            self._request = None
            return
        self.waiting.append(item)
        if self._mac.queue_packets is not None and len(self.waiting) > self._mac.queue_packets:
            _, dropped = self.waiting.pop() if self._mac.queue_policy == "drop-newest" else self.waiting.popleft()
            for packet in packets_in(dropped):
                self._points.ended(packet, fates.QUEUE_DROP)
