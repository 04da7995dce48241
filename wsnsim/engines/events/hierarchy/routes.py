"""Builds the links and channels that a plan's paths need, and keeps those still in use."""

import itertools
import weakref
from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from wsnsim.core.random.streams import Stream, link_suffix
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.packet import Header, Packet, Route
from wsnsim.engines.events.medium.channel import Channel, Hop, at_senders_power
from wsnsim.engines.events.medium.outbox import BroadcastGroup
from wsnsim.engines.events.medium.quantizing import Quantizing
from wsnsim.engines.events.medium.radio import IdealRadio, MacRadio, Transmitter
from wsnsim.engines.events.medium.shared import SharedMedium
from wsnsim.engines.events.nodes.sample_stream import block_size
from wsnsim.engines.events.processes.fusion_center import equalize
from wsnsim.engines.events.processes.link import LinkProcess
from wsnsim.radio import fates
from wsnsim.scenario.planning.planner import NodePath


class RouteBuilder:
    """Call ``route`` for each path of a plan, then ``finish``."""

    def __init__(self, context: RunContext) -> None:
        self._context = context
        self._setup = context.setup
        self._nodes = context.nodes
        self._link_maps = context.planner.link_maps
        self._block = block_size(context.setup)
        self._links: weakref.WeakSet[LinkProcess] = weakref.WeakSet()  # a dropped one lives on while it has a packet
        self._ideal_radios: dict[tuple[int, int], IdealRadio] = {}  # by level and sender
        self._mac_radios: dict[tuple[Hashable, int, int], MacRadio] = {}  # by frequency, level and sender
        self._media: defaultdict[Hashable, SharedMedium] = defaultdict(SharedMedium)  # by frequency
        self._senders: defaultdict[Hashable, set[tuple[int, int]]] = defaultdict(set)  # on each, under this plan
        self._channels: dict[tuple[str, int, int, int], Channel] = {}  # by kind, level, sender and receiver
        self._former_channels: dict[tuple[str, int, int, int], Channel] = {}
        self._opened: Counter[tuple[str, int, int]] = Counter()

    def no_route(self, packet: Packet) -> None:
        self._context.hooks.ended(packet, fates.NO_ROUTE)

    def route(self, level: int, path: NodePath, cluster: int | None, destination: Route) -> Route:
        """``cluster`` is the head whose cluster's frequency the path uses."""
        frame_bytes = self._setup.frame_bytes(self._setup.levels[level])
        forwarding: deque[tuple[Route, Packet]] = deque()
        route = destination
        for sender, receiver in reversed(list(itertools.pairwise(path))):
            last = receiver == path[-1]
            onward = route if last else forwarder(route, forwarding)
            route = self._hop(Header(level, sender, receiver, frame_bytes), cluster, "link", onward, last).send
        return route

    def group(
        self, level: int, cluster: int | None, sender: int, receivers: Mapping[int, Route], kind: str = "link"
    ) -> BroadcastGroup:
        """For frames from one node to several. If the ``kind`` is "downlink", the receivers sleep between frames."""
        frame_bytes = self._setup.frame_bytes(self._setup.levels[level])
        hops = [
            self._hop(Header(level, sender, receiver, frame_bytes, "broadcast"), cluster, kind, onward, last=True)
            for receiver, onward in receivers.items()
        ]
        distances_m = self._context.planner.deployment.distance_m(sender, np.array(list(receivers)))
        return BroadcastGroup(hops, hops[int(np.argmax(distances_m))].header)

    def _hop(self, header: Header, cluster: int | None, kind: str, onward: Route, last: bool) -> Hop:
        level, sender, receiver = header[:3]
        radio = self._radio(level, cluster, sender)
        key = kind, level, sender, receiver
        if key not in self._channels:
            self._channels[key] = self._former_channels.get(key) or self._open_channel(*key)
        channel = self._channels[key]
        return Hop(self._nodes[sender], self._nodes[receiver], header, channel, radio.outbox.put, onward, last)

    def finish(self) -> set[int]:
        """Give each sender its slot, and drop what the plan does not use. Returns the nodes that some hop leads to."""
        in_use = set()
        for frequency, senders in self._senders.items():
            for slot, sender in enumerate(sorted(senders)):
                radio = self._mac_radios[frequency, *sender]
                radio.slot = slot
                radio.slots = len(senders)
                in_use.add(radio)
        for (frequency, _, _), radio in self._mac_radios.items():
            if frequency in self._senders:
                radio.has_slot = radio in in_use
        self._mac_radios = {key: each for key, each in self._mac_radios.items() if each in in_use or each.outbox.busy}
        self._senders.clear()
        self._former_channels, self._channels = self._channels, {}
        return {receiver for kind, _, _, receiver in self._former_channels if kind == "link"}

    def unfinished(self) -> Iterator[Packet]:
        for link in self._links:
            yield from link.unfinished()

    def _stream(self, kind: str, level: int, node: int) -> Stream:
        """The node's next stream of this kind: for a "link", a "downlink" or a "radio"."""
        suffix = link_suffix(level, self._opened[kind, level, node])
        self._opened[kind, level, node] += 1
        return replace(self._nodes[node].stream, suffix=f"{suffix}/down" if kind == "downlink" else suffix)

    def _open_channel(self, kind: str, level: int, sender: int, receiver: int) -> Channel:
        scenario, links = self._setup.scenario, self._link_maps[level]
        stream = self._stream(kind, level, sender)
        channel = Channel(links, sender, receiver, stream, self._setup.time_grid, self._block)
        if scenario.processes and links.by_distance and links.link is scenario.link:
            channel.fade = at_senders_power(channel.fade, self._nodes[sender], links.link)
        return channel

    def _radio(self, level: int, cluster: int | None, node: int) -> Transmitter:
        links = self._link_maps[level]
        if links.level.mac.instantaneous:
            if (level, node) not in self._ideal_radios:
                self._ideal_radios[level, node] = IdealRadio(self._context.env)
                self._start_link(self._ideal_radios[level, node], level)
            return self._ideal_radios[level, node]
        frequencies = {"per-cluster": (level, cluster), "per-tier": level, "single": None}
        frequency = frequencies[self._setup.scenario.network.channels]
        if frequency is None and level == 1 and self._setup.shares_samples:
            level = 0  # an agent's estimates leave by the same radio as its samples
        key = frequency, level, node
        self._senders[frequency].add((level, node))
        if key not in self._mac_radios:
            stream = self._stream("radio", level, node)
            self._mac_radios[key] = MacRadio(self._context, self._nodes[node], links, self._media[frequency], stream)
            self._start_link(self._mac_radios[key], level)
        return self._mac_radios[key]

    def _start_link(self, radio: Transmitter, level: int) -> None:
        context, rounding = self._context, self._setup.levels[level].rounding
        quantize = Quantizing(context, rounding) if rounding else None
        link = LinkProcess(context.env, radio, context.hooks, self._setup.uses_raw_packets, quantize)
        self._links.add(link)
        radio.outbox.start(link.run())


def forwarder(next_hop: Route, forwarding: deque[tuple[Route, Packet]]) -> Route:
    """A node in the middle of a route equalizes a packet and sends it on.

    Hops that take no time would nest as deep as the route is long, so the route's forwarders take turns in a loop.
    """

    def forward(packet: Packet) -> None:
        forwarding.append((next_hop, equalize(packet)))
        if len(forwarding) > 1:
            return
        while forwarding:
            send, waiting = forwarding[0]
            send(waiting)
            forwarding.popleft()

    return forward
