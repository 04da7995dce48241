"""Counts packets, frames and fates."""

from typing import Any

import numpy as np

from wsnsim.engines.events.packet import Leg, Packet
from wsnsim.radio.fates import FATES
from wsnsim.radio.quantizer import Clipping
from wsnsim.scenario.setup import Setup


class Counts:
    def __init__(self, setup: Setup) -> None:
        self._has_tiers = bool(setup.scenario.tiers)
        self._packets = [0] * setup.nodes
        self._transmissions = 0
        first_with_estimates = 0 if setup.scenario.fusion.broadcast_every else len(setup.sample_levels)
        carried = {"clipping": setup.sample_levels, "message_clipping": setup.levels[first_with_estimates:]}
        self._clipping = {name: np.zeros(3) for name, levels in carried.items() if any(each.grid for each in levels)}
        self._message_fates = [0] * len(FATES)
        self._broadcast_fates = [0] * len(FATES)
        self._broadcasts = bool(setup.scenario.fusion.broadcast_every)
        self._fates = {  # by kind, node and fate; all nodes share one count of their estimates
            "sample": [[0] * len(FATES) for _ in range(setup.nodes)],
            "estimate": [self._message_fates] * len(setup.deployment.ids),
            "broadcast": [self._broadcast_fates] * len(setup.deployment.ids),
        }

    def on_sampled(self, packet: Packet) -> None:
        self._packets[packet.node] += 1

    def on_quantized(self, packet: Packet, clipping: Clipping) -> None:
        name = "clipping" if packet.kind == "sample" else "message_clipping"
        self._clipping[name] = self._clipping.get(name, np.zeros(3)) + clipping

    def on_sent(self, leg: Leg) -> None:
        self._transmissions += 1

    def on_ended(self, packet: Packet, fate: int) -> None:
        self._fates[packet.kind][packet.node][fate] += 1

    def sums(self) -> dict[str, Any]:
        sums = {"packets": self._packets, "fates": self._fates["sample"], "transmissions": self._transmissions}
        if self._has_tiers:
            sums["message_fates"] = self._message_fates
        if self._broadcasts:
            sums["broadcast_fates"] = self._broadcast_fates
        return {name: np.array(counts) for name, counts in sums.items()} | self._clipping
