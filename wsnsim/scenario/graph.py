"""The network at the start of a run: its roles and links, and who has no way to the sink."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from wsnsim.core.errors import listing
from wsnsim.estimators.graph_weights import GivenWeights, NoCooperation
from wsnsim.scenario.organizer import Organizer
from wsnsim.scenario.setup import Setup


@dataclass(frozen=True)
class Snapshot:
    ids: tuple[str, ...]
    positions_m: Any
    roles: list[str]
    clusters: list[str]  # the id of the head or sink that a node sends to; empty if it has no route
    links: list[tuple[int, int, int, float]]  # sender, receiver, level, success probability
    unrouted: list[int]
    isolated: list[int]  # diffusion heads with no neighbour
    idle: list[int]  # dedicated heads with no member
    parts: list[list[int]]  # of the diffusion tier, with no link between them; the largest first
    unlinked: list[tuple[int, int]]  # pairs of agents that a matrix of weights joins, and no link does
    heads: int  # in all tiers

    @classmethod
    def of(cls, setup: Setup, run: int = 0) -> "Snapshot":
        """With every node up."""
        organizer = Organizer(setup, run)
        plan, deployment = organizer.plan(), organizer.deployment
        ids, sensors = deployment.ids, deployment.sensors
        heads = set(itertools.chain(*plan.heads))
        roles = ["head" if node in heads else "sensor" for node in range(sensors)]
        roles += [*["dedicated head"] * (deployment.sink - sensors), "sink"]
        clusters = [ids[node] if node in heads else "" for node in range(len(ids))]
        for member, path in plan.paths[0].items():
            clusters[member] = ids[path[-1]] if path else ""

        links = []
        for level, (paths, link_map) in enumerate(zip(plan.paths, organizer.link_maps, strict=True)):
            hops = {hop for path in paths.values() for hop in itertools.pairwise(path or ())}
            if level == len(plan.heads):
                hops |= {(head, other) for head, others in plan.neighbors.items() for other in others}
            if hops:
                senders, receivers = np.array(sorted(hops)).T
                shares = link_map.delivery(senders, receivers).tolist()
                links += [(a, b, level, share) for (a, b), share in zip(sorted(hops), shares, strict=True)]
        unrouted = sorted({member for paths in plan.paths for member, path in paths.items() if path is None})
        combiner = setup.scenario.tiers[-1].combiner if plan.neighbors else None
        parts = [] if isinstance(combiner, NoCooperation) else _parts(plan.neighbors)
        isolated = sorted(part[0] for part in parts if len(part) == 1 and len(parts) > 1)
        unlinked = _unlinked(combiner, plan.neighbors) if isinstance(combiner, GivenWeights) else []
        joined = {path[-1] for paths in plan.paths for path in paths.values() if path and len(path) > 1}
        idle = [node for node in range(sensors, deployment.sink) if node not in joined]
        sites = slice(None if deployment.has_sink else -1)
        positions_m = None if deployment.positions_m is None else deployment.positions_m[sites]
        described = ids[sites], positions_m, roles[sites], clusters[sites]
        return cls(*described, links, unrouted, isolated, idle, parts, unlinked, sum(map(len, plan.heads)))

    def concerns(self, min_delivery: float) -> Iterator[str]:
        weak = sorted({sender for sender, _, _, share in self.links if share < min_delivery})
        for nodes, problem in (
            (self.unrouted, "No route, so nothing that they send arrives"),
            (weak, f"No usable route, only a link that delivers less than network.min_delivery = {min_delivery:g}"),
            (self.isolated, "No neighbouring head, so they estimate alone"),
            (self.idle, "No member joins these heads"),
        ):
            if nodes:
                yield f"{problem}: node{'s' * (len(nodes) > 1)} {listing((self.ids[node] for node in nodes), 30)}."
        if len(self.parts) > 1:
            parts = listing((f"[{listing((self.ids[node] for node in part), 5)}]" for part in self.parts), 5)
            yield f"The diffusion graph is not connected. Its {len(self.parts)} parts share nothing: {parts}."
        if self.unlinked:
            pairs = listing(f"{self.ids[one]} and {self.ids[other]}" for one, other in self.unlinked)
            yield f"The combiner's matrix joins agents that are not neighbours, and the rest is scaled up: {pairs}."


def _parts(neighbors: dict[int, list[int]]) -> list[list[int]]:
    if not neighbors:
        return []
    import networkx as nx  # slow to import

    graph = nx.from_dict_of_lists(cast(Any, neighbors))
    return sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)


def _unlinked(combiner: GivenWeights, neighbors: dict[int, list[int]]) -> list[tuple[int, int]]:
    pairs = np.argwhere(np.triu(combiner.by_giver + combiner.by_giver.T, 1)).tolist()
    linked = {agent: set(others) for agent, others in neighbors.items()}
    return [(one, other) for one, other in pairs if other not in linked[one]]
