"""Makes a new plan when one is due, and connects everybody as it says."""

import itertools
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.scheduling import ORGANIZE, At, ProcessGenerator
from wsnsim.engines.events.hierarchy.downlink import Downlink
from wsnsim.engines.events.hierarchy.registry import HeadRegistry
from wsnsim.engines.events.hierarchy.routes import RouteBuilder, forwarder
from wsnsim.engines.events.hierarchy.sharing import send_each, sharing
from wsnsim.engines.events.processes.sensor import Sensor
from wsnsim.scenario.planning.planner import Plan


class Reconfiguration:
    def __init__(
        self, context: RunContext, sensors: Sequence[Sensor], registry: HeadRegistry, downlink: Downlink | None
    ) -> None:
        self._context = context
        self._tiers = context.setup.scenario.tiers
        self._sensors = sensors
        self._registry = registry
        self._downlink = downlink
        self.routes = RouteBuilder(context)
        self._switched = False  # has a node failed or recovered since the last plan?

    def on_switching(self, node: Node) -> None:
        self._switched = True

    def run(self, start_sensors: Callable[[], None]) -> ProcessGenerator:
        """Failures are noticed, and rounds begin, at the start of a period."""
        context, setup = self._context, self._context.setup
        # In a direct star nobody depends on another node, so one plan serves, and slots stay as they are.
        fixed = not setup.forwards
        self._apply(context.planner.plan() if fixed else self._plan(0))
        start_sensors()  # only now do the links and the fusion centers wait for them

        rounds = [tier.clustering.round_steps for tier in self._tiers if tier.clustering.round_steps]
        for step in range(1, 1 if fixed else setup.scenario.steps):
            yield At(context.env, step * setup.period_ns, ORGANIZE)
            context.hooks.period_began()
            if self._switched or any(step % length == 0 for length in rounds):
                self._apply(self._plan(step))

    def _plan(self, step: int) -> Plan:
        self._switched = False
        alive = np.array([node.up for node in self._context.nodes])
        return self._context.planner.plan(step, alive, self._context.charges_j())

    def _apply(self, plan: Plan) -> None:
        self._registry.appoint(plan)
        for head in self._registry.everybody():
            head.disconnect(self.routes.no_route)
        self._connect_sensors(plan)
        for tier in range(len(self._tiers)):
            self._connect_heads(tier, plan)
        self._connect_neighbors(plan)
        self._connect_sharing(plan)
        if self._downlink:
            self._downlink.connect(plan, self.routes)
        for head in self._registry.everybody():
            head.latest = {row: report for row, report in head.latest.items() if row in head.peers}
        self._context.hooks.planned(plan, self.routes.finish() | set(itertools.chain(*plan.heads)))

    def _connect_sensors(self, plan: Plan) -> None:
        for sensor in self._sensors:
            sensor.uplink = self.routes.no_route
            if path := plan.paths[0].get(sensor.node.number):
                head = self._registry.head_at(0, path[-1])
                sensor.uplink = self.routes.route(0, path, path[-1], head.receive_sample)

    def _connect_heads(self, tier: int, plan: Plan) -> None:
        settings, level = self._tiers[tier], tier + 1
        for node, path in plan.paths[level].items():
            if path is None:
                continue
            head = self._registry.heads[tier][node]
            parent = self._registry.head_at(level, path[-1])
            if settings.mode == "relay":
                onward = self.routes.route(level, path, path[-1], parent.receive_sample)
                head.uplink = forwarder(onward, deque()) if len(path) > 1 else onward
                continue
            head.uplink = self.routes.route(level, path, path[-1], parent.receive_report)
            head.reports = settings.feedback or node not in plan.unfed[tier]
            if head.reports:
                parent.peers[head.row] = 0
            if settings.feedback:
                parent.downlinks.append(self.routes.route(level, path[::-1], path[-1], head.receive_feedback))

    def _connect_neighbors(self, plan: Plan) -> None:
        level = len(self._tiers)
        for node, others in plan.neighbors.items():
            agents = self._registry.heads[-1]
            head = agents[node]
            head.peers = {agents[other].row: len(plan.neighbors[other]) for other in others}
            inboxes = {other: agents[other].receive_report for other in others}
            if self._tiers[-1].broadcast and others:
                head.neighbor_group = self.routes.group(level, None, node, inboxes)
            else:
                head.neighbor_links = [self.routes.route(level, (node, to), None, inboxes[to]) for to in others]

    def _connect_sharing(self, plan: Plan) -> None:
        for node, weights in plan.sharing.items():
            inboxes = {user: self._registry.heads[0][user].receive_sample for user in weights}
            own = inboxes.pop(node)
            if self._tiers[0].broadcast and inboxes:
                send = self.routes.group(0, None, node, inboxes).send
            else:
                send = partial(send_each, [self.routes.route(0, (node, to), None, inboxes[to]) for to in inboxes])
            self._sensors[node].uplink = sharing(self._context, list(weights.values()), own, send)
