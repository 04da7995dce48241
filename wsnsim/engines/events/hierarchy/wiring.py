"""Builds the links and channels that a plan's paths need, and keeps those still in use."""

import itertools
import weakref
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wsnsim.core.streams import Stream
from wsnsim.engines.events.medium.air import Air
from wsnsim.engines.events.medium.channel import Channel, Hop
from wsnsim.engines.events.medium.listeners import Listeners
from wsnsim.engines.events.medium.quantizing import Quantizing
from wsnsim.engines.events.medium.radio import Instant, Station, Transmitter
from wsnsim.engines.events.meter import block_size
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.packet import Fade, Leg, Packet, Route
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.processes.fusion_center import equalize
from wsnsim.engines.events.processes.link import Link
from wsnsim.engines.events.scheduling import Environment
from wsnsim.radio import fates
from wsnsim.radio.link import Link as LinkSettings
from wsnsim.scenario.levels import LinkMap
from wsnsim.scenario.organizer import Path
from wsnsim.scenario.setup import Setup


class Wiring:
    """Call ``route`` for each path of a plan, then ``finish``."""

    def __init__(
        self, env: Environment, setup: Setup, link_maps: Sequence[LinkMap], nodes: Sequence[Node], points: Points
    ) -> None:
        self._env = env
        self._setup = setup
        self._link_maps = link_maps
        self._nodes = nodes
        self._points = points
        self._block = block_size(setup)
        self._links: weakref.WeakSet[Link] = weakref.WeakSet()  # a dropped one lives on while it has a packet
        self._instants: dict[tuple[int, int], Instant] = {}  # by level and sender
        self._stations: dict[tuple[Hashable, int, int], Station] = {}  # by frequency, level and sender
        self._airs: defaultdict[Hashable, Air] = defaultdict(Air)  # by frequency
        self._senders: defaultdict[Hashable, set[tuple[int, int]]] = defaultdict(set)  # on each, under this plan
        self._channels: dict[tuple[str, int, int, int], Channel] = {}  # by kind, level, sender and receiver
        self._former_channels: dict[tuple[str, int, int, int], Channel] = {}
        self._opened: Counter[tuple[str, int, int]] = Counter()

    def no_route(self, packet: Packet) -> None:
        self._points.ended(packet, fates.NO_ROUTE)

    def route(self, level: int, path: Path, cluster: int | None, destination: Route) -> Route:
        """``cluster`` is the head whose cluster's frequency the path uses."""
        frequency = self._frequency(level, cluster)
        frame_bytes = self._setup.frame_bytes(self._link_maps[level].level)
        forwarding: deque[tuple[Route, Packet]] = deque()
        route = destination
        for sender, receiver in reversed(list(itertools.pairwise(path))):
            last = receiver == path[-1]
            hop = Hop(
                sender=self._nodes[sender],
                receiver=self._nodes[receiver],
                leg=Leg(level, sender, receiver, frame_bytes),
                outbox=self._transmitter(frequency, level, sender).outbox.put,
                channel=self._channel(level, sender, receiver),
                onward=route if last else forwarder(route, forwarding),
                last=last,
            )
            route = hop.send
        return route

    def listeners(
        self, level: int, cluster: int | None, sender: int, receivers: Mapping[int, Route], downlink: bool = False
    ) -> Listeners:
        """For frames from one node to several. Those of a ``downlink`` wake up for them, and sleep in between."""
        links = self._link_maps[level]
        outbox = self._transmitter(self._frequency(level, cluster), level, sender).outbox.put
        hops = [
            Hop(
                sender=self._nodes[sender],
                receiver=self._nodes[receiver],
                leg=Leg(level, sender, receiver, self._setup.frame_bytes(links.level), "broadcast"),
                outbox=outbox,
                channel=self._channel(level, sender, receiver, "downlink" if downlink else "link"),
                onward=destination,
                last=True,
            )
            for receiver, destination in receivers.items()
        ]
        farthest = int(np.argmax(links.deployment.distance_m(sender, np.array(list(receivers)))))
        return Listeners(hops, hops[farthest].leg, outbox)

    def _frequency(self, level: int, cluster: int | None) -> Hashable:
        frequencies = {"per-cluster": (level, cluster), "per-tier": level, "single": None}
        return frequencies[self._setup.scenario.network.channels]

    def finish(self) -> set[int]:
        """Deal out the slots. Returns the nodes that some hop leads to."""
        in_use = set()
        for frequency, senders in self._senders.items():
            for slot, sender in enumerate(sorted(senders)):
                station = self._stations[frequency, *sender]
                station.slot = slot
                station.slots = len(senders)
                in_use.add(station)
        self._stations = {key: each for key, each in self._stations.items() if each in in_use or each.outbox.busy}
        self._senders.clear()
        self._former_channels, self._channels = self._channels, {}
        return {receiver for kind, _, _, receiver in self._former_channels if kind == "link"}

    def unfinished(self) -> Iterator[Packet]:
        for link in self._links:
            yield from link.unfinished()

    def _stream(self, kind: str, level: int, node: int) -> Stream:
        """A sensor's first link draws as it does in a star, whoever receives it."""
        earlier = self._opened[kind, level, node]
        self._opened[kind, level, node] += 1
        suffix = f"/{level}/{earlier}" if level or earlier else ""
        return replace(self._nodes[node].stream, suffix=f"{suffix}/down" if kind == "downlink" else suffix)

    def _channel(self, level: int, sender: int, receiver: int, kind: str = "link") -> Channel:
        key = kind, level, sender, receiver
        if key not in self._channels:
            self._channels[key] = self._former_channels.get(key) or self._open_channel(*key)
        return self._channels[key]

    def _open_channel(self, kind: str, level: int, sender: int, receiver: int) -> Channel:
        scenario, links = self._setup.scenario, self._link_maps[level]
        channel = Channel(links, sender, receiver, self._stream(kind, level, sender), self._setup.grid, self._block)
        if scenario.processes and links.by_distance and links.link is scenario.link:
            channel.fade = _at_the_senders_power(channel.fade, self._nodes[sender], links.link)
        return channel

    def _transmitter(self, frequency: Hashable, level: int, node: int) -> Transmitter:
        links = self._link_maps[level]
        if links.level.mac.instantaneous:
            if (level, node) not in self._instants:
                self._instants[level, node] = Instant(self._env)
                self._start_link(self._instants[level, node], level)
            return self._instants[level, node]
        key = frequency, level, node
        self._senders[frequency].add((level, node))
        if key not in self._stations:
            stream = self._stream("station", level, node)
            air = self._airs[frequency]
            self._stations[key] = Station(self._env, self._setup, self._nodes[node], links, air, stream, self._points)
            self._start_link(self._stations[key], level)
        return self._stations[key]

    def _start_link(self, radio: Transmitter, level: int) -> None:
        grid, run = self._setup.levels[level].grid, self._nodes[0].stream.run
        quantize = Quantizing(self._setup, grid, run, self._points) if grid else None
        link = Link(self._env, radio, self._points, take_raw=self._setup.uses_raw_packets, quantize=quantize)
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


def _at_the_senders_power(fade_at: Callable[[int], Fade], sender: Node, link: LinkSettings) -> Callable[[int], Fade]:
    """A process may change that at any time, so fades that were drawn ahead are scaled as they are used."""
    margin_exponent = link.path_loss_exponent / 4 if link.frequency_hz else 0.5  # the threshold follows the range
    amplitude_exponent = 0.5 if link.kind == "analog" else 0

    def scaled(now: int) -> Fade:
        fade = fade_at(now)
        fade.gain *= sender.power_scale**amplitude_exponent
        fade.estimated_gain *= sender.power_scale**amplitude_exponent
        if link.sensitivity_dbm is not None:
            fade.margin *= sender.power_scale**margin_exponent
        return fade

    return scaled
