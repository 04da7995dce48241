"""What one hop and the equalizer do to many packets at once."""

import math
from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Reals
from wsnsim.core.compiling.kernels import kernel


class Hops(NamedTuple):
    """The channel that each packet met: one entry for each packet."""

    gain: Complexes  # a
    estimated_gain: Complexes  # â
    noise_variance: Reals


class Distortion(NamedTuple):
    """A packet z comes out as ``gain`` z + ``noise_scale`` n, where n is CN(0, 1)."""

    gain: Complexes  # c = a / â
    noise_scale: Complexes
    noise_variance: Reals  # q = |g|² σ²
    noise_gain: Reals  # |g|²


def distortion(hops: Hops, equalized: bool) -> Distortion:
    """The receiver multiplies by g = 1 / â if ``equalized``, and else by 1."""
    count = len(hops.gain)
    result = Distortion(*np.empty((2, count), np.complex128), *np.empty((2, count)))
    _fill(hops, equalized, result)
    return result


@kernel
def _fill(hops: Hops, equalized: bool, out: Distortion) -> None:
    a, estimated, noise = hops
    gain, scale, variance, noise_gain = out
    for p in range(len(gain)):
        g_squared = 1 / (estimated[p].real ** 2 + estimated[p].imag ** 2) if equalized else 1.0
        g = complex(estimated[p].real * g_squared, -estimated[p].imag * g_squared) if equalized else 1 + 0j
        spread = math.sqrt(noise[p])
        gain[p] = g * a[p]
        scale[p] = complex(g.real * spread, g.imag * spread)
        variance[p] = g_squared * noise[p]
        noise_gain[p] = g_squared


@kernel
def distort(data: Complexes, gain: Complexes, noise_scale: Complexes, noise: Complexes) -> None:
    """Turn the packets sent (the columns of ``data``) into the packets received, in place."""
    for row in range(len(data)):
        _distort_row(data[row], gain, noise_scale, noise[row])


@kernel
def _distort_row(data: Complexes, gain: Complexes, noise_scale: Complexes, noise: Complexes) -> None:
    for p in range(len(data)):
        data[p] = gain[p] * data[p] + noise_scale[p] * noise[p]
