"""Puts heads in office, and hands their estimates over."""

from collections.abc import Iterable, Sequence

from wsnsim.engines.events.estimates import SINK_ROW, Estimates
from wsnsim.engines.events.hierarchy.head import Head
from wsnsim.engines.events.hierarchy.post import Post
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.scheduling import Environment
from wsnsim.scenario.organizer import Plan
from wsnsim.scenario.setup import Setup
from wsnsim.topology.clustering import EveryNode
from wsnsim.topology.deployment import Deployment


class Office:
    def __init__(
        self,
        env: Environment,
        setup: Setup,
        deployment: Deployment,
        nodes: Sequence[Node],
        estimates: Estimates,
        points: Points,
    ) -> None:
        self._env = env
        self._setup = setup
        self._tiers = setup.scenario.tiers
        self._deployment = deployment
        self._nodes = nodes
        self._estimates = estimates
        self._points = points
        self._served: set[int] = set()  # rows
        self._post = Post(env, setup)
        estimates.start(SINK_ROW)
        self.sink = self._new_head(nodes[-1], SINK_ROW, relays=False)
        self.heads: list[dict[int, Head]] = [{} for _ in self._tiers]  # for each tier, by node
        self.main = [self.sink]  # whose estimates make the network's learning curve
        self._parents: list[dict[int, Head]] = [{} for _ in self._tiers]  # of each tier's members, under the last plan

    def _new_head(self, node: Node, row: int, relays: bool) -> Head:
        return Head(self._env, self._setup, node, row, relays, self._estimates, self._post, self._points)

    def everybody(self) -> list[Head]:
        return [self.sink, *(head for heads in self.heads for head in heads.values())]

    def head_at(self, level: int, node: int) -> Head:
        """Where a path of this level ends."""
        return self.heads[level].get(node, self.sink) if level < len(self.heads) else self.sink

    def appoint(self, plan: Plan) -> None:
        for tier, nodes in enumerate(plan.heads):
            self._appoint_tier(tier, nodes)
            paths = plan.paths[tier].items()
            self._parents[tier] = {member: self.head_at(tier, path[-1]) for member, path in paths if path}
        if self._tiers and self._tiers[-1].mode == "diffusion":
            self._choose_main(plan)

    def _appoint_tier(self, tier: int, nodes: list[int]) -> None:
        former = self.heads[tier]
        for node in sorted(former.keys() - set(nodes)):
            former[node].retire()
        if former and not (nodes and any(head.node.up for head in former.values())):
            self._prepare_sink(tier, self._in_rank(former.values())[0])
        self.heads[tier] = {node: former.get(node) or self._install(tier, node, former) for node in nodes}

    def _install(self, tier: int, node: int, former: dict[int, Head]) -> Head:
        row = 1 + tier * len(self._nodes) + node
        settings = self._tiers[tier]
        if not settings.handover:
            self._estimates.start(row)
        elif tier or not isinstance(settings.clustering, EveryNode):
            self._estimates.start(row, self._donor(tier, node, former).row)
        elif row not in self._served:  # an agent goes on from its own state, and from nobody else's
            self._estimates.start(row)
        self._served.add(row)
        return self._new_head(self._nodes[node], row, relays=settings.mode == "relay")

    def _prepare_sink(self, tier: int, head: Head) -> None:
        """A sink that has only combined holds a bare estimate. To go on from it takes the rest of a state too."""
        estimates_first = self._tiers[tier].mode == "combine" and all(
            each.mode == "relay" for each in self._tiers[:tier]
        )
        if estimates_first and self._estimates.information(SINK_ROW):
            self._estimates.complete(SINK_ROW, head.row)

    def _donor(self, tier: int, node: int, former: dict[int, Head]) -> Head:
        """Whom to go on from: its own head if that lives, else the nearest living head, else the sink."""
        own = self._parents[tier].get(node)
        if own and own.node.up:
            return own
        living = [head for head in self._in_rank(former.values()) if head.node.up]
        return min(
            living, key=lambda head: float(self._deployment.distance_m(head.node.number, node)), default=self.sink
        )

    def _in_rank(self, heads: Iterable[Head]) -> list[Head]:
        return sorted(heads, key=lambda head: self._setup.rank[head.node.number])

    def _choose_main(self, plan: Plan) -> None:
        """With no head the sink takes over; with nobody left at all, the last estimates stand."""
        if self.heads[-1]:
            self.main = list(self.heads[-1].values())
        elif plan.paths[0] and self.main != [self.sink]:
            living = [head.row for head in self._in_rank(self.main) if head.node.up]
            self._estimates.start(SINK_ROW, living[0] if living and self._tiers[-1].handover else None)
            self.main = [self.sink]

    def read(self, step: int) -> None:
        """Give the network's learning curve, and each head's, its point for this step."""
        if not self.heads:
            self._estimates.read(SINK_ROW, step, True)
            return
        main = dict.fromkeys([head for head in self.main if head.node.up] or self.main)
        for head in main:
            self._estimates.read(head.row, step, main=True)
        for head in self.everybody()[1:]:
            if head not in main and head.node.up:
                self._estimates.read(head.row, step, main=False)
