"""Picks out the cells whose packet arrived. No loop branches on that, as it cannot be predicted."""

import math
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers
from wsnsim.core.compiling.kernels import kernel
from wsnsim.core.random.philox import Words
from wsnsim.core.random.streams import Cells
from wsnsim.radio.equalizer import Distortion
from wsnsim.radio.link import Budget


def select(
    chosen: Flags, cells: Cells, h: Complexes, estimate: Complexes, budget: Budget, equalized: bool
) -> tuple[Cells, Integers, Distortion, Complexes]:
    """The chosen cells, where each step's packets start among them, what their hop does to them, and its â."""
    places, bounds = _places(chosen, len(budget.noise_variance))
    count = bounds[-1]
    used, estimated = Cells(*np.empty((3, count), np.uint32)), np.empty(count, np.complex128)
    distortion = Distortion(*np.empty((2, count), np.complex128), *np.empty((2, count)))
    fades = np.asarray(h, np.complex128), np.asarray(estimate, np.complex128)
    links = budget.analog, budget.amplitude, budget.noise_variance
    _gather(places, cells, fades, links, used, distortion, estimated)
    _receive(distortion, estimated, equalized)
    return used, bounds, distortion, estimated


@kernel
def _places(chosen: Flags, nodes: int) -> tuple[Words, Integers]:
    places, bounds = np.empty(len(chosen) + 1, np.uint32), np.zeros(len(chosen) // nodes + 1, np.int64)
    count = np.uint64(0)  # an unsigned index needs no test for counting from the end
    for window in range(len(bounds) - 1):
        for cell in range(np.uint64(window * nodes), np.uint64((window + 1) * nodes)):
            places[count] = cell
            count += np.uint64(chosen[cell])
        bounds[window + 1] = count
    return places, bounds


@kernel
def _gather(
    places: Words, cells: Cells, fades: Any, links: Any, used: Cells, out: Distortion, estimated: Complexes
) -> None:
    """Fill in each chosen cell's address, its a and â, and its link's noise variance."""
    (h, estimate), (analog, amplitude, noise) = fades, links
    for p in range(len(estimated)):
        cell = places[p]
        node = cells.node[cell]
        used.run[p], used.node[p], used.number[p] = cells.run[cell], node, cells.number[cell]
        size, true, guess = amplitude[node], h[cell], estimate[cell]
        out.gain[p] = complex(size * true.real, size * true.imag) if analog else 1
        estimated[p] = complex(size * guess.real, size * guess.imag) if analog else 1
        out.noise_variance[p] = noise[node]


@kernel
def _receive(distortion: Distortion, estimated: Complexes, equalized: bool) -> None:
    """The receiver multiplies by g = 1 / â if ``equalized``, and else by 1."""
    gain, scale, variance, noise_gain = distortion
    for p in range(len(gain)):
        g_squared = 1 / (estimated[p].real ** 2 + estimated[p].imag ** 2) if equalized else 1.0
        g = complex(estimated[p].real * g_squared, -estimated[p].imag * g_squared) if equalized else 1 + 0j
        spread = math.sqrt(variance[p])
        gain[p] *= g
        scale[p] = complex(g.real * spread, g.imag * spread)
        variance[p] *= g_squared
        noise_gain[p] = g_squared
