"""Works out who is head, who belongs to whom, and which way packets go."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from wsnsim.core.arrays import Flags, Integers, Reals
from wsnsim.core.errors import bad_value, keys_under
from wsnsim.core.memory import require_memory
from wsnsim.core.random.streams import Stream
from wsnsim.estimators.combiners import Combiner
from wsnsim.estimators.graph_weights import GivenWeights, NoCooperation, neighborhood_weights
from wsnsim.scenario.levels import LinkMap
from wsnsim.scenario.setup import Setup
from wsnsim.topology.clustering import Field
from wsnsim.topology.routing import shortest_paths

NodePath = Sequence[int]
"""The nodes from a sender to its destination, both included. A head's path to itself has one node."""

_PAIRS_AT_ONCE = 2**20


@dataclass
class Plan:
    """The topology at one time. Lists run over levels: the sensors, then each tier's heads, which are ``heads``."""

    heads: list[list[int]] = field(default_factory=list)
    paths: list[dict[int, NodePath | None]] = field(default_factory=list)  # to a head or the sink; None: no route
    neighbors: dict[int, list[int]] = field(default_factory=dict)  # in the diffusion tier
    sharing: dict[int, dict[int, float]] = field(default_factory=dict)  # see ``TopologyPlanner._sharing``
    unfed: list[set[int]] = field(default_factory=list)  # for each tier, the heads that no sample leads to


class _Routes:
    """The best routes from one level's members to some targets."""

    def __init__(self, setup: Setup, links: LinkMap, members: Integers, targets: Integers, alive: Flags) -> None:
        network = setup.scenario.network
        self._links, self._members, self._targets = links, members, targets
        self._direct, self._fewest_hops = network.routing == "direct", network.routing == "fewest-hops"
        if not self._direct:
            others = members if links.level.own_radio else np.flatnonzero(alive[: links.deployment.sensors])
            relays = np.union1d(members, others)
            groups = members, np.setdiff1d(others, members), np.setdiff1d(targets, relays)
            self._nodes = np.concatenate([group[np.argsort(setup.rank[group])] for group in groups])
            self._indices = {node: index for index, node in enumerate(self._nodes.tolist())}
            self._delivery = np.zeros((len(self._nodes),) * 2)
            self._delivery[: len(relays)] = links.delivery(self._nodes[: len(relays), None], self._nodes)
            self._delivery[self._delivery < network.min_delivery] = 0

    def _index(self, nodes: Integers) -> Integers:
        return np.array([self._indices[node] for node in nodes.tolist()])

    def cost(self) -> Reals:
        """The cost of each best route, shaped (members, targets)."""
        if not self._direct:
            cost, _ = shortest_paths(self._delivery, self._fewest_hops, self._index(self._targets))
            return np.asarray(cost.T[self._index(self._members)])
        require_memory({"network.nodes or the number of heads": 24 * len(self._members) * len(self._targets)})
        pairs = self._members[:, None], self._targets
        if self._links.edges is None:
            return np.asarray(np.nan_to_num(self._links.deployment.distance_m(*pairs), nan=np.inf))
        with np.errstate(divide="ignore"):
            return 1 / self._links.delivery(*pairs)

    @cached_property
    def _first_hops(self) -> dict[int, Integers]:
        distance_m = np.nan_to_num(self._links.deployment.distance_m(self._nodes[:, None], self._nodes))
        _, first_hops = shortest_paths(self._delivery, self._fewest_hops, self._index(self._targets), distance_m)
        return dict(zip(self._targets.tolist(), first_hops, strict=True))

    def path(self, member: int, target: int) -> NodePath | None:
        if member == target:
            return (member,)
        if self._direct:
            return (member, target) if self._links.linked(member, target) else None
        path = [member]
        while path[-1] != target:
            if (index := self._first_hops[target][self._indices[path[-1]]]) < 0:
                return None
            path.append(int(self._nodes[index]))
        return path


