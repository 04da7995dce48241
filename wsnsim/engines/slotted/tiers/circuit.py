"""The organizer's plans as arrays: who estimates, and which way each sample and each estimate goes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Flags
from wsnsim.engines.slotted.tiers.channels import Channels, Flow, Table
from wsnsim.engines.slotted.tiers.mixing import Mixer
from wsnsim.scenario.organizer import Organizer, Plan
from wsnsim.scenario.setup import Setup

SINK_TIER = -1


class _Message(NamedTuple):
    sender: int
    receiver: int
    journey: list[int]
    routed: bool = True


class Mail:
    """The estimates that may be sent at one moment of a step, from row to row.

    A diffusing head's own estimate is among them, as one that goes nowhere and is not ``real``.
    """

    def __init__(self, messages: Sequence[_Message], table: Table) -> None:
        self.sender = np.array([each.sender for each in messages])
        self.receiver = np.array([each.receiver for each in messages])
        self.flow = Flow([each.journey for each in messages], [each.routed for each in messages], table)
        self.real = (self.sender != self.receiver) | ~self.flow.routed


class Round(NamedTuple):
    """What the heads of one tier do when they are due."""

    reports: Mail
    mixer: Mixer
    feedback: list[Mail]  # to these heads, and then on down from tier to tier


class Circuit:
    """Several plans lie side by side, as one network. A *row* is the sink or a head of one of them.

    A *tap* is where a row takes a sensor's sample; a relayed sample has several. Taps are in the order of their rows.
    """

    def __init__(self, setup: Setup, runs: range) -> None:
        self.plans = len(runs)
        self._setup = setup
        self._channels = Channels()
        self._rows: list[tuple[int, int, int]] = []  # plan, tier, node
        self._main: list[int] = []
        self._journeys: list[list[int]] = []
        self._routed: list[bool] = []
        self._taps: list[tuple[int, int, int, int]] = []  # row, packet, hops so far, and hops since the last tap
        self._mail: defaultdict[tuple[int, int], list[_Message]] = defaultdict(list)  # by tier; then 0 for reports
        organizers = [Organizer(setup, run) for run in runs]
        for number, organizer in enumerate(organizers):
            self._add(number, organizer.plan())

        self.table = table = self._channels.table([organizer.link_maps for organizer in organizers])
        self.budgets = self._channels.budgets
        self.own_frame = _own_frames(setup, table)
        self.rows = len(self._rows)
        self.row_plan, self.row_tier, self.row_node = np.array(self._rows).T.copy()
        self.row_address = np.array([setup.deployment.address(node) for node in self.row_node.tolist()])
        self.row_share = np.zeros(self.rows)  # in its plan's learning curve
        self.row_share[self._main] = 1 / np.bincount(self.row_plan[self._main])[self.row_plan[self._main]]

        self.samples = Flow(self._journeys, self._routed, table)
        self.tap_row, packet, hops, own_hops = np.array(sorted(self._taps), np.int64).reshape(-1, 4).T.copy()
        self.tap_plan, self.tap_sensor = np.divmod(packet, setup.nodes)
        self.tap_stop = self.samples.stop(packet, hops)
        self.tap_raw_stop = self.tap_stop.copy()  # a weak analog packet still arrives, for those who take it raw
        linked = np.flatnonzero(own_hops)
        analog = linked[table["analog"][self.samples.channel[self.tap_stop[linked] - self.samples.packets]]]
        self.tap_raw_stop[analog] = self.samples.stop(packet[analog], hops[analog] - 1)
        self.rounds = self._rounds()

    def _add(self, number: int, plan: Plan) -> None:
        sink = self._new_row(number, SINK_TIER, self._setup.deployment.sink)
        rows = [{node: self._new_row(number, tier, node) for node in heads} for tier, heads in enumerate(plan.heads)]
        rows.append({})  # the last tier's paths end at the sink
        self._main += rows[-2].values() if plan.neighbors else [sink]
        self._add_samples(number, plan, rows, sink)
        downlinks: defaultdict[int, list[_Message]] = defaultdict(list)  # by sender
        for place, tier in enumerate(self._setup.scenario.tiers):
            if tier.mode == "combine":
                self._add_reports(number, plan, place, rows, sink, downlinks)
        for node, others in plan.neighbors.items():
            own, mail = rows[-2][node], self._mail[len(plan.heads) - 1, 0]
            mail.append(_Message(own, own, []))
            for other in others:
                mail.append(
                    _Message(own, rows[-2][other], self._channels.along(number, len(plan.heads), (node, other)))
                )

    def _new_row(self, plan: int, tier: int, node: int) -> int:
        self._rows.append((plan, tier, node))
        return len(self._rows) - 1

    def _add_samples(self, number: int, plan: Plan, rows: list[dict[int, int]], sink: int) -> None:
        tiers = self._setup.scenario.tiers
        legs = [
            {node: self._channels.along(number, level, path) for node, path in plan.paths[level].items() if path}
            for level in range(len(self._setup.sample_levels))
        ]
        for sensor in range(self._setup.nodes):
            journey: list[int] = []
            node, level, relayed = sensor, 0, True
            while relayed and (path := plan.paths[level][node]):
                journey += legs[level][node]
                node = path[-1]
                row = rows[level].get(node, sink)
                self._taps.append((row, len(self._journeys), len(journey), len(path) - 1))
                relayed = row != sink and tiers[level].mode == "relay"
                level += 1
            self._journeys.append(journey)
            self._routed.append(not relayed)

    def _add_reports(
        self,
        number: int,
        plan: Plan,
        place: int,
        rows: list[dict[int, int]],
        sink: int,
        downlinks: defaultdict[int, list[_Message]],
    ) -> None:
        feedback, level = self._setup.scenario.tiers[place].feedback, place + 1
        for node, path in plan.paths[level].items():
            row = rows[place][node]
            if path is None:
                self._mail[place, 0].append(_Message(row, row, [], routed=False))
                continue
            parent, journey = rows[level].get(path[-1], sink), self._channels.along(number, level, path)
            if feedback or node not in plan.idle[place]:
                self._mail[place, 0].append(_Message(row, parent, journey))
            if feedback:
                downlinks[parent].append(_Message(parent, row, self._channels.along(number, level, path[::-1])))
        senders = [*rows[level].values()] or [sink]
        depth = 1
        while rows[place] and (messages := [message for sender in senders for message in downlinks[sender]]):
            self._mail[place, depth] += messages
            senders = [message.receiver for message in messages]
            depth += 1

    def _rounds(self) -> dict[int, Round]:
        """By tier, from the bottom up."""
        mail = {key: Mail(messages, self.table) for key, messages in sorted(self._mail.items())}
        reports = {place: each for (place, depth), each in mail.items() if not depth}
        peers = np.zeros(self.rows)
        for each in reports.values():
            np.add.at(peers, each.receiver[each.real & each.flow.routed], 1)
        rounds = {}
        for place, each in reports.items():
            mixer = Mixer(self._setup, place, each.sender, each.receiver, each.flow.routed, peers, self.row_node)
            rounds[place] = Round(
                each, mixer, [back for (tier, depth), back in mail.items() if tier == place and depth]
            )
        return rounds


def _own_frames(setup: Setup, table: Table) -> Flags:
    """The channels on which a packet takes a frame. Of those that share a broadcast, the longest stands for all."""
    tiers, own = setup.scenario.tiers, np.ones(len(table), bool)
    if tiers and tiers[-1].mode == "diffusion" and tiers[-1].broadcast:
        shared = np.flatnonzero(table["level"] == len(tiers))
        shared = shared[np.argsort(-table["distance_m"][shared], kind="stable")]
        senders = table["plan"][shared] * len(setup.deployment.ids) + table["sender"][shared]
        own[shared] = False
        own[shared[np.unique(senders, return_index=True)[1]]] = True
    return own
