"""Latency and age of information, from the packets that reach their last fusion center."""

import math

import numpy as np

from wsnsim.core.arrays import Integers, Reals
from wsnsim.core.compiling.kernels import kernel
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.packet import Packet
from wsnsim.estimation.tally import LATENCY_BIN_RATIO, LATENCY_BINS, Tally


class Deliveries:
    def __init__(self, context: RunContext) -> None:
        self._env = context.env
        self._duration_ns = context.setup.duration_ns
        self._log: list[int] = []
        self._counts = np.zeros((3, context.setup.nodes), np.int64)  # packets; the freshest's time, and its arrival
        self._sums = np.zeros((2, context.setup.nodes))  # latency, and the integral of the age
        self._histogram = np.zeros((2, LATENCY_BINS))  # how many latencies above zero, and their sum

    def on_delivered(self, packet: Packet) -> None:
        self._log += (packet.node, packet.sampled_ns, self._env.now)
        if len(self._log) >= 12_000:
            self._flush()

    def _flush(self) -> None:
        log = np.array(self._log, np.int64).reshape(-1, 3)
        _add_up(log, LATENCY_BIN_RATIO, self._counts, self._sums, self._histogram)
        self._log = []

    def add_to(self, tally: Tally) -> None:
        self._flush()
        delivered, freshest, since = self._counts
        latency, area = self._sums
        end = self._duration_ns
        area = area + (end - since) * ((end - freshest) / 2 + (since - freshest) / 2)
        tally.sums |= {"delivered": delivered, "latency_s": latency / NS_PER_S, "mean_age_s": area / end / NS_PER_S}
        if latency.any():
            tally.sums["latency_histogram"] = self._histogram * [[1], [1 / NS_PER_S]]


@kernel
def _add_up(log: Integers, ratio: float, counts: Integers, sums: Reals, histogram: Reals) -> None:
    for entry in range(len(log)):
        node, sampled, now = log[entry, 0], log[entry, 1], log[entry, 2]
        counts[0, node] += 1
        latency = now - sampled
        if latency:
            place = int(math.log(latency) / math.log(ratio))
            sums[0, node] += latency
            histogram[0, place] += 1
            histogram[1, place] += latency
        freshest, since = counts[1, node], counts[2, node]
        if sampled > freshest:  # a packet that was overtaken tells nothing newer
            sums[1, node] += (now - since) * ((now - freshest) / 2 + (since - freshest) / 2)
            counts[1, node], counts[2, node] = sampled, now
