"""Rules that choose cluster heads and attach the other nodes to them."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Flags, Integers, Reals
from wsnsim.core.config.help_text import explained
from wsnsim.core.config.marks import ANY_METHOD, ASYNCHRONOUS, RANDOM, Unused
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.config.rules import NODE_ID, Count, NodeIds, Rule, number
from wsnsim.core.errors import InputError, bad_value

_ROUNDING = 1e-14  # costs of routes are sums, which differ by this much with the order of their terms


@explained
@dataclass(frozen=True)
class Field:
    """The network as a ``Clustering`` rule sees it, when it is asked to choose heads.

    A node is a number: the sensors count from 0, then any dedicated heads, and the sink is last. Arrays with an entry
    for each node are indexed by these numbers, so the member with the most charge is::

        field.members[field.energy_left_j[field.members].argmax()]
    """

    members: Integers
    """The numbers of the living nodes to cluster: the sensors, or the heads of the tier below."""
    ids: tuple[str, ...]
    """Each node's name, as scenario files and results give it."""
    positions_m: Reals | None
    """Each node's x and y, shaped (nodes, 2). None if the network has no positions."""
    alive: Flags
    """For each node, whether it is up: it has neither failed nor emptied its battery."""
    marked: Integers
    """The numbers of the living nodes of ``network.heads`` and ``network.heads_m``."""
    energy_left_j: Reals
    """The charge in each node's battery. Infinite where there is no battery."""
    round: int
    """The number of this round, from 0. It stays 0 if the rule has no ``round_steps``."""
    last_round_as_head: Integers
    """For each node, the last round before this one in which it was a head of this tier; −1 for never."""
    lots: Reals
    """A uniform random number in [0, 1) for each node, the same throughout a round. Use no other randomness."""
    cost: Callable[[Integers], Reals]
    """``cost(heads)`` is a matrix (members, heads): the distance, or with multi-hop routing the route's cost."""
    rank: Integers | None = None
    """For each node, its turn in a tie: an order that does not depend on how the nodes happen to be listed."""

    def in_rank(self, nodes: Integers) -> Integers:
        """The indices that sort these nodes by ``rank``: ``nodes[field.in_rank(nodes)]`` is in that order."""
        return np.argsort(nodes if self.rank is None else self.rank[nodes])

    def living(self, ids: Sequence[str]) -> list[int]:
        """The numbers of the living nodes among ``ids``."""
        return [node for node in map(self.ids.index, ids) if self.alive[node]]


def rotates(rule: "Clustering") -> bool:
    """Whether the rule may choose other heads in a new round."""
    return isinstance(rule, Leach) or not rule.built_in()


_ROUNDS = ASYNCHRONOUS.but(when=lambda use: use.table.round_steps and use.table.round_steps < use.scenario.steps)
_SAME_HEADS = Unused("the rule chooses the same heads in every round", lambda use: not rotates(use.table))


class Clustering(Plugin, permits=RANDOM):
    """The base of rules that choose cluster heads, the nodes that gather the samples of those around them.

    Override ``choose_heads``, and give the rule as a tier's ``clustering``. It is asked at the start, at each new
    round, and in the period after a node fails or recovers::

        class FullestBatteries(wsnsim.Clustering):
            def choose_heads(self, field):
                return field.members[np.argsort(-field.energy_left_j[field.members])[:5]]
    """

    default_kind = "nearest"

    round_steps: Annotated[Count | None, _ROUNDS, _SAME_HEADS] = None
    """A new round starts after this many steps. Default: never."""

    @abstractmethod
    def choose_heads(self, field: Field) -> ArrayLike:
        """The numbers of the heads, among the living nodes. With none, the members send straight to the sink."""

    def attach(self, field: Field, heads: Integers) -> ArrayLike:
        """The head of each of ``field.members``. A member that is a head is its own, whatever this says.

        By default, the head of least cost. A tie goes to the nearest, or with no positions to the smallest cluster.
        """
        heads = heads[field.in_rank(heads)]
        cost = field.cost(heads)
        cheapest = cost <= cost.min(axis=1, keepdims=True) * (1 + _ROUNDING)
        if field.positions_m is None:
            return heads[_balance(cheapest, field.in_rank(field.members), np.isin(field.members, heads))]
        x, y = field.positions_m.T
        members = field.members[:, None]
        distance = np.nan_to_num(np.hypot(x[members] - x[heads], y[members] - y[heads]), nan=np.finfo(float).max)
        nearest: Integers = heads[np.argmin(np.where(cheapest, distance, np.inf), axis=1)]
        return nearest

    def named_nodes(self) -> Sequence[str]:
        """The ids that the rule mentions, to be checked before the run."""
        return ()


