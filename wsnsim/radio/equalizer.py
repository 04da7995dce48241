"""What links and the equalizer do to many packets at once."""

from typing import NamedTuple

from wsnsim.core.arrays import Complexes, Reals
from wsnsim.core.compiling.kernels import kernel


class Distortion(NamedTuple):
    """A packet z comes out as ``gain`` z + ``noise_scale`` n, where n is CN(0, 1)."""

    gain: Complexes  # c = a / â
    noise_scale: Complexes
    noise_variance: Reals  # q = |g|² σ²
    noise_gain: Reals  # |g|²


@kernel
def distort(data: Complexes, gain: Complexes, noise_scale: Complexes, noise: Complexes) -> None:
    """Turn the packets sent (the columns of ``data``) into the packets received, in place."""
    for row in range(len(data)):
        _distort_row(data[row], gain, noise_scale, noise[row])


@kernel
def _distort_row(data: Complexes, gain: Complexes, noise_scale: Complexes, noise: Complexes) -> None:
    for p in range(len(data)):
        data[p] = gain[p] * data[p] + noise_scale[p] * noise[p]
