"""Counts packets, frames, fates and updates."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Header, Packet
from wsnsim.estimation.tally import Tally
from wsnsim.radio.fates import FATES, WITHHELD
from wsnsim.radio.quantizer import Clipping
from wsnsim.scenario.planning.planner import Plan
from wsnsim.scenario.setup import Setup


class Counts:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._packets = [0] * setup.nodes
        self._transmissions = 0
        self._bytes = 0
        self._bytes_by_step: list[int] = []
        self._clipping: defaultdict[str, Any] = defaultdict(lambda: np.zeros(3))
        self._fates = {  # by kind, node and fate; all nodes share one count of their estimates
            "sample": [[0] * len(FATES) for _ in range(setup.nodes)],
            "estimate": [[0] * len(FATES)] * len(setup.deployment.ids),
            "broadcast": [[0] * len(FATES)] * len(setup.deployment.ids),
        }

    def on_sampled(self, packet: Packet) -> None:
        self._packets[packet.node] += 1

    def on_quantized(self, packet: Packet, clipping: Clipping) -> None:
        self._clipping["clipping" if packet.kind == "sample" else "message_clipping"] += clipping

    def on_sent(self, header: Header) -> None:
        self._transmissions += 1
        self._bytes += header.frame_bytes

    def on_step_ended(self, step: int) -> None:
        self._bytes_by_step.append(self._bytes)

    def on_ended(self, packet: Packet, fate: int) -> None:
        self._fates[packet.kind][packet.node][fate] += 1

    def add_to(self, tally: Tally) -> None:
        setup, broadcasts = self._setup, self._setup.scenario.fusion.broadcast_every
        counts = {"packets": self._packets, "fates": self._fates["sample"], "transmissions": self._transmissions}
        counts["sent_bits"] = 8.0 * np.array([*self._bytes_by_step, self._bytes])  # the last is at the run's end
        if setup.scenario.tiers:
            counts["message_fates"] = self._fates["estimate"][0]
        if broadcasts:
            counts["broadcast_fates"] = self._fates["broadcast"][0]
        with_estimates = setup.levels[0 if broadcasts else len(setup.sample_levels) :]
        for name, levels in ("clipping", setup.sample_levels), ("message_clipping", with_estimates):
            if any(level.rounding for level in levels):
                counts[name] = np.zeros(3)
        tally.sums |= {name: np.array(each) for name, each in counts.items()} | self._clipping


class SharingCounts(Counts):
    """A shared sample counts as a packet for each neighbour, sent or withheld. Its agent's own use does not count."""

    def on_planned(self, plan: Plan, listeners: set[int]) -> None:
        self._neighbors = Counter({agent: len(users) - 1 for agent, users in plan.sharing.items()})

    def on_sampled(self, packet: Packet) -> None:
        if not packet.neighbor:
            self._packets[packet.node] += self._neighbors[packet.node]

    def on_ended(self, packet: Packet, fate: int) -> None:
        if fate == WITHHELD:
            self._fates["sample"][packet.node][fate] += self._neighbors[packet.node]
        elif packet.neighbor or packet.kind != "sample":
            super().on_ended(packet, fate)


class Updates:
    """Counts the updates of fusion centers, and those that the periodic policy would have made of the same packets."""

    def __init__(self, context: RunContext) -> None:
        self._env = context.env
        self._period_ns = context.setup.period_ns
        self._one_for_each_packet = context.setup.scenario.fusion.policy == "on-arrival"
        self._last_step: dict[Node, int] = {}
        self._made = 0
        self._periodic = 0

    def on_updated(self, node: Node, packets: int) -> None:
        if packets:
            step = self._env.now // self._period_ns
            self._made += packets if self._one_for_each_packet else 1
            self._periodic += self._last_step.get(node) != step
            self._last_step[node] = step

    def add_to(self, tally: Tally) -> None:
        tally.sums["updates"] = np.array([self._made, self._periodic])
