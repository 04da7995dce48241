"""The planner's plans as arrays: who estimates, and which way each sample and each estimate goes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Flags, Integers, Reals
from wsnsim.engines.slotted.general.channels import Channels, ChannelTable, PacketPaths
from wsnsim.estimation.operations import SINK_TIER, Peers, Readings
from wsnsim.scenario.planning.planner import Plan, TopologyPlanner
from wsnsim.scenario.setup import Setup


class _Message(NamedTuple):
    sender: int
    receiver: int
    channels: list[int]  # along its path
    routed: bool = True


class Transfer:
    """The estimates that may be sent together within a step, from center to center.

    A diffusing head's own estimate is among them, as one that goes nowhere and is not ``real``.
    """

    def __init__(self, messages: Sequence[_Message], table: ChannelTable) -> None:
        self.sender = np.array([each.sender for each in messages])
        self.receiver = np.array([each.receiver for each in messages])
        self.paths = PacketPaths([each.channels for each in messages], [each.routed for each in messages], table)
        self.real = (self.sender != self.receiver) | ~self.paths.routed


class Round(NamedTuple):
    """What the heads of one tier do when they are due."""

    reports: Transfer
    peers: Peers
    message: Integers  # for each entry of the peers, which of the reports it is
    feedback: list[Transfer]  # to these heads, and then on down from tier to tier


class Origins(NamedTuple):
    """Whose sample each packet is. A copy that an agent shares is for one ``neighbor``, counted from 1."""

    plan: Integers
    sensor: Integers
    neighbor: Integers
    weight: Reals
    routed: Flags


class DeliveryPoints(NamedTuple):
    """Where centers take the sensors' samples, in the order of the centers. A relayed sample has several."""

    center: Integers
    plan: Integers
    sensor: Integers
    visit: Integers  # that the sample must reach
    raw_visit: Integers  # the same for an estimator with no alarm, which takes a weak analog packet too
    bounds: Integers  # of each center's


