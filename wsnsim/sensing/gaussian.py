"""Draws samples of the synthetic signal."""

from collections.abc import Sized
from dataclasses import dataclass

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.compiling.kernels import entries, kernel, scratch
from wsnsim.core.config.rules import of_nodes
from wsnsim.core.random.philox import Words
from wsnsim.core.random.streams import Cells, normals
from wsnsim.sensing.parameter_path import ParameterPath
from wsnsim.sensing.signal import Signal

_TILE = 512


@dataclass(frozen=True)
class SensorStatistics:
    """What turns white draws into each node's regressors and noise."""

    factors: Complexes  # lower triangular F, with F F* the conjugate of R, since u is a row
    factor_of: Integers
    noise_spread: Reals

    @classmethod
    def of(cls, signal: Signal, nodes: int) -> "SensorStatistics":
        covariances, which = signal.covariances(nodes)
        factors = np.ascontiguousarray(np.linalg.cholesky(covariances.conj()), np.complex128)
        return cls(factors, which, np.sqrt(of_nodes(signal.noise_variance, nodes)))


@dataclass(frozen=True)
class GaussianSignal:
    """The signal model that the keys of ``signal`` describe, in some runs."""

    signal: Signal
    seed: int
    sensors: SensorStatistics
    path: ParameterPath

    def truth(self, run: int | Integers, times_ns: Integers) -> Complexes:
        return self.path.at(run, times_ns)

    def sample(self, cells: Cells, times_ns: Integers) -> Complexes:
        """z = [u, d] of each cell, as columns."""
        data = self.signal.as_values(normals(self.seed, "signal", cells, self.path.length + 1))
        sensors, parameter = self.sensors, self.path.at(cells.run, times_ns)
        if len(sensors.factors) == len(parameter) == 1:
            _measure_alike(data, cells.node, sensors.factors[0], sensors.noise_spread, parameter[0])
            return data
        shape = entries(self.path.length)
        _measure(data, cells.node, sensors.factors, sensors.factor_of, sensors.noise_spread, parameter, shape)
        return data


@kernel
def _measure(
    z: Complexes, node: Words, F: Complexes, factor_of: Integers, noise: Reals, w: Complexes, shape: Sized
) -> None:
    """Colour the white draws in ``z`` into u, in place, and set d = u w + v."""
    length, white = len(shape), scratch(shape)
    for p in range(len(node)):
        k, when = np.uint64(factor_of[node[p]]), np.uint64(min(p, len(w) - 1))
        d = z[length, p] * noise[node[p]]
        for m in range(length):
            white[m] = z[m, p]
            u = complex(F[k, m, m].real * white[m].real, F[k, m, m].real * white[m].imag)
            for j in range(m):
                u += F[k, m, j] * white[j]
            z[m, p] = u
            d += u * w[when, m]
        z[length, p] = d


@kernel
def _measure_alike(z: Complexes, node: Words, F: Complexes, noise: Reals, w: Complexes) -> None:
    """``_measure`` where all share one F and one w. Going row by row uses vector instructions, and skips zeros."""
    length = len(w)
    for first in range(0, len(node), _TILE):
        part = slice(first, first + _TILE)
        d, nodes = z[length, part], node[part]
        for p in range(len(d)):
            d[p] = complex(d[p].real * noise[nodes[p]], d[p].imag * noise[nodes[p]])
        for m in range(length - 1, -1, -1):  # the rows above are still white
            u, size = z[m, part], F[m, m].real
            for p in range(len(u) if size != 1 else 0):
                u[p] = complex(size * u[p].real, size * u[p].imag)
            for j in range(m):
                _add_multiple(u, F[m, j], z[j, part])
            _add_multiple(d, w[m], u)


@kernel
def _add_multiple(total: Complexes, factor: complex, row: Complexes) -> None:
    for p in range(len(row) if factor else 0):
        total[p] += factor * row[p]
