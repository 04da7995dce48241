"""Exponentially weighted least squares, kept as normal equations.

Updating the inverse by the matrix inversion lemma would be faster for long parameters. But compensation
makes the matrix indefinite at first, and that update does not survive the passage through singularity.
"""

import math
from typing import Annotated

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.compiling.kernels import kernel
from wsnsim.core.config.marks import ANY_METHOD
from wsnsim.core.config.rules import NonNegative, number
from wsnsim.estimators.base import OTHER_ALGORITHM
from wsnsim.estimators.compensation import Compensating
from wsnsim.estimators.compiled import CompiledEstimator, State
from wsnsim.estimators.window import Windows

_ROUNDING = 1e-13  # of an entry of Φ, relative to the diagonal: regressors may have any units
_NO_DATA = 1e-300  # forgetting takes a diagonal entry here before it underflows


class LeastSquares(CompiledEstimator):
    forgetting_factor: Annotated[float, number(0, 1, above=True), ANY_METHOD] = 0.99
    """λ: what all earlier packets are multiplied by at each update. 1 forgets nothing."""
    regularization: Annotated[NonNegative, ANY_METHOD] = 0.01
    """δ: the matrix Φ starts as δ times the identity."""

    def init(self, length: int, nodes: int) -> State:
        return super().init(length, nodes) | {
            "matrix": self.regularization * np.eye(length, dtype=np.complex128),
            "vector": np.zeros(length, np.complex128),
            "uncertainty": np.zeros(()),
        }

    def adopt(self, state: State, estimate: Complexes) -> State:
        """The state with its estimate replaced by one combined from several heads.

        b moves so that the next solve, which raises the eigenvalues of Φ to the floor, gives the estimate. It takes a
        stack of states as well as one.
        """
        matrix, floor = state["matrix"], np.sqrt(np.shape(estimate)[-1] * state["uncertainty"])
        if floor.any():
            raised = (floor != 0) & np.isfinite(matrix).all(axis=(-2, -1))
            values, vectors = np.linalg.eigh(matrix[raised])
            lift = np.maximum(floor[raised][:, None] - values, 0)
            matrix = matrix.copy()
            matrix[raised] += (vectors * lift[:, None]) @ vectors.conj().swapaxes(1, 2)
        vector = state["vector"] + (matrix @ (estimate - state["estimate"])[..., None])[..., 0]
        return state | {"estimate": estimate, "vector": vector}

    def compensation(self, stack: State, windows: Windows) -> Reals:
        """Internal: the variance to take out for each packet, which here is none."""
        return np.zeros(windows.packets)

    def advance(self, stack: State, windows: Windows) -> Complexes:
        state = stack["estimate"], stack["matrix"], stack["vector"], stack["uncertainty"]
        q = self.compensation(stack, windows)
        return _rls(*state, self.forgetting_factor, windows.data, q, windows.bounds, windows.owner)


class Rls(LeastSquares, permits=OTHER_ALGORITHM):
    """Recursive least squares: the best fit of all packets so far, in which older ones count less.

    ``Φ ← λ Φ + Σ ū* ū``, ``b ← λ b + Σ ū* d̄``, and ``w = Φ⁻¹ b``. Link noise biases it as it does CLMS.
    """

    kind = "rls"


class BcRls(Compensating, LeastSquares, permits=OTHER_ALGORITHM):
    """Bias-compensated RLS: the link noise's share is taken out of the matrix Φ.

    ``Φ ← λ Φ + Σ (ū* ū − |g|² σ² I)``. An eigenvalue of Φ that is smaller than its own standard error counts as that
    error. This keeps the estimate bounded while Φ is indefinite, and changes nothing once there is enough data.
    """

    kind = "bc-rls"


@kernel
def _rls(
    w: Complexes,
    phi: Complexes,
    b: Complexes,
    uncertainty: Reals,
    forgetting: float,
    z: Complexes,
    q: Reals,
    bounds: Integers,
    owner: Integers,
) -> Complexes:
    """``uncertainty`` is Σ (λ^age q)²: the variance that link noise leaves in each entry of Φ."""
    length = len(z) - 1
    after = np.empty((len(owner), length), np.complex128)
    work = np.empty((length, length), np.complex128)
    for j in range(len(owner)):
        row = owner[j]
        if bounds[j] < bounds[j + 1]:
            uncertainty[row] *= forgetting**2
            for m in range(length):
                b[row, m] *= forgetting
                for n in range(length):
                    phi[row, m, n] *= forgetting
            for p in range(bounds[j], bounds[j + 1]):
                uncertainty[row] += q[p] ** 2
                for m in range(length):
                    b[row, m] += z[m, p].conjugate() * z[length, p]
                    phi[row, m, m] -= q[p]
                    for n in range(length):
                        phi[row, m, n] += z[m, p].conjugate() * z[n, p]
            _solve(phi[row], b[row], math.sqrt(length * uncertainty[row]), work, w[row])
        for m in range(length):
            after[j, m] = w[row, m]
    return after


