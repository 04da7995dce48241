"""The network at the start of a run: its roles and links, and who has no way to the sink."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from wsnsim.core.errors import listing
from wsnsim.estimators.graph_weights import GivenWeights, NoCooperation
from wsnsim.scenario.planning.planner import Plan, TopologyPlanner
from wsnsim.scenario.setup import Setup


@dataclass(frozen=True)
class Snapshot:
    """What results, figures and warnings need to know of a network. The first four fields go by node."""

    ids: tuple[str, ...]
    positions_m: Any
    roles: list[str]
    clusters: list[str]  # the id of the head or sink that a node sends to; empty if it has no route
    links: list[tuple[int, int, int, float]]  # sender, receiver, level, success probability
    plan: Plan

    @classmethod
    def of(cls, setup: Setup, run: int = 0) -> "Snapshot":
        """The network of one run, with every node up."""
        planner = TopologyPlanner(setup, run)
        plan, deployment = planner.plan(), planner.deployment
        ids, sensors = deployment.ids, deployment.sensors
        heads = set(itertools.chain(*plan.heads))
        roles = ["head" if node in heads else "sensor" for node in range(sensors)]
        roles += [*["dedicated head"] * (deployment.sink - sensors), "sink"]
        clusters = [ids[node] if node in heads else "" for node in range(len(ids))]
        for member, path in plan.paths[0].items():
            clusters[member] = ids[path[-1]] if path else ""

        links = []
        for level, (paths, link_map) in enumerate(zip(plan.paths, planner.link_maps, strict=True)):
            hops = {hop for path in paths.values() for hop in itertools.pairwise(path or ())}
            if level == 0:
                hops |= {(agent, user) for agent, users in plan.sharing.items() for user in users if user != agent}
            if level == len(plan.heads):
                hops |= {(head, other) for head, others in plan.neighbors.items() for other in others}
            if hops:
                senders, receivers = np.array(sorted(hops)).T
                shares = link_map.delivery(senders, receivers).tolist()
                links += [(a, b, level, share) for (a, b), share in zip(sorted(hops), shares, strict=True)]
        sites = slice(None if deployment.has_sink else -1)
        positions_m = None if deployment.positions_m is None else deployment.positions_m[sites]
        return cls(ids[sites], positions_m, roles[sites], clusters[sites], links, plan)

    def warnings(self, setup: Setup) -> Iterator[str]:
        """Of nodes that are cut off or unused."""
        plan, least = self.plan, setup.scenario.network.min_delivery
        unrouted = {member for paths in plan.paths for member, path in paths.items() if path is None}
        weak = {sender for sender, _, _, share in self.links if share < least}
        combiner = setup.scenario.tiers[-1].combiner if plan.neighbors else None
        parts = _connected_parts(plan.neighbors) if plan.neighbors and not isinstance(combiner, NoCooperation) else []
        isolated = {part[0] for part in parts if len(part) == 1 and len(parts) > 1}
        joined = {path[-1] for paths in plan.paths for path in paths.values() if path and len(path) > 1}
        for nodes, problem in (
            (unrouted, "No route, so nothing that they send arrives"),
            (weak, f"No usable route, only a link that delivers less than network.min_delivery = {least:g}"),
            (isolated, "No neighbouring head, so they estimate alone"),
            (set(range(setup.nodes, setup.deployment.sink)) - joined, "No member joins these heads"),
        ):
            if nodes:
                yield f"{problem}: node{'s' * (len(nodes) > 1)} {self._names(nodes, 30)}."
        if len(parts) > 1:
            listed = listing((f"[{self._names(part, 5)}]" for part in parts), 5)
            yield f"The diffusion graph is not connected. Its {len(parts)} parts share nothing: {listed}."
        for matrix, rule, linked, outcome in (
            ("The combiner's matrix", combiner, plan.neighbors, "and the rest is scaled up"),
            ("share_samples", plan.sharing and setup.scenario.tiers[0].share_samples, plan.sharing, "to no effect"),
        ):
            if isinstance(rule, GivenWeights) and (unlinked := _unlinked(rule, linked)):
                pairs = listing(f"{self.ids[one]} and {self.ids[other]}" for one, other in unlinked)
                yield f"{matrix} joins agents that are not neighbours, {outcome}: {pairs}."

    def _names(self, nodes: Iterable[int], most: int) -> str:
        return listing((self.ids[node] for node in sorted(nodes)), most)


def _connected_parts(neighbors: dict[int, list[int]]) -> list[list[int]]:
    """The largest comes first."""
    import networkx as nx  # slow to import

    graph = nx.from_dict_of_lists(cast(Any, neighbors))
    return sorted(map(list, nx.connected_components(graph)), key=len, reverse=True)


def _unlinked(combiner: GivenWeights, neighbors: Mapping[int, Iterable[int]]) -> list[tuple[int, int]]:
    """The pairs of agents that the matrix of weights joins, and no link does."""
    pairs = np.argwhere(np.triu(combiner.by_giver + combiner.by_giver.T, 1)).tolist()
    linked = {agent: set(others) for agent, others in neighbors.items()}
    return [(one, other) for one, other in pairs if other not in linked[one]]
