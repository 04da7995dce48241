"""The network at the start of a run: its roles and links, and who has no way to the sink."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsnsim.core.errors import listing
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
        isolated = [head for head, others in plan.neighbors.items() if not others and len(plan.neighbors) > 1]
        joined = {path[-1] for paths in plan.paths for path in paths.values() if path and len(path) > 1}
        idle = [node for node in range(sensors, deployment.sink) if node not in joined]
        return cls(ids, deployment.positions_m, roles, clusters, links, unrouted, isolated, idle)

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
