"""Puts heads in office, hands their estimates over, and connects everybody as the plan says."""

import itertools
from collections.abc import Iterable

import numpy as np

from wsnsim.engines.events.backlog import SINK_ROW
from wsnsim.engines.events.head import Head
from wsnsim.engines.events.order import ORGANIZE, At
from wsnsim.engines.events.packet import no_route
from wsnsim.engines.events.wiring import Wiring
from wsnsim.engines.events.world import Process, World
from wsnsim.scenario.organizer import Plan


class Hierarchy:
    """The star is the case of no tiers."""

    def __init__(self, world: World) -> None:
        self._world, self._tiers = world, world.scenario.tiers
        self._wiring = Wiring(world)
        world.backlog.start(SINK_ROW)
        self.sink = Head(world, world.sink, SINK_ROW, relays=False)
        self.heads: list[dict[int, Head]] = [{} for _ in self._tiers]
        self._parents: list[dict[int, Head]] = [{} for _ in range(len(self._tiers) + 1)]
        self.main = [self.sink]  # whose estimates make the network's learning curve

    def organize(self) -> Process:
        """Failures are noticed, and rounds begin, at the start of a period."""
        world = self._world
        if not self._tiers and world.scenario.network.routing == "direct":
            self._apply(world.organizer.plan())  # nobody depends on another node, so slots stay as they are
            return
        rounds = [tier.clustering.round_steps for tier in self._tiers if tier.clustering.round_steps]
        for step in range(world.scenario.steps):
            if step:
                yield At(world.env, step * world.setup.period_ns, ORGANIZE)
            world.book_idle_drain()
            if not step or world.health.changed or any(step % length == 0 for length in rounds):
                world.health.changed = False
                self._apply(world.organizer.plan(step, world.alive(), np.array([n.charge_j for n in world.nodes])))

    def _apply(self, plan: Plan) -> None:
        for tier, nodes in enumerate(plan.heads):
            self._appoint(tier, nodes)
        if self._tiers and self._tiers[-1].mode == "diffusion":
            self._choose_main(plan)
        centers = [self.sink, *(head for heads in self.heads for head in heads.values())]
        for center in centers:
            center.peers, center.downlinks, center.neighbor_links, center.uplink = {}, [], [], no_route
            center.reports = True
        for node in self._world.sensors:
            node.route = no_route
        for level in range(len(plan.paths)):
            self._connect(level, plan)
        self._connect_neighbors(plan)
        for center in centers:
            center.latest = {node: report for node, report in center.latest.items() if node in center.peers}
        self._wiring.finish(set(itertools.chain(*plan.heads)))

    def _appoint(self, tier: int, nodes: list[int]) -> None:
        world, former = self._world, self.heads[tier]
        for node in sorted(former.keys() - set(nodes)):
            former[node].retire()
        self.heads[tier] = {}
        if former and not (nodes and any(head.node.is_up() for head in former.values())):
            self._prepare_sink(tier, self._in_rank(former.values())[0])
        for node in nodes:
            if node not in former:
                row = 1 + tier * len(world.nodes) + node
                world.backlog.start(row, self._donor(tier, node, former) if self._tiers[tier].handover else None)
            self.heads[tier][node] = former.get(node) or Head(
                world, world.nodes[node], row, self._tiers[tier].mode == "relay"
            )

    def _prepare_sink(self, tier: int, head: Head) -> None:
        """A sink that has only combined holds a bare estimate. To go on from it takes the rest of a state too."""
        backlog, below = self._world.backlog, self._tiers[:tier]
        if self._tiers[tier].mode == "combine" and all(each.mode == "relay" for each in below):
            estimates = backlog.estimates(SINK_ROW)
            if backlog.information[SINK_ROW]:
                backlog.start(SINK_ROW, head.row)
                backlog.adopt(SINK_ROW, estimates)

    def _donor(self, tier: int, node: int, former: dict[int, Head]) -> int:
        """The row to go on from: its own head's if that lives, else the nearest living head's, else the sink's."""
        if (own := self._parents[tier].get(node)) and own.node.is_up():
            return own.row
        living = [head for head in self._in_rank(former.values()) if head.node.is_up()]
        distance = self._world.deployment.distance_m
        return min(living, key=lambda head: float(distance(head.node.number, node)), default=self.sink).row

    def _in_rank(self, heads: Iterable[Head]) -> list[Head]:
        return sorted(heads, key=lambda head: self._world.setup.rank[head.node.number])

    def _choose_main(self, plan: Plan) -> None:
        """With no head the sink takes over; with nobody left at all, the last estimates stand."""
        if self.heads[-1]:
            self.main = list(self.heads[-1].values())
        elif plan.paths[0] and self.main != [self.sink]:
            living = (head.row for head in self._in_rank(self.main) if head.node.is_up() and self._tiers[-1].handover)
            self._world.backlog.start(SINK_ROW, next(living, None))
            self.main = [self.sink]

    def _connect(self, level: int, plan: Plan) -> None:
        below = self._tiers[level - 1] if level else None
        above = self.heads[level] if level < len(self.heads) else {}
        self._parents[level] = {}
        for member, path in plan.paths[level].items():
            if path is None:
                continue
            parent = self._parents[level][member] = above.get(path[-1], self.sink)
            if below is None:
                self._world.nodes[member].route = self._wiring.route(level, path, path[-1], parent.receive)
                continue
            head = self.heads[level - 1][member]
            destination = parent.receive if below.mode == "relay" else parent.receive_report
            head.uplink = self._wiring.route(level, path, path[-1], destination)
            head.reports = below.feedback or member not in plan.idle[level - 1]  # else it can only grow stale
            if head.reports:
                parent.peers[head.row] = 0
            if below.feedback:
                parent.downlinks.append(self._wiring.route(level, path[::-1], path[-1], head.receive_feedback))

    def _connect_neighbors(self, plan: Plan) -> None:
        for node, others in plan.neighbors.items():
            head = self.heads[-1][node]
            head.peers = {self.heads[-1][other].row: len(plan.neighbors[other]) for other in others}
            for other in others:
                destination = self.heads[-1][other].receive_report
                head.neighbor_links.append(self._wiring.route(len(self._tiers), (node, other), None, destination))
