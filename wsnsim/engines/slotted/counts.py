"""Counts the sensors' packets and their ages, for the star and the general network alike."""

import numpy as np

from wsnsim.core.arrays import Flags, Integers, Reals
from wsnsim.core.compiling.kernels import kernel
from wsnsim.core.units import NS_PER_S
from wsnsim.estimation.tally import Tally
from wsnsim.radio import fates
from wsnsim.scenario.setup import Setup


class SampleCounter:
    def __init__(self, setup: Setup, runs: int) -> None:
        self._setup = setup
        self.age = np.full((runs, setup.nodes), -1)  # in steps, of the freshest sample that has arrived
        self._totals = np.zeros((2, setup.nodes), np.int64)  # for each sensor: its arrivals, and the sum of its ages
        self.arrivals = self._totals[0]

    def add(self, arrived: Flags, alike: int = 1) -> None:
        """``arrived`` is shaped (runs, steps, sensors). Each of its runs stands for ``alike`` runs."""
        totals = np.zeros_like(self._totals)
        _count(arrived, self.age, *totals)
        self._totals += alike * totals

    def tally(self, ends: Integers, transmissions: int, step_bits: Reals) -> Tally:
        """``ends`` counts the packets by sensor and fate."""
        age_steps = self._totals[1] / self._setup.scenario.steps + len(self.age) / 2
        sums = {
            "packets": ends.sum(axis=1),
            "fates": ends,
            "delivered": ends[:, fates.USED].copy(),
            "transmissions": np.array(transmissions),
            "sent_bits": np.cumsum(np.append(step_bits, 0.0)),  # nothing is sent after the last reading
            "mean_age_s": age_steps * self._setup.period_ns / NS_PER_S,
        }
        return Tally(sums)


@kernel
def _count(passed: Flags, age: Integers, delivered: Integers, age_sum: Integers) -> None:
    """Add up each node's packets, and the age in steps of its freshest one. ``age`` carries on."""
    runs, steps, nodes = passed.shape
    for run in range(runs):
        for node in range(nodes):
            current, count, total = age[run, node], 0, 0
            for step in range(steps):
                arrived = int(passed[run, step, node])
                current = (current + 1) & (arrived - 1)
                count += arrived
                total += current
            age[run, node] = current
            delivered[node] += count
            age_sum[node] += total
