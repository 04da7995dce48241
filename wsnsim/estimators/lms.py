"""Centralized least mean squares, after Abdolee and Champagne."""

from collections.abc import Sequence, Sized
from typing import Annotated

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.compiling.kernels import entries, inline, kernel, scratch
from wsnsim.core.config.marks import ANY_METHOD
from wsnsim.core.config.rules import NonNegative, PerNode, PositivePerNode
from wsnsim.estimators.base import OTHER_ALGORITHM
from wsnsim.estimators.compensation import Compensating
from wsnsim.estimators.compiled import CompiledEstimator, State
from wsnsim.estimators.window import Windows

_FOR_EACH_SENSOR = ANY_METHOD.but(
    closed_form=False,
    note="The closed form needs one step_size for all sensors.",
    when=lambda use: isinstance(use.table.step_size, tuple),
)


class Lms(CompiledEstimator):
    step_size: Annotated[PositivePerNode, _FOR_EACH_SENSOR]
    """μ, or each sensor's, for its samples. The update is a sum, so the stable range shrinks as nodes are added."""

    def compensation(self, stack: State, windows: Windows) -> Reals:
        """Internal: the variance to take out for each packet, which here is none."""
        return np.zeros(windows.packets)

    def advance(self, stack: State, windows: Windows) -> Complexes:
        return _advance(stack, self.step_size, windows.data, self.compensation(stack, windows), windows)


class Clms(Lms, permits=ANY_METHOD):
    """Centralized least mean squares: each update steps down the gradient of its packets' squared errors.

    ``w ← w + μ Σ ū* (d̄ − ū w)``, summed over the equalized packets that pass the alarm, with regressors ū and
    measurements d̄. Link noise biases it.
    """

    kind = "clms"


class BcClms(Compensating, Lms, permits=ANY_METHOD):
    """Bias-compensated CLMS: it takes out the pull towards zero that link noise gives the estimate.

    ``w ← w + μ Σ (ū* (d̄ − ū w) + |g|² σ² w)``, where g is the equalizer's gain and σ² the variance of the link noise.
    """

    kind = "bc-clms"


class ConventionalClms(Lms, permits=ANY_METHOD):
    """CLMS on packets as they are received, with no equalizer and no alarm: a baseline that ignores fading."""

    kind = "conventional-clms"
    equalized = False


class Nlms(CompiledEstimator, permits=OTHER_ALGORITHM):
    """Normalized LMS: the step is divided by the power of the update's regressors.

    ``w ← w + μ Σ ū* (d̄ − ū w) / (ε + Σ ‖ū‖²)``. Noise on the regressors biases it.
    """

    kind = "nlms"

    step_size: Annotated[PositivePerNode, ANY_METHOD] = 0.1
    """μ, or each sensor's. Below 2 it is stable, whatever the regressors' power and the number of nodes."""
    regularization: Annotated[NonNegative, ANY_METHOD] = 1e-6
    """ε: keeps the step bounded when the regressors are nearly zero."""

    def advance(self, stack: State, windows: Windows) -> Complexes:
        window = np.repeat(np.arange(len(windows.owner)), np.diff(windows.bounds))
        power = self.regularization + np.bincount(window, (np.abs(windows.data[:-1]) ** 2).sum(axis=0))[window]
        data = windows.data / np.sqrt(np.where(power > 0, power, np.inf))  # LMS on these is NLMS
        return _advance(stack, self.step_size, data, np.zeros(len(window)), windows)


def _advance(stack: State, step_size: PerNode, data: Complexes, q: Reals, windows: Windows) -> Complexes:
    if isinstance(step_size, Sequence):  # a packet scaled by √μ takes the step μ
        each = np.array(step_size)[windows.sender]
        step_size, data, q = 1.0, data * np.sqrt(each), q * each
    return _lms(stack["estimate"], step_size, data, q, windows.bounds, windows.owner, entries(len(data) - 1))


@kernel
def _lms(w: Complexes, mu: float, z: Complexes, q: Reals, bounds: Integers, owner: Integers, shape: Sized) -> Complexes:
    """Column p of ``z`` is packet p's [ū, d̄], and ``q`` is the noise variance to compensate."""
    length, work = len(shape), scratch(shape)  # w as the window found it, and then w with its packets so far
    after = np.empty((len(owner), length), np.complex128)
    for j in range(len(owner)):
        row = np.uint64(owner[j])  # an unsigned index needs no test for counting from the end
        if j == 0 or owner[j] != owner[j - 1]:
            for m in range(length):
                work[m] = work[length + m] = w[row, m]
        for p in range(np.uint64(bounds[j]), np.uint64(bounds[j + 1])):
            error = z[length, p]
            for m in range(length):
                error -= z[m, p] * work[m]
            error, leak = _times(mu, error), mu * q[p]
            for m in range(length):
                work[length + m] += z[m, p].conjugate() * error + _times(leak, work[m])
        for m in range(length):
            work[m] = w[row, m] = after[j, m] = work[length + m]
    return after


@inline
def _times(real: float, value: complex) -> complex:
    """Numba would make the real factor complex, and multiply four times."""
    return complex(real * value.real, real * value.imag)