@kernel
def _solve(phi: Complexes, b: Complexes, floor: float, factor: Complexes, w: Complexes) -> None:
    """Solve Φ w = b, with the eigenvalues of Φ raised to at least ``floor``."""
    length, size = len(b), 0.0
    for m in range(length):
        size += abs(phi[m, m].real)
    if not size + floor < np.inf:
        w[:] = np.inf
        return
    rounding = _ROUNDING * length
    regular = _cholesky(phi, max(floor, _NO_DATA), rounding, factor)
    if floor and not regular:
        phi = _raised(phi, floor)
        regular = _cholesky(phi, _NO_DATA, rounding, factor)
    if not (regular and _cholesky(phi, 0.0, 0.0, factor)):
        _solve_singular(phi, b, rounding, w)
        return
    for m in range(length):
        w[m] = b[m]
        for n in range(m):
            w[m] -= factor[m, n] * w[n]
        w[m] *= 1 / factor[m, m].real
    for m in range(length - 1, -1, -1):
        for n in range(m + 1, length):
            w[m] -= factor[n, m].conjugate() * w[n]
        w[m] *= 1 / factor[m, m].real


@kernel
def _raised(phi: Complexes, floor: float) -> Complexes:
    values, vectors = np.linalg.eigh(phi)
    raised = phi.copy()
    for k in range(len(phi)):
        if values[k] < floor:
            for m in range(len(phi)):
                for n in range(len(phi)):
                    raised[m, n] += (floor - values[k]) * vectors[m, k] * vectors[n, k].conjugate()
    return raised


@kernel
def _solve_singular(phi: Complexes, b: Complexes, rounding: float, w: Complexes) -> None:
    """Move w to the nearest solution. Which directions have data is judged with Φ scaled to a unit diagonal."""
    length, largest = len(b), 0.0
    scale, scaled = np.zeros(length), phi.copy()
    for m in range(length):
        if phi[m, m].real > _NO_DATA:
            scale[m] = 1 / math.sqrt(phi[m, m].real)
            largest = max(largest, 1 / scale[m])
    if not largest:
        return
    residual, weight = b.copy(), np.zeros(length)
    for m in range(length):
        # In measuring what is nearest, sizes count as at most a million apart, or rounding would spoil the fit.
        weight[m] = max(phi[m, m].real * scale[m] / largest, 1e-6)
        for n in range(length):
            scaled[m, n] *= scale[m] * scale[n]
            residual[m] -= phi[m, n] * w[n]
    values, vectors = np.linalg.eigh(scaled)
    equations, targets = np.zeros((length, length), np.complex128), np.zeros(length, np.complex128)
    for k in range(length):
        if values[k] > rounding:
            for m in range(length):
                equations[k, m] = vectors[m, k].conjugate() * weight[m]
                targets[k] += vectors[m, k].conjugate() * residual[m] * (scale[m] / values[k])
    step = np.linalg.lstsq(equations, targets, 1e-10)[0]
    for m in range(length):
        w[m] += step[m] * weight[m] * scale[m]


@kernel
def _cholesky(matrix: Complexes, least: float, share: float, factor: Complexes) -> bool:
    """Factor the matrix, less this ``share`` of each diagonal entry or at ``least`` so much, or return False.

    NumPy's would allocate, and raise, at every update.
    """
    for m in range(len(matrix)):
        shift = max(least, share * matrix[m, m].real)
        for n in range(m + 1):
            rest = matrix[m, n]
            for k in range(n):
                rest -= factor[m, k] * factor[n, k].conjugate()
            if n < m:
                factor[m, n] = rest * (1 / factor[n, n].real)
            elif rest.real > shift:
                factor[m, m] = math.sqrt(rest.real - shift)
            else:
                return False
    return True
