"""What a sensor adds to a sample besides its Gaussian noise: impulses on d, and noise on u."""

from dataclasses import dataclass

import numpy as np

from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.config.rules import PerNode, of_nodes
from wsnsim.core.random.streams import Cells, normals
from wsnsim.sensing.signal import Signal
from wsnsim.sensing.source import SampleSource


@dataclass(frozen=True)
class Disturbed:
    """A signal with disturbances added. They have their own random streams, so the clean signal does not change."""

    clean: SampleSource
    signal: Signal
    seed: int
    nodes: int

    def truth(self, run: int | Integers, times_ns: Integers) -> Complexes:
        return self.clean.truth(run, times_ns)

    def sample(self, cells: Cells, times_ns: Integers) -> Complexes:
        data = self.clean.sample(cells, times_ns)
        if impulses := self.signal.impulses:
            chance = np.exp(-(np.abs(normals(self.seed, "impulse-times", cells)[0]) ** 2))  # uniform in (0, 1)
            struck = chance < of_nodes(impulses.probability, self.nodes)[cells.node]
            data[-1] += struck * self._noise("impulses", cells, 1, impulses.variance)[0]
        if np.any(variance := self.signal.regressor_noise_variance):
            data[:-1] += self._noise("regressor-noise", cells, len(data) - 1, variance)
        return data

    def _noise(self, purpose: str, cells: Cells, width: int, variance: PerNode) -> Complexes:
        spread = np.sqrt(of_nodes(variance, self.nodes))[cells.node]
        return np.asarray(spread * self.signal.as_values(normals(self.seed, purpose, cells, width)))
