"""Rounds the numbers of a digital packet to a few bits each."""

import math
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.core.compiling.kernels import brief_kernel
from wsnsim.core.config.marks import ANY_METHOD
from wsnsim.core.config.parameters import Parameters
from wsnsim.core.config.rules import Positive, integer


class Quantizer(Parameters):
    """Uniform and mid-rise, with the step Δ = 2 full_scale / 2^bits. The sender of each hop applies it."""

    bits: Annotated[int, integer(1, 32), ANY_METHOD]
    """For each real number; a complex one has two. They set the payload, unless ``mac.payload_bytes`` is given."""
    full_scale: Annotated[Positive, ANY_METHOD]
    """The levels cover −full_scale to +full_scale. A number beyond that is clipped, and counted."""

    def rounding(self, real: bool) -> "Rounding":
        return Rounding(2 * self.full_scale / 2**self.bits, self.full_scale, 1 if real else 2)


class Clipping(NamedTuple):
    """How many real numbers were rounded, and how many of them lay beyond the full scale."""

    numbers: int
    clipped: int
    overload: float  # the squared error of those clipped, in units of Δ² / 12


class Rounding(NamedTuple):
    """A quantizer's levels, for values of one real part or two. With one, an imaginary part of zero is not sent."""

    step: float
    full_scale: float
    parts: int

    def round(self, values: Complexes) -> Clipping:
        """Round a one-dimensional array in place."""
        return Clipping(*_round(values, *self))

    @property
    def variance(self) -> float:
        """What rounding adds to a value that is spread over several steps, and is not clipped."""
        return self.parts * self.step**2 / 12

    def variance_again(self, noise_variance: float) -> float:
        """What rounding adds to a value that was rounded to these levels before, and has met Gaussian noise since.

        The result is negative if the noise is far below a step, as rounding then removes the noise.
        """
        if noise_variance >= self.parts * self.step**2:
            return self.variance
        return (
            self.parts * self.step**2 * _rounded_variance(noise_variance / self.parts / self.step**2) - noise_variance
        )


@lru_cache(maxsize=64)
def _rounded_variance(variance: float) -> float:
    """E[k²], where k is the whole number nearest to a normal one of this variance, which is below 1."""
    if not variance:
        return 0.0
    return sum((2 * k - 1) * math.erfc((k - 0.5) / math.sqrt(2 * variance)) for k in range(1, 10))


@brief_kernel
def _round(values: Complexes, step: float, full_scale: float, parts: int) -> tuple[int, int, float]:
    count, clipped, overload = 0, 0, 0.0
    numbers = values.view(np.float64)
    for index in range(len(numbers)):
        number = numbers[index]
        if index % 2 >= parts and not abs(number) > 0:
            continue
        count += 1
        if abs(number) < full_scale:
            numbers[index] = (np.floor(number / step) + 0.5) * step
        elif not math.isnan(number):  # a run that has diverged must stay visible
            numbers[index] = math.copysign(full_scale - step / 2, number)
            if abs(number) > full_scale:
                clipped += 1
                overload += 12 * ((number - numbers[index]) / step) ** 2
    return count, clipped, overload