class RoutingArrays:
    """The plans of some runs, side by side as one network. A *center* is the sink or a head of one plan."""

    def __init__(self, setup: Setup, runs: range) -> None:
        self.plans = len(runs)
        self.setup = setup
        self._channels = Channels()
        self._centers: dict[tuple[int, int, int], int] = {}  # their numbers, by plan, tier and node
        self._main: list[int] = []  # the centers whose estimates make a plan's learning curve
        self._samples: list[list[int]] = []  # the channels along each sample's path
        self._origins: list[tuple[int, int, int, float, bool]] = []  # as in ``Origins``
        self._deliveries: list[tuple[int, int, int, int]] = []  # center, packet, hops so far, hops from the last center
        self._reports: defaultdict[int, list[_Message]] = defaultdict(list)  # by tier
        self._downlinks: defaultdict[int, list[_Message]] = defaultdict(list)  # by sender
        self._feedback: defaultdict[tuple[int, int], list[_Message]] = defaultdict(list)  # by tier and depth
        planners = [TopologyPlanner(setup, run) for run in runs]
        for number, planner in enumerate(planners):
            self._add(number, planner.plan())

        self.table = self._channels.table([planner.link_maps for planner in planners])
        self.budgets = self._channels.budgets
        self.own_frame = _own_frames(setup, self.table)
        self.centers = len(self._centers)
        self.center_plan, self.center_tier, self.center_node = np.array(list(self._centers)).T.copy()
        self.center_address = np.array([setup.deployment.address(node) for node in self.center_node.tolist()])
        share = np.zeros(self.centers)
        share[self._main] = 1 / np.bincount(self.center_plan[self._main])[self.center_plan[self._main]]
        plan_bounds = np.searchsorted(self.center_plan, np.arange(self.plans + 1))
        self.readings = Readings(np.arange(self.centers), share, plan_bounds, np.zeros(self.plans, np.int64))
        self.origins = Origins(*map(np.array, zip(*self._origins, strict=True)))
        self.samples = PacketPaths(self._samples, self.origins.routed.tolist(), self.table)
        self.deliveries = self._delivery_points()
        self.rounds = self._rounds()
        self.transfers = [each for round_ in self.rounds.values() for each in (round_.reports, *round_.feedback)]

    def copies(self, runs: range) -> int:
        """How many copies of this network the runs make up."""
        return len(runs) // self.plans

    def _center(self, number: int, tier: int, node: int) -> int:
        """In plan ``number``: the head of this tier at the node, or else the sink."""
        sink = self._centers[number, SINK_TIER, self.setup.deployment.sink]
        return self._centers.get((number, tier, node), sink)

    def _add(self, number: int, plan: Plan) -> None:
        sink = self._centers[number, SINK_TIER, self.setup.deployment.sink] = len(self._centers)
        for tier, heads in enumerate(plan.heads):
            for node in heads:
                self._centers[number, tier, node] = len(self._centers)
        (self._add_shared_samples if plan.sharing else self._add_samples)(number, plan)
        for tier, settings in enumerate(self.setup.scenario.tiers):
            if settings.mode == "combine":
                self._add_reports(number, plan, tier)
        top = len(plan.heads) - 1
        agents = {node: self._center(number, top, node) for node in plan.neighbors}
        self._main += agents.values() or [sink]
        for node, agent in agents.items():
            self._reports[top].append(_Message(agent, agent, []))
            for other in plan.neighbors[node]:
                channels = self._channels.along(number, top + 1, (node, other))
                self._reports[top].append(_Message(agent, agents[other], channels))

    def _add_samples(self, number: int, plan: Plan) -> None:
        tiers, sink = self.setup.scenario.tiers, self.setup.deployment.sink
        uplinks = [
            {node: self._channels.along(number, level, path) for node, path in plan.paths[level].items() if path}
            for level in range(len(self.setup.sample_levels))
        ]
        for sensor in range(self.setup.nodes):
            channels: list[int] = []
            node, level, relayed = sensor, 0, True
            while relayed and (path := plan.paths[level][node]):
                channels += uplinks[level][node]
                node = path[-1]
                center = self._center(number, level, node)
                self._deliveries.append((center, len(self._samples), len(channels), len(path) - 1))
                relayed = node != sink and tiers[level].mode == "relay"
                level += 1
            self._samples.append(channels)
            self._origins.append((number, sensor, 0, 1.0, not relayed))

    def _add_shared_samples(self, number: int, plan: Plan) -> None:
        for sensor, weights in plan.sharing.items():
            for neighbor, (user, weight) in enumerate(weights.items()):
                channels = self._channels.along(number, 0, (sensor, user)) if neighbor else []
                center = self._center(number, 0, user)
                self._deliveries.append((center, len(self._samples), len(channels), len(channels)))
                self._samples.append(channels)
                self._origins.append((number, sensor, neighbor, weight, True))

    def _add_reports(self, number: int, plan: Plan, tier: int) -> None:
        feedback, level = self.setup.scenario.tiers[tier].feedback, tier + 1
        parents = set()
        for node, path in plan.paths[level].items():
            head = self._center(number, tier, node)
            if path is None:
                self._reports[tier].append(_Message(head, head, [], routed=False))
                continue
            parent = self._center(number, level, path[-1])
            parents.add(parent)
            channels = self._channels.along(number, level, path)
            if feedback or node not in plan.unfed[tier]:
                self._reports[tier].append(_Message(head, parent, channels))
            if feedback:
                self._downlinks[parent].append(_Message(parent, head, self._channels.along(number, level, path[::-1])))
        senders, depth = sorted(parents), 0
        while messages := [message for sender in senders for message in self._downlinks[sender]]:
            self._feedback[tier, depth] += messages
            senders = [message.receiver for message in messages]
            depth += 1

    def _delivery_points(self) -> DeliveryPoints:
        samples = self.samples
        center, packet, hops, own_hops = np.array(sorted(self._deliveries), np.int64).reshape(-1, 4).T.copy()
        visit = samples.visit(packet, hops)
        linked = np.flatnonzero(own_hops)
        hops[linked] -= self.table["analog"][samples.channel[visit[linked] - samples.packets]]
        bounds = np.searchsorted(center, np.arange(self.centers + 1))
        plan, sensor = self.origins.plan[packet], self.origins.sensor[packet]
        return DeliveryPoints(center, plan, sensor, visit, samples.visit(packet, hops), bounds)

    def _rounds(self) -> dict[int, Round]:
        """By tier, from the bottom up."""
        rounds = {}
        degree = np.zeros(self.centers)
        for tier, messages in sorted(self._reports.items()):
            reports = Transfer(messages, self.table)
            np.add.at(degree, reports.receiver[reports.real & reports.paths.routed], 1)
            feedback = [Transfer(back, self.table) for key, back in self._feedback.items() if key[0] == tier]
            rounds[tier] = Round(reports, *_peers(tier, reports, degree), feedback)
        return rounds


def _peers(tier: int, reports: Transfer, degree: Reals) -> tuple[Peers, Integers]:
    """Whose reports each receiver combines, and which of the reports each of those entries is."""
    order = np.lexsort([reports.real, reports.receiver])
    message = order[reports.paths.routed[order]]
    sender, receiver, real = reports.sender[message], reports.receiver[message], reports.real[message]
    centers, starts = np.unique(receiver, return_index=True)
    bounds = np.append(starts, len(message))
    neighbor_bounds = np.append(0, np.cumsum(real))[bounds]
    neighbor_degree = degree[sender[real]] if not real.all() else np.zeros(len(sender))  # a parent is told none
    return Peers(tier, centers, bounds, neighbor_bounds, sender, degree[sender], sender[real], neighbor_degree), message


def _own_frames(setup: Setup, table: ChannelTable) -> Flags:
    """The channels on which a packet takes a frame. A broadcast's frame counts on its longest channel."""
    tiers, own = setup.scenario.tiers, np.ones(len(table), bool)
    if tiers and tiers[-1].mode == "diffusion" and tiers[-1].broadcast:
        shared = np.flatnonzero((table["level"] == len(tiers)) | setup.shares_samples)
        shared = shared[np.argsort(-table["distance_m"][shared], kind="stable")]
        senders = np.column_stack([table[key][shared] for key in ("plan", "level", "sender")])
        own[shared] = False
        own[shared[np.unique(senders, return_index=True, axis=0)[1]]] = True
    return own
