"""Picks out the cells whose packet arrived. No loop branches on that, as it cannot be predicted."""

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.compiling.kernels import kernel
from wsnsim.core.random.philox import Words
from wsnsim.core.random.streams import Cells
from wsnsim.radio.equalizer import Hops
from wsnsim.radio.link import Budget


def select(
    chosen: Flags, cells: Cells, h: Complexes, estimate: Complexes, budget: Budget
) -> tuple[Cells, Hops, Integers]:
    """The chosen cells, their hops, and where each step's packets start among them."""
    places, bounds = _places(chosen, len(budget.noise_variance))
    count = bounds[-1]
    used = Cells(*np.empty((3, count), np.uint32))
    hops = Hops(np.empty(count, np.complex128), np.empty(count, np.complex128), np.empty(count))
    channel = np.asarray(h, np.complex128), np.asarray(estimate, np.complex128)
    _gather(places, cells, *channel, budget.analog, budget.amplitude, budget.noise_variance, used, hops)
    return used, hops, bounds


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
    places: Words,
    cells: Cells,
    h: Complexes,
    estimate: Complexes,
    analog: bool,
    amplitude: Reals,
    noise: Reals,
    used: Cells,
    hops: Hops,
) -> None:
    for p in range(len(hops.gain)):
        cell = places[p]
        node = cells.node[cell]
        used.run[p], used.node[p], used.number[p] = cells.run[cell], node, cells.number[cell]
        size, true, guess = amplitude[node], h[cell], estimate[cell]
        hops.gain[p] = complex(size * true.real, size * true.imag) if analog else 1
        hops.estimated_gain[p] = complex(size * guess.real, size * guess.imag) if analog else 1
        hops.noise_variance[p] = noise[node]
