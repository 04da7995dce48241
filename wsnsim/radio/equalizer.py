"""What the channel and the equalizer do to a packet, over one hop or several."""

import math
from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.compiled import kernel


class Hops(NamedTuple):
    """Packet p made hops ``bounds[p]`` up to ``bounds[p + 1]``. A head's own sample made none."""

    gain: Complexes  # a
    estimated_gain: Complexes  # â
    noise_variance: Reals
    bounds: Integers


class Distortion(NamedTuple):
    """A packet z comes out as ``gain`` z + ``noise_scale`` n, where n is CN(0, 1)."""

    gain: Complexes  # c = a / â
    noise_scale: Complexes
    noise_variance: Reals  # q = |g|² σ², as far as the receivers can know it
    noise_gain: Reals  # |g|²


def equalize(hops: Hops, *, last_hop: bool = True) -> Distortion:
    """Every receiver multiplies by g = 1 / â, though the last one only if ``last_hop``."""
    count = len(hops.bounds) - 1
    result = Distortion(*np.empty((2, count), np.complex128), *np.empty((2, count)))
    _cascade(*hops, last_hop, *result)
    return result


@kernel
def _cascade(
    a: Complexes,
    estimated: Complexes,
    noise: Reals,
    bounds: Integers,
    equalize_last: bool,
    gain: Complexes,
    noise_scale: Complexes,
    noise_variance: Reals,
    noise_gain: Reals,
) -> None:
    for p in range(len(gain)):
        c, scale, q, total_gain = 1 + 0j, 0j, 0.0, 0.0
        for hop in range(np.uint64(bounds[p]), np.uint64(bounds[p + 1])):
            power = estimated[hop].real ** 2 + estimated[hop].imag ** 2
            g, g_squared = 1 + 0j, 1.0
            if equalize_last or hop + 1 < bounds[p + 1]:
                g_squared = 1 / power
                g = estimated[hop].conjugate() * g_squared
            carried = a[hop] * scale  # noise from earlier hops passes through this one like data
            before = carried.real**2 + carried.imag**2
            # One draw stands for the sum of both noises. It keeps its phase, so a perfect hop changes nothing.
            scale = g * carried * math.sqrt(1 + noise[hop] / before) if before else g * math.sqrt(noise[hop])
            c *= g * a[hop]
            q = g_squared * (power * q + noise[hop])
            total_gain = g_squared * (power * total_gain + 1)
        gain[p], noise_scale[p], noise_variance[p], noise_gain[p] = c, scale, q, total_gain


@kernel
def distort(data: Complexes, gain: Complexes, noise_scale: Complexes, noise: Complexes) -> None:
    """Turn the packets sent (the columns of ``data``) into the packets received, in place."""
    for row in range(len(data)):
        _distort_row(data[row], gain, noise_scale, noise[row])


@kernel
def _distort_row(data: Complexes, gain: Complexes, noise_scale: Complexes, noise: Complexes) -> None:
    for p in range(len(data)):
        data[p] = gain[p] * data[p] + noise_scale[p] * noise[p]
