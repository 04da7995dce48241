"""Updates of the compiled estimators, put off until there are enough to be worth a call, or somebody looks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.engines.events.packet import Packet
from wsnsim.engines.events.windows import KnownNoise, hop_gains, window_of
from wsnsim.estimators.base import Bank
from wsnsim.estimators.compensation import assume_link_noise
from wsnsim.estimators.window import Windows
from wsnsim.scenario.setup import Setup


class Backlog:
    """For the banks, by their estimator's place, that take the same packets: the equalized ones, or the raw ones."""

    def __init__(self, setup: Setup, banks: dict[int, Bank], equalized: bool) -> None:
        self._setup = setup
        self._banks = banks
        estimators = [bank.estimator for bank in banks.values()]
        self._probed = any(each.needs_noise_samples for each in estimators)
        relayed = setup.scenario.tiers or setup.scenario.network.routing != "direct"
        self._needs_hops = equalized and assume_link_noise(estimators) and relayed
        self._known = KnownNoise.of(setup, equalized)
        self._clear()

    def _clear(self) -> None:
        self.packets: list[Packet] = []
        self._windows: list[int] = []  # row, time, and the end of its packets, for each window in turn
        self._marks: list[int] = []

    def add(self, row: int, packets: Sequence[Packet], now: int) -> None:
        self.packets += packets
        self._windows += (row, now, len(self.packets))

    def mark(self, row: int) -> None:
        """Have the row's estimates as they are now given by ``settle``. A window of no packets does that."""
        self._marks.append(len(self._windows) // 3)
        self._windows += (row, 0, len(self.packets))

    def settle(self) -> tuple[Windows, dict[int, Complexes]]:
        """Make the updates. Returns them, and each bank's estimates at the marks."""
        fusion = self._setup.scenario.fusion
        rows, times_ns, ends = np.array(self._windows, np.int64).reshape(-1, 3).T.copy()
        bounds = np.concatenate([[0], ends])
        used_ns = np.repeat(times_ns, np.diff(bounds))
        window = window_of(self.packets, used_ns, self._setup.length, fusion, self._probed, self._known)
        hops = hop_gains(self.packets, fusion.weight(window.age_s)) if self._needs_hops else None
        windows = replace(Windows.of(window, bounds), owner=rows, hops=hops)
        marked = {place: bank.advance(windows)[self._marks] for place, bank in self._banks.items()}
        self._clear()
        return windows, marked