class TopologyPlanner:
    """Makes the plans of one run, and remembers who has been head.

    A plan is refused if its diffusion links, at ``link_bytes`` each, cannot fit in memory.
    """

    def __init__(self, setup: Setup, run: int, link_bytes: int = 300) -> None:
        self._link_bytes = link_bytes
        self.setup, self.run, self.link_maps = setup, run, setup.link_maps(run)
        self.deployment = deployment = self.link_maps[0].deployment
        named = [deployment.number(name) for name in deployment.heads]
        self._marked = np.array([*named, *range(deployment.sensors, deployment.sink)], np.int64)
        shape = len(setup.scenario.tiers), len(deployment.ids)
        self._last_round, self._last_round_before = np.full(shape, -1), np.full(shape, -1)
        self._rounds, self._heads = [0] * shape[0], [np.empty(0, np.int64)] * shape[0]

    def plan(self, step: int = 0, alive: Flags | None = None, energy_left_j: Reals | None = None) -> Plan:
        deployment, tiers = self.deployment, self.setup.scenario.tiers
        alive = np.ones(len(deployment.ids), bool) if alive is None else alive
        energy_left_j = self.full_batteries() if energy_left_j is None else energy_left_j
        plan, members = Plan(), np.flatnonzero(alive[: deployment.sensors])
        bypassed = False  # has a tier below no head?
        for level, links in enumerate(self.link_maps):
            heads = parents = np.empty(0, np.int64)
            if level < len(tiers):
                if bypassed and tiers[level].mode != "relay":
                    pass  # the sink gets all the data, and estimates that have none would overwrite its own
                elif len(members):
                    heads, parents = self._cluster(level, step, members, alive, energy_left_j)
                    bypassed |= not len(heads)
                else:  # there is nobody to lead for now, but a head that lives keeps its state
                    heads = self._heads[level][alive[self._heads[level]]]
                self._heads[level] = heads
                plan.heads.append(heads.tolist())
            elif tiers and tiers[-1].mode == "diffusion":
                plan.sharing = self._sharing(members, rule) if (rule := tiers[-1].share_samples) else {}
                plan.neighbors, members = self._neighbors(members, tiers[-1].combiner), members[:0]
            if not len(heads):
                parents = np.full(len(members), deployment.sink)
            routes = _Routes(self.setup, links, members, np.unique(parents), alive) if len(members) else None
            pairs = zip(members.tolist(), parents.tolist(), strict=True)
            plan.paths.append({member: routes.path(member, parent) for member, parent in pairs} if routes else {})
            members = heads
        plan.unfed = self._unfed_heads(plan)
        return plan

    def _unfed_heads(self, plan: Plan) -> list[set[int]]:
        unfed, without_data = [], set(self.setup.silent)
        for heads, paths in zip(plan.heads, plan.paths, strict=False):
            fed = {path[-1] for member, path in paths.items() if path and member not in without_data}
            without_data = set(heads) - fed
            unfed.append(without_data)
        return unfed

    def full_batteries(self) -> Reals:
        energy, nodes = self.setup.scenario.energy, self.deployment.sensors
        charge = np.full(len(self.deployment.ids), np.inf)
        if energy:
            charge[:nodes], charge[nodes:-1] = energy.battery_j or np.inf, energy.head_battery_j or np.inf
        return charge

    def _cluster(
        self, tier: int, step: int, members: Integers, alive: Flags, energy_j: Reals
    ) -> tuple[Integers, Integers]:
        deployment, rule = self.deployment, self.setup.scenario.tiers[tier].clustering
        round_ = step // rule.round_steps if rule.round_steps else 0
        if round_ != self._rounds[tier]:
            self._rounds[tier], self._last_round_before[tier] = round_, self._last_round[tier]
        stream = Stream(self.setup.scenario.seed, self.run)
        field = Field(
            members=members.copy(),
            ids=deployment.ids,
            positions_m=None if deployment.positions_m is None else deployment.positions_m.copy(),
            alive=alive.copy(),
            marked=self._marked[alive[self._marked]],
            energy_left_j=energy_j.copy(),
            round=round_,
            last_round_as_head=self._last_round_before[tier].copy(),
            lots=stream.generator(f"lots/{tier}/{round_}").random(len(deployment.ids)),
            cost=lambda heads: _Routes(self.setup, self.link_maps[tier], members, np.asarray(heads), alive).cost(),
            rank=self.setup.rank.copy(),
        )
        with keys_under(f"tiers.{tier}.clustering"):
            living = np.flatnonzero(alive[:-1])
            heads = np.unique(_checked_nodes(rule.choose_heads(field), living, "living nodes as heads"))
            parents = members  # if all are heads, nobody asks for the cost of every pair
            if len(heads) and not np.isin(members, heads).all():
                parents = _checked_nodes(rule.attach(field, heads), heads, "heads to attach to")
            if len(heads) and parents.shape != members.shape:
                raise bad_value(parents.tolist(), f"a head for each of {len(members)} members")
        self._last_round[tier, heads] = round_
        return heads, np.where(np.isin(members, heads), members, parents) if len(heads) else heads

    def _sharing(self, agents: Integers, rule: Combiner | bool) -> dict[int, dict[int, float]]:
        """For each agent, who uses its samples, and with what weight: first itself, and then its neighbours."""
        neighbors = self._neighbors(agents, rule)
        sharing = {agent: dict.fromkeys([agent, *others], 1.0) for agent, others in neighbors.items()}
        if isinstance(rule, Combiner):
            for user, near in sharing.items():
                degrees = [len(neighbors[each]) for each in near]
                weights = neighborhood_weights(rule, list(near), degrees, self.setup.sensor_noise_variance)
                for agent, weight in zip(near, weights.tolist(), strict=True):
                    sharing[agent][user] = weight
        return sharing

    def _neighbors(self, heads: Integers, combiner: Combiner | bool) -> dict[int, list[int]]:
        """Each diffusing head's neighbours, in the order of their numbers."""
        scenario, links = self.setup.scenario, self.link_maps[-1]
        blocks = []
        for first, second in () if isinstance(combiner, NoCooperation) else self._pairs(heads):
            near = ~(self.deployment.distance_m(first, second) > (scenario.tiers[-1].neighbor_range_m or np.inf))
            if isinstance(combiner, GivenWeights):
                near &= combiner.joins(first, second)
            if not near.any():
                continue
            first, second = first[near], second[near]
            good = np.minimum(links.delivery(first, second), links.delivery(second, first))
            blocks.append(np.stack([first, second], axis=1)[good >= scenario.network.min_delivery])
            needed = 2 * sum(map(len, blocks)) * self._link_bytes
            require_memory({"the links between neighbours, by network.nodes or neighbor_range_m": needed})
        neighbors: dict[int, list[int]] = {head: [] for head in heads.tolist()}
        for one, other in chain.from_iterable(block.tolist() for block in blocks):
            neighbors[one].append(other)
            neighbors[other].append(one)
        return {head: sorted(others) for head, others in neighbors.items()}

    def _pairs(self, heads: Integers) -> Iterator[tuple[Integers, Integers]]:
        """The pairs that might have a link, each once. They come in blocks, as there may be very many."""
        if (edges := self.link_maps[-1].edges) is not None:
            first, second = np.array(list(edges), np.int64).reshape(-1, 2).T
            wanted = (first < second) & np.isin(first, heads) & np.isin(second, heads)
            yield first[wanted], second[wanted]
            return
        rows = max(1, _PAIRS_AT_ONCE // max(1, len(heads)))
        range_m, positions_m = self.setup.scenario.tiers[-1].neighbor_range_m, self.deployment.positions_m
        if range_m and positions_m is not None and rows < len(heads):
            blocks = _within(positions_m[heads], 1.001 * range_m, rows)  # a little further, lest rounding lose a pair
        else:
            blocks = (np.nonzero(heads[start : start + rows, None] < heads) for start in range(0, len(heads), rows))
        for number, (first, second) in enumerate(blocks):
            yield heads[number * rows + first], heads[second]


def _within(points_m: Reals, range_m: float, rows: int) -> Iterator[tuple[Integers, ...]]:
    """For each block of ``rows`` points, the pairs in range: an index in the block, and a later index among all."""
    from scipy.spatial import KDTree  # slow to import

    tree = KDTree(points_m)
    for start in range(0, len(points_m), rows):
        near = KDTree(points_m[start : start + rows]).sparse_distance_matrix(tree, range_m, output_type="ndarray")
        near = near[start + near["i"] < near["j"]]
        yield near["i"], near["j"]


def _checked_nodes(answer: Any, allowed: Integers, what: str) -> Integers:
    """The nodes that a clustering rule returned, which must all be ``allowed``."""
    nodes = np.array(list(answer) if np.iterable(answer) else [answer])
    if nodes.dtype == bool or not np.isin(nodes, allowed).all():
        raise bad_value(nodes.tolist(), f"the numbers of {what}")
    return nodes.astype(np.int64)
