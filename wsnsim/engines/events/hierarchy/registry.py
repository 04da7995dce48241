"""Keeps the present heads. When a plan changes them, it starts the new ones and hands estimates over to them."""

import functools
from collections.abc import Iterable

from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.estimation.buffered import SINK_ROW, BufferedEstimation
from wsnsim.engines.events.hierarchy.head import Head
from wsnsim.engines.events.hierarchy.messages import MessageFactory
from wsnsim.estimation.tally import head_number
from wsnsim.scenario.planning.planner import Plan
from wsnsim.topology.clustering import EveryNode


class HeadRegistry:
    def __init__(self, context: RunContext, estimation: BufferedEstimation) -> None:
        self._context = context
        self._setup = context.setup
        self._tiers = context.setup.scenario.tiers
        self._estimation = estimation
        self._served: set[int] = set()  # the rows that have been heads
        self._new_head = functools.partial(Head, context, estimation, MessageFactory(context, estimation))
        estimation.start(SINK_ROW)
        self.sink = self._new_head(context.nodes[-1], SINK_ROW)
        self.heads: list[dict[int, Head]] = [{} for _ in self._tiers]  # for each tier, by node
        self.main = [self.sink]  # whose estimates make the network's learning curve
        self._last_plan = Plan(paths=[{} for _ in self._tiers])

    def everybody(self) -> list[Head]:
        return [self.sink, *(head for heads in self.heads for head in heads.values())]

    def head_at(self, level: int, node: int) -> Head:
        """The head, or else the sink, that a path of this level to this node leads to."""
        return self.heads[level].get(node, self.sink) if level < len(self.heads) else self.sink

    def appoint(self, plan: Plan) -> None:
        for tier, nodes in enumerate(plan.heads):
            self._appoint_tier(tier, nodes)
        self._last_plan = plan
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
        row = int(head_number(self._setup, tier, node))
        settings = self._tiers[tier]
        if not settings.handover:
            self._estimation.start(row)
        elif tier or not isinstance(settings.clustering, EveryNode):
            self._estimation.start(row, self._donor(tier, node, former).row)
        elif row not in self._served:  # an agent goes on from its own state, and from nobody else's
            self._estimation.start(row)
        self._served.add(row)
        return self._new_head(self._context.nodes[node], row)

    def _prepare_sink(self, tier: int, head: Head) -> None:
        """A sink that has only combined holds a bare estimate. Before it takes over, it gets the head's other state."""
        modes = [each.mode for each in self._tiers[: tier + 1]]
        if modes == [*tier * ["relay"], "combine"] and self._estimation.send([SINK_ROW])[0].information:
            self._estimation.complete(SINK_ROW, head.row)

    def _donor(self, tier: int, node: int, former: dict[int, Head]) -> Head:
        """A new head goes on from its own head if that lives, else from the nearest living head, else the sink."""
        path = self._last_plan.paths[tier].get(node)
        own = path and former.get(path[-1], self.sink)
        if own and own.node.up:
            return own
        living = [head for head in self._in_rank(former.values()) if head.node.up]
        distance_m = self._context.planner.deployment.distance_m
        return min(living, key=lambda head: float(distance_m(head.node.number, node)), default=self.sink)

    def _in_rank(self, heads: Iterable[Head]) -> list[Head]:
        return sorted(heads, key=lambda head: self._setup.rank[head.node.number])

    def _choose_main(self, plan: Plan) -> None:
        """With no diffusing head the sink takes over. With no sensor left either, the last estimates stand."""
        if self.heads[-1]:
            self.main = list(self.heads[-1].values())
        elif plan.paths[0] and self.main != [self.sink]:
            living = [head.row for head in self._in_rank(self.main) if head.node.up]
            self._estimation.start(SINK_ROW, living[0] if living and self._tiers[-1].handover else None)
            self.main = [self.sink]

    def read(self, step: int) -> None:
        """Give the network's learning curve, and each head's, its value for this step."""
        if not self.heads:
            self._estimation.read(step, [SINK_ROW])
            return
        main = dict.fromkeys([head.row for head in self.main if head.node.up] or [head.row for head in self.main])
        others = [head.row for head in self.everybody()[1:] if head.row not in main and head.node.up]
        self._estimation.read(step, list(main), others)
