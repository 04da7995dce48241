"""Updates that fusion centers have made in simulated time, but whose arithmetic is still to be done.

Nothing in the network depends on an estimate until a head sends it. So the arithmetic waits until then,
or until there is enough of it to be worth a call into compiled code. The result is the same.
"""

import copy
import itertools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.rules import of_nodes
from wsnsim.core.streams import Cells
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.packet import ESTIMATED_GAIN, GAIN, LINK, NOISE, Packet
from wsnsim.engines.events.recorder import Recorder
from wsnsim.engines.receiver import Arrivals, receive
from wsnsim.estimators.window import Windows
from wsnsim.radio.equalizer import Hops
from wsnsim.scenario.setup import Setup

SINK_ROW = 0
_ENOUGH = 4096


def hops_of(packets: Sequence[Packet]) -> Hops:
    routes = [packet.hops for packet in packets]
    receptions = list(itertools.chain.from_iterable(routes))
    bounds = np.fromiter(itertools.accumulate(map(len, routes), initial=0), np.int64, len(routes) + 1)

    def column(place: int, kind: type) -> Any:
        return np.fromiter(map(operator.itemgetter(place), receptions), kind, len(receptions))

    return Hops(column(GAIN, complex), column(ESTIMATED_GAIN, complex), column(NOISE, float), bounds)


class Backlog:
    """Row 0 holds the sink's states, and row 1 + tier × nodes + node those of a head."""

    def __init__(self, setup: Setup, run: int) -> None:
        scenario = setup.scenario
        self._setup, self._run, self._source = setup, run, setup.source(range(run, run + 1))
        rows = 1 + len(scenario.tiers) * len(setup.deployment.ids)
        self._banks = [estimator.bank(rows, setup.length, setup.nodes) for estimator in scenario.estimators]
        # Information is always taken from the equalized packets, whatever the estimators are.
        self._views = sorted({each.equalized for each in scenario.estimators} | ({True} if scenario.tiers else set()))
        self._sensor_noise = of_nodes(scenario.signal.noise_variance, setup.nodes)
        self.information = np.zeros(rows)
        self.recorder = Recorder(setup, self._source.truth(run, setup.step_times_ns))
        self._clear()

    def _clear(self) -> None:
        self._packets: list[Packet] = []
        self._windows: list[int] = []  # row, time, and the end of its packets, for each window in turn
        self._readings: list[int] = []  # window, step, and whether it is of the main curve

    def add(self, row: int, packets: Sequence[Packet], now: int) -> None:
        self._packets += packets
        self._windows += (row, now, len(self._packets))
        if len(self._packets) >= _ENOUGH or len(self._windows) >= 3 * _ENOUGH:
            self.settle()

    def read(self, row: int, step: int, main: bool) -> None:
        """Put the row's estimates as they are now on its learning curve. A window of no packets does that."""
        self._readings += (len(self._windows) // 3, step, main)
        self.add(row, (), 0)

    def settle(self) -> None:
        if not self._windows:
            return
        owner, times_ns, ends = np.array(self._windows, np.int64).reshape(-1, 3).T.copy()
        read, steps, main = np.array(self._readings, np.int64).reshape(-1, 3).T
        estimates = np.empty((len(self._banks), len(read), self._setup.length), np.complex128)
        for equalized in self._views:
            packets, bounds = self._packets, np.concatenate([[0], ends])
            if equalized and len(self._views) > 1:
                bounds = np.cumsum([0, *(not packet.alarm for packet in packets)])[bounds]
                packets = [packet for packet in packets if not packet.alarm]
            windows = receive(self._setup, self._source, self._arrivals(packets, bounds, owner, times_ns), equalized)
            for place, bank in enumerate(self._banks):
                if bank.estimator.equalized == equalized:
                    estimates[place] = bank.advance(windows)[read]
            if equalized and self._setup.scenario.tiers:
                self._add_information(windows)
        self.recorder.add(owner[read], steps, main, estimates)
        self._clear()

    def _add_information(self, windows: Windows) -> None:
        weight = np.maximum(self._setup.scenario.fusion.weight(windows.age_s), 1e-300)
        variance = self._sensor_noise[windows.sender] + windows.noise_variance / weight
        precision = weight / np.maximum(variance, 1e-12)  # noiseless packets count alike, and not without bound
        np.add.at(self.information, np.repeat(windows.owner, np.diff(windows.bounds)), precision)

    def _arrivals(self, packets: list[Packet], bounds: Integers, owner: Integers, times_ns: Integers) -> Arrivals:
        nodes = np.array([packet.node for packet in packets], np.uint32)
        numbers = np.array([packet.number for packet in packets], np.uint32)
        sampled_ns = np.array([packet.sampled_ns for packet in packets], np.int64)
        age_s = (np.repeat(times_ns, bounds[1:] - bounds[:-1]) - sampled_ns) / NS_PER_S
        cells = Cells(np.full(len(nodes), self._run, np.uint32), nodes, numbers)
        links = None
        if self._setup.scenario.tiers or self._setup.scenario.network.routing != "direct":
            links = np.array([hop[LINK] for packet in packets for hop in packet.hops], float).reshape(-1, 3).T.copy()
        return Arrivals(cells, sampled_ns, age_s, hops_of(packets), bounds, owner, links)

    def start(self, row: int, donor: int | None = None) -> None:
        """Give a row fresh states, or copies of another row's."""
        self.settle()
        self.information[row] = 0
        for bank in self._banks:
            if donor is None:
                bank.start(row)
            else:
                bank[row] = copy.deepcopy(bank[donor])

    def estimates(self, row: int) -> Complexes:
        self.settle()
        return np.array([bank.estimate(row) for bank in self._banks], np.complex128)

    def adopt(self, row: int, estimates: Complexes) -> None:
        self.settle()
        for bank, estimate in zip(self._banks, estimates, strict=True):
            bank.adopt(row, estimate)
