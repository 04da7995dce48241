"""Makes a new plan when one is due, and connects everybody as it says."""

import itertools
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.engines.events.hierarchy.downlink import Downlink
from wsnsim.engines.events.hierarchy.office import Office
from wsnsim.engines.events.hierarchy.wiring import Wiring, forwarder
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.processes.sensor import Sensor
from wsnsim.engines.events.scheduling import ORGANIZE, At, Environment, Process
from wsnsim.scenario.organizer import Organizer, Plan


class Organization:
    def __init__(
        self,
        env: Environment,
        organizer: Organizer,
        nodes: Sequence[Node],
        sensors: Sequence[Sensor],
        office: Office,
        wiring: Wiring,
        downlink: Downlink | None,
        charges_j: Callable[[], Reals],
        points: Points,
    ) -> None:
        self._env = env
        self._organizer = organizer
        self._tiers = organizer.setup.scenario.tiers
        self._nodes = nodes
        self._sensors = sensors
        self._office = office
        self._wiring = wiring
        self._downlink = downlink
        self._charges_j = charges_j
        self._points = points
        self._switched = False  # has a node failed or recovered since the last plan?

    def on_switching(self, node: Node) -> None:
        self._switched = True

    def run(self, start_sensors: Callable[[], None]) -> Process:
        """Failures are noticed, and rounds begin, at the start of a period."""
        setup = self._organizer.setup
        # In a direct star nobody depends on another node, so one plan serves, and slots stay as they are.
        fixed = not self._tiers and setup.scenario.network.routing == "direct"
        self._apply(self._organizer.plan() if fixed else self._plan(0))
        start_sensors()  # only now do the links and the fusion centers wait for them

        rounds = [tier.clustering.round_steps for tier in self._tiers if tier.clustering.round_steps]
        for step in range(1, 1 if fixed else setup.scenario.steps):
            yield At(self._env, step * setup.period_ns, ORGANIZE)
            self._points.period_began()
            if self._switched or any(step % length == 0 for length in rounds):
                self._apply(self._plan(step))

    def _plan(self, step: int) -> Plan:
        self._switched = False
        alive = np.array([node.up for node in self._nodes])
        return self._organizer.plan(step, alive, self._charges_j())

    def _apply(self, plan: Plan) -> None:
        self._office.appoint(plan)
        self._points.planned(plan)
        for head in self._office.everybody():
            head.uplink = self._wiring.no_route
            head.downlinks = []
            head.neighbors = []
            head.neighbor_links = []
            head.listeners = None
            head.peers = {}
            head.reports = True
        self._connect_sensors(plan)
        for tier in range(len(self._tiers)):
            self._connect_heads(tier, plan)
        self._connect_neighbors(plan)
        if self._downlink:
            self._downlink.connect(plan, self._wiring)
        for head in self._office.everybody():
            head.latest = {row: report for row, report in head.latest.items() if row in head.peers}
        self._points.rewired(self._wiring.finish() | set(itertools.chain(*plan.heads)))

    def _connect_sensors(self, plan: Plan) -> None:
        for sensor in self._sensors:
            sensor.uplink = self._wiring.no_route
            if path := plan.paths[0].get(sensor.node.number):
                sensor.uplink = self._wiring.route(0, path, path[-1], self._office.head_at(0, path[-1]).receive_sample)

    def _connect_heads(self, place: int, plan: Plan) -> None:
        tier, level = self._tiers[place], place + 1
        for node, path in plan.paths[level].items():
            if path is None:
                continue
            head = self._office.heads[place][node]
            parent = self._office.head_at(level, path[-1])
            if tier.mode == "relay":
                onward = self._wiring.route(level, path, path[-1], parent.receive_sample)
                head.uplink = forwarder(onward, deque()) if len(path) > 1 else onward
                continue
            head.uplink = self._wiring.route(level, path, path[-1], parent.receive_report)
            head.reports = tier.feedback or node not in plan.idle[place]
            if head.reports:
                parent.peers[head.row] = 0
            if tier.feedback:
                parent.downlinks.append(self._wiring.route(level, path[::-1], path[-1], head.receive_feedback))

    def _connect_neighbors(self, plan: Plan) -> None:
        level = len(self._tiers)
        for node, others in plan.neighbors.items():
            agents = self._office.heads[-1]
            head = agents[node]
            head.neighbors = others
            head.peers = {agents[other].row: len(plan.neighbors[other]) for other in others}
            inboxes = {other: agents[other].receive_report for other in others}
            if self._tiers[-1].broadcast and others:
                head.listeners = self._wiring.listeners(level, None, node, inboxes)
            else:
                head.neighbor_links = [self._wiring.route(level, (node, to), None, inboxes[to]) for to in others]
