"""The pairs of nodes that packets pass between, and the packets' paths over those channels."""

import graphlib
import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Integers
from wsnsim.core.config.rules import of_nodes
from wsnsim.core.random.streams import link_suffix
from wsnsim.radio.link import Budget, rayleigh_threshold
from wsnsim.scenario.levels import LinkMap
from wsnsim.scenario.planning.planner import NodePath

_WHOLE = "plan", "level", "sender", "receiver", "earlier", "address"
_REAL = "threshold", "amplitude", "error_spread", "noise_variance", "correlation", "share", "unshared", "distance_m"
_FIELDS = [(name, np.int64) for name in _WHOLE] + [(name, np.float64) for name in _REAL]
# The fields of a record are attributes in uncompiled kernels too.
_CHANNEL = np.dtype((np.record, [*_FIELDS, ("analog", bool), ("counts", bool)]), align=True)

ChannelTable = Any
"""A record for each channel. ``earlier`` counts the channels that its sender opened before on the level."""


class Channels:
    """Numbers the channels in the order in which the event engine opens them, which decides their draws."""

    def __init__(self) -> None:
        self.budgets: dict[int, Budget] = {}  # by level, for its law and its kind of alarm
        self._numbers: dict[tuple[int, int, int, int], int] = {}  # by plan, level, sender and receiver

    def along(self, plan: int, level: int, path: NodePath) -> list[int]:
        numbers = self._numbers
        return [numbers.setdefault((plan, level, *hop), len(numbers)) for hop in itertools.pairwise(path)]

    def table(self, link_maps: Sequence[Sequence[LinkMap]]) -> ChannelTable:
        """Describe all the channels. ``link_maps`` are by plan and level."""
        opened: Counter[tuple[int, ...]] = Counter()
        groups = defaultdict(list)
        earlier = []
        for key, number in self._numbers.items():
            earlier.append(opened[key[:3]])
            opened[key[:3]] += 1
            groups[key[:2]].append(number)
        table = np.zeros(len(earlier), _CHANNEL)
        keys = np.array(list(self._numbers), np.int64).reshape(-1, 4)
        table["plan"], table["level"], table["sender"], table["receiver"] = keys.T
        table["earlier"] = earlier
        for (plan, level), numbers in groups.items():
            for name, values in self._describe(level, link_maps[plan][level], *keys[numbers, 2:].T).items():
                table[name][numbers] = values
        return table

    def _describe(self, level: int, links: LinkMap, senders: Integers, receivers: Integers) -> dict[str, Any]:
        deployment, pairs = links.deployment, list(zip(senders.tolist(), receivers.tolist(), strict=True))
        budget = self.budgets[level] = links.budget(senders, receivers)
        threshold = np.where([links.linked(*pair) for pair in pairs], budget.threshold, np.inf)
        for place, pair in enumerate(pairs if links.measured else ()):
            if history := links.measured and links.measured.get(pair):
                threshold[place] = rayleigh_threshold(history.delivery[0])
        nodes = len(deployment.ids)
        return {
            "address": [deployment.address(sender) for sender, _ in pairs],
            "threshold": threshold,
            "amplitude": budget.amplitude,
            "error_spread": budget.error_spread,
            "noise_variance": budget.noise_variance,
            "correlation": of_nodes(links.link.fading.correlation, nodes)[senders],
            "share": of_nodes(links.level.noise_share, nodes)[senders],
            "unshared": of_nodes(links.level.noise_unshared, nodes)[senders],
            "distance_m": deployment.distance_m(senders, receivers),
            "analog": budget.analog,
            "counts": links.level.noise_counts,
        }


class HopStage(NamedTuple):
    """Hops of one level that can be made together. Those that draw from one stream are side by side."""

    level: int
    hops: Integers
    bounds: Integers  # of each stream's hops
    suffixes: list[str]


class PacketPaths:
    """The packets that may be sent together within a step, in the order of their sending.

    A *visit* is a packet at one node of its path: first come all packets at their senders, then the end of each hop.
    """

    def __init__(self, channel_lists: Sequence[Sequence[int]], routed: Sequence[bool], table: ChannelTable) -> None:
        """Each packet has a list of channels. One that is not ``routed`` ends after those, for want of a route."""
        self.packets = len(channel_lists)
        self.routed = np.array(routed, bool)
        self.channel = np.fromiter(itertools.chain.from_iterable(channel_lists), np.int64)  # of each hop
        self.visits = self.packets + len(self.channel)
        lengths, packets = np.array([len(channels) for channels in channel_lists], np.int64), np.arange(self.packets)
        self._first_hop = np.cumsum(lengths) - lengths
        self.packet = np.repeat(packets, lengths)  # of each hop
        self.before = self.visit(self.packet, np.arange(len(self.channel)) - self._first_hop[self.packet])
        self.end = self.visit(packets, lengths)  # each packet's last visit; ``before`` is each hop's first

        used = table[self.channel]
        self.noisy = bool(used["noise_variance"].any())
        self.exact = not (self.noisy or used["analog"].any())  # what arrives is what was sent
        self.perfect = self.exact and not used["threshold"].any()
        self.everywhere = np.ones((1, 1, self.visits), bool)
        self.stages, self.step_by_step = self._stages(used)

    def visit(self, packets: Integers, hops: Integers) -> Integers:
        """The visits of these packets after so many hops."""
        return np.where(hops > 0, self.packets + self._first_hop[packets] + hops - 1, packets)

    def _stages(self, used: ChannelTable) -> tuple[list[HopStage], bool]:
        """A channel's draws go to its packets in turn, so the hops that lead to it are made first, for many steps.

        Where routes lead to each other's channels in a circle, hops must go step by step. The flag tells that.
        """
        channel, later = self.channel.tolist(), np.flatnonzero(self.before >= self.packets).tolist()
        try:
            depth, in_turns = _depths(channel, [(channel[hop - 1], channel[hop]) for hop in later]), False
        except graphlib.CycleError:
            by_channel = itertools.pairwise(np.argsort(self.channel, kind="stable").tolist())
            turns = [(first, second) for first, second in by_channel if channel[first] == channel[second]]
            depth, in_turns = _depths(range(len(channel)), [*((hop - 1, hop) for hop in later), *turns]), True
        order = np.lexsort([used["earlier"], used["level"], depth])
        cuts = np.flatnonzero(np.diff(depth[order]) | np.diff(used["level"][order])) + 1
        stages = []
        for hops in np.split(order, cuts) if len(order) else ():
            level = int(used["level"][hops[0]])
            streams, starts = np.unique(used["earlier"][hops], return_index=True)
            suffixes = [link_suffix(level, earlier) for earlier in streams.tolist()]
            stages.append(HopStage(level, hops, np.append(starts, len(hops)), suffixes))
        return stages, in_turns


def _depths(items: Sequence[int], orders: list[tuple[int, int]]) -> Integers:
    """For each item, the length of the longest chain of (earlier, later) pairs that leads to it."""
    earlier = defaultdict(set)
    for first, second in orders:
        earlier[second].add(first)
    depth: dict[int, int] = {}
    for item in graphlib.TopologicalSorter(earlier).static_order():
        depth[item] = 1 + max((depth[each] for each in earlier.get(item, ())), default=-1)
    return np.array([depth.get(item, 0) for item in items], np.int64)