def _balance(allowed: Flags, order: Integers, is_head: Flags) -> Integers:
    """For each member (row), the allowed head (column) with the fewest members so far. Ties choose in ``order``."""
    chosen: Integers = allowed.argmax(axis=1)
    tied = (allowed.sum(axis=1) > 1) & ~is_head
    sizes = np.bincount(chosen[~tied & ~is_head], minlength=allowed.shape[1])
    for row in order[tied[order]]:
        chosen[row] = np.argmin(np.where(allowed[row], sizes, np.inf))
        sizes[chosen[row]] += 1
    return chosen


class NearestHead(Clustering, permits=ANY_METHOD):
    """Fixed heads; each node joins the nearest one that is alive."""

    kind = "nearest"

    heads: Annotated[NodeIds | None, ANY_METHOD] = None
    """Their ids. Default: the nodes of ``network.heads`` and ``network.heads_m``."""

    def choose_heads(self, field: Field) -> ArrayLike:
        return field.living(self.heads) if self.heads else field.marked

    def named_nodes(self) -> Sequence[str]:
        return self.heads or ()


class EveryNode(Clustering, permits=ANY_METHOD):
    """Each member is a head of its own: an agent. One that fails comes back with the state that it had."""

    kind = "every-node"

    def choose_heads(self, field: Field) -> ArrayLike:
        return field.members


def _clusters(value: Any) -> dict[str, tuple[str, ...]]:
    members = NODE_ID.listed("a list of node ids", 0)
    if not isinstance(value, Mapping) or not value:
        raise TypeError
    return {NODE_ID.parse(head): members.check(ids, str(head)) for head, ids in value.items()}


class GivenClusters(Clustering, permits=ANY_METHOD):
    """Fixed clusters. A node that is not listed, or whose head is down, joins the nearest living head."""

    kind = "given"

    members: Annotated[Mapping[str, Sequence[str]], Rule("a table of head id = [member ids]", _clusters), ANY_METHOD]
    """For each head, its members."""

    def check(self) -> None:
        seen = set(self.members)
        for head, members in self.members.items():
            if twice := [member for member in members if member in seen and member != head]:
                raise InputError(f"node {twice[0]!r} is in two clusters; expected one", f"members.{head}")
            seen.update(members)

    def choose_heads(self, field: Field) -> ArrayLike:
        return field.living(list(self.members))

    def attach(self, field: Field, heads: Integers) -> ArrayLike:
        given = {member: head for head in heads.tolist() for member in self.members[field.ids[head]]}
        nearest = np.asarray(super().attach(field, heads))
        return [given.get(field.ids[node], other) for node, other in zip(field.members, nearest, strict=True)]

    def named_nodes(self) -> Sequence[str]:
        return [name for head, members in self.members.items() for name in (head, *members)]


class KMeans(Clustering, permits=ANY_METHOD):
    """Cluster the living nodes by position; the node nearest to each centroid is its head."""

    kind = "k-means"

    clusters: Annotated[Count, ANY_METHOD]
    """How many."""

    def choose_heads(self, field: Field) -> ArrayLike:
        from scipy.cluster.vq import kmeans2

        if field.positions_m is None:
            raise InputError("k-means needs the nodes' positions, and the network has none")
        members = field.members[field.in_rank(field.members)]
        points = field.positions_m[members]
        # Starting from the most spread-out points needs no draw: one layout always gives one clustering.
        starts: list[Reals] = []
        distance = np.hypot(*(points - points.mean(axis=0)).T) + 1
        while len(starts) < self.clusters and distance.max() > 0:
            starts.append(points[distance.argmax()])
            from_start = np.hypot(*(points - starts[-1]).T)
            distance = np.minimum(distance, from_start) if len(starts) > 1 else from_start
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a centroid that loses all its points keeps its place
            centroids, _ = kmeans2(points, np.array(starts), iter=30, minit="matrix")
        taken = np.zeros(len(points))
        for centroid in centroids:
            taken[np.argmin(np.hypot(*(points - centroid).T) + taken)] = np.inf
        return members[taken > 0]


class Leach(Clustering, permits=RANDOM):
    """Heads rotate. Each node is head once in an epoch of 1 / ``head_probability`` rounds."""

    kind = "leach"

    head_probability: Annotated[float, number(1e-4, 1), ANY_METHOD] = 0.05
    """p: the share of nodes that are heads in a round, on average."""
    round_steps: Annotated[Count, _ROUNDS] = 20
    """Steps in a round."""

    @property
    def epoch(self) -> int:
        return round(1 / self.head_probability)

    def check(self) -> None:
        if abs(self.epoch * self.head_probability - 1) > 0.011:
            allowed = f"1 over a whole number of rounds, such as {1 / self.epoch:.4g}"
            raise bad_value(self.head_probability, allowed, "head_probability")

    def choose_heads(self, field: Field) -> ArrayLike:
        """The threshold p / (1 − p (round mod 1/p)) is one over the rounds left, which is exactly 1 in the last."""
        rounds_gone = field.round % self.epoch
        eligible = field.last_round_as_head[field.members] < field.round - rounds_gone
        return field.members[eligible & (field.lots[field.members] < 1 / (self.epoch - rounds_gone))]
