"""The pairs of nodes that packets pass between, and the flows of packets over them."""

import graphlib
import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Integers
from wsnsim.core.rules import of_nodes
from wsnsim.radio.link import Budget, rayleigh_threshold
from wsnsim.scenario.levels import LinkMap
from wsnsim.scenario.organizer import Path

_WHOLE = "plan", "level", "sender", "receiver", "earlier", "address"
_REAL = "threshold", "amplitude", "error_spread", "noise_variance", "correlation", "share", "unshared", "distance_m"
_CHANNEL = np.dtype(
    [*((name, np.int64) for name in _WHOLE), *((name, float) for name in _REAL), ("analog", bool), ("counts", bool)],
    align=True,
)

Table = Any
"""A record for each channel. ``earlier`` names its stream: how many its sender opened before on the level."""


class Channels:
    """Numbers the channels in the order in which the event engine opens them, which decides their draws."""

    def __init__(self) -> None:
        self.budgets: dict[int, Budget] = {}  # by level, for its law and its kind of alarm
        self._numbers: dict[tuple[int, int, int, int], int] = {}  # by plan, level, sender and receiver

    def along(self, plan: int, level: int, path: Path) -> list[int]:
        numbers = self._numbers
        return [numbers.setdefault((plan, level, *hop), len(numbers)) for hop in itertools.pairwise(path)]

    def table(self, link_maps: Sequence[Sequence[LinkMap]]) -> Table:
        """``link_maps`` has those of each plan."""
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


class Wave(NamedTuple):
    """Hops of one level that can be made together. Those that draw from one stream are side by side."""

    level: int
    hops: Integers
    bounds: Integers  # of each stream's hops
    suffixes: list[str]


class Flow:
    """The packets that may be sent at one moment of a step, in the order of their sending.

    A *stop* is a packet at one place on its journey: first come all packets at their senders, then the end of each hop.
    """

    def __init__(self, journeys: Sequence[Sequence[int]], routed: Sequence[bool], table: Table) -> None:
        """A journey is a list of channels. One that is not ``routed`` ends for want of a route."""
        self.packets = len(journeys)
        self.routed = np.array(routed, bool)
        self.channel = np.fromiter(itertools.chain.from_iterable(journeys), np.int64)  # of each hop
        self.stops = self.packets + len(self.channel)
        lengths, packets = np.array([len(journey) for journey in journeys], np.int64), np.arange(self.packets)
        self._first_hop = np.cumsum(lengths) - lengths
        self.packet = np.repeat(packets, lengths)  # of each hop
        self.before = self.stop(self.packet, np.arange(len(self.channel)) - self._first_hop[self.packet])
        self.end = self.stop(packets, lengths)

        used = table[self.channel]
        self.noisy = bool(used["noise_variance"].any())
        self.exact = not (self.noisy or used["analog"].any())  # what arrives is what was sent
        self.perfect = self.exact and not used["threshold"].any()
        self.everywhere = np.ones((1, 1, self.stops), bool)
        self.waves, self.step_by_step = self._waves(used)

    def stop(self, packets: Integers, hops: Integers) -> Integers:
        """Where these packets are after so many hops."""
        return np.where(hops > 0, self.packets + self._first_hop[packets] + hops - 1, packets)

    def _waves(self, used: Table) -> tuple[list[Wave], bool]:
        """A channel's draws go to its packets in turn, so all that feeds it is settled first, for many steps at once.

        Where routes feed each other's channels in a circle, that cannot be, and hops take turns within each step.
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
        waves = []
        for hops in np.split(order, cuts) if len(order) else ():
            level = int(used["level"][hops[0]])
            streams, starts = np.unique(used["earlier"][hops], return_index=True)
            suffixes = [f"/{level}/{earlier}" if level or earlier else "" for earlier in streams.tolist()]
            waves.append(Wave(level, hops, np.append(starts, len(hops)), suffixes))
        return waves, in_turns


def _depths(items: Sequence[int], orders: list[tuple[int, int]]) -> Integers:
    """For each item, the length of the longest chain of (earlier, later) pairs that leads to it."""
    earlier = defaultdict(set)
    for first, second in orders:
        earlier[second].add(first)
    depth: dict[int, int] = {}
    for item in graphlib.TopologicalSorter(earlier).static_order():
        depth[item] = 1 + max((depth[each] for each in earlier.get(item, ())), default=-1)
    return np.array([depth.get(item, 0) for item in items], np.int64)
