"""What the channel and the equalizer do to a packet, over one hop or several."""

import math
from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.compiled import inline, kernel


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
    _cascade(hops, last_hop, result)
    return result


Passage = tuple[complex, complex, float, float]  # the entries of a Distortion, for one packet


@inline
def _hop(before: Passage, a: complex, estimated: complex, noise: float, equalized: bool) -> Passage:
    c, scale, q, noise_gain = before
    power = estimated.real**2 + estimated.imag**2
    g_squared = 1 / power if equalized else 1.0
    g = complex(estimated.real * g_squared, -estimated.imag * g_squared) if equalized else 1 + 0j
    # Noise from earlier hops passes through this one like data. One draw stands for the sum of both
    # noises, and keeps its phase, so that a perfect hop changes nothing.
    if scale == 0:
        scale = complex(g.real * math.sqrt(noise), g.imag * math.sqrt(noise))
    else:
        carried = a * scale
        scale = g * carried * math.sqrt(1 + noise / max(carried.real**2 + carried.imag**2, 1e-300))
    return c * g * a, scale, g_squared * (power * q + noise), g_squared * (power * noise_gain + 1)


@kernel
def _cascade(hops: Hops, equalize_last: bool, out: Distortion) -> None:
    a, estimated, noise, bounds = hops
    gain, scale, variance, noise_gain = out
    sent, irregular = (1 + 0j, 0j, 0.0, 0.0), 0
    for p in range(len(bounds)):
        irregular |= bounds[p] - p
    if not irregular:  # one hop each, as in a star: this loop takes several packets at a time
        for p in range(len(gain)):
            gain[p], scale[p], variance[p], noise_gain[p] = _hop(sent, a[p], estimated[p], noise[p], equalize_last)
        return
    for p in range(len(gain)):
        passage = sent
        for hop in range(bounds[p], bounds[p + 1]):
            passage = _hop(passage, a[hop], estimated[hop], noise[hop], equalize_last or hop + 1 < bounds[p + 1])
        gain[p], scale[p], variance[p], noise_gain[p] = passage


@kernel
def distort(data: Complexes, gain: Complexes, noise_scale: Complexes, noise: Complexes) -> None:
    """Turn the packets sent (the columns of ``data``) into the packets received, in place."""
    for row in range(len(data)):
        _distort_row(data[row], gain, noise_scale, noise[row])


@kernel
def _distort_row(data: Complexes, gain: Complexes, noise_scale: Complexes, noise: Complexes) -> None:
    for p in range(len(data)):
        data[p] = gain[p] * data[p] + noise_scale[p] * noise[p]
