"""Builds the links, stations and channels that a plan's paths need, and keeps those still in use."""

import itertools
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from wsnsim.core.streams import Stream
from wsnsim.engines.events.channel import Channel
from wsnsim.engines.events.link import Link
from wsnsim.engines.events.medium import Medium
from wsnsim.engines.events.node import LISTEN, SLEEP
from wsnsim.engines.events.packet import Route, no_route
from wsnsim.engines.events.station import Station
from wsnsim.engines.events.world import World
from wsnsim.scenario.organizer import Path


class Wiring:
    """Call ``route`` for each path of a plan, then ``finish``."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._stations: dict[tuple[Any, int, int], Station] = {}
        self._media: defaultdict[Any, Medium] = defaultdict(Medium)
        self._opened: Counter[tuple[str, int, int]] = Counter()
        self._former_channels: dict[tuple[int, int, int], Channel] = {}
        self._channels: dict[tuple[int, int, int], Channel] = {}
        self._senders: defaultdict[Any, set[tuple[int, int]]] = defaultdict(set)

    def route(self, level: int, path: Path | None, cluster: int | None, destination: Route) -> Route:
        """``cluster`` is the head whose cluster's channel the path uses."""
        if path is None:
            return no_route
        world, links = self._world, self._world.organizer.link_maps[level]
        medium = {"per-cluster": (level, cluster), "per-tier": level, "single": None}[world.scenario.network.channels]
        route = destination
        for sender, receiver in reversed(list(itertools.pairwise(path))):
            station = None if links.level.mac.instantaneous else self._station(medium, level, sender)
            ends, channel = (
                (world.nodes[sender], world.nodes[receiver]),
                self._channel(level, sender, receiver),
            )
            route = Link(world, links, ends, channel, station, route, last=receiver == path[-1]).send
        return route

    def _stream(self, kind: str, level: int, node: int) -> Stream:
        """A sensor's first link draws as it does in a star, whoever receives it."""
        earlier = self._opened[kind, level, node]
        self._opened[kind, level, node] += 1
        return replace(self._world.nodes[node].stream, suffix=f"/{level}/{earlier}" if level or earlier else "")

    def _channel(self, level: int, sender: int, receiver: int) -> Channel:
        key, world = (level, sender, receiver), self._world
        if key not in self._channels:
            links = world.organizer.link_maps[level]
            detailed = world.keeps_alarmed or not links.level.mac.instantaneous
            self._channels[key] = self._former_channels.get(key) or Channel(
                links, sender, receiver, self._stream("link", level, sender), world.setup.grid, detailed
            )
        return self._channels[key]

    def _station(self, medium: Any, level: int, node: int) -> Station:
        key, world = (medium, level, node), self._world
        self._senders[medium].add((level, node))
        if key not in self._stations:
            links, stream = world.organizer.link_maps[level], self._stream("station", level, node)
            self._stations[key] = Station(world, world.nodes[node], links, self._media[medium], stream)
        return self._stations[key]

    def finish(self, heads: set[int]) -> None:
        """Deal out the slots, and switch on the receivers of heads and relays."""
        world, in_use = self._world, set()
        for medium, senders in self._senders.items():
            for slot, sender in enumerate(sorted(senders)):
                station = self._stations[medium, *sender]
                station.slot, station.slots = slot, len(senders)
                in_use.add(station)
        self._stations = {key: each for key, each in self._stations.items() if each in in_use or each in world.sending}
        if energy := world.scenario.energy:
            listeners = heads | {receiver for _, _, receiver in self._channels}
            for node in world.nodes[:-1]:
                node.idle_at(*(LISTEN, energy.listen_w) if node.number in listeners else (SLEEP, energy.sleep_w))
        self._former_channels, self._channels, self._senders = self._channels, {}, defaultdict(set)
