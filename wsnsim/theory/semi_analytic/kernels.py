"""Propagates the mean and covariance of LMS estimates along one schedule, exactly.

All estimates in play stack into one vector, with the covariance C: those of the heads, those on their way, and the
drift of w° at the times when waiting samples were taken. Each operation makes one new block of it, as a linear
function of the others plus noise that is uncorrelated with them all.

A packet arrives as c z + noise of the variance σ². With y = |c|², the noise in its regressors has the variance
q = y σ_n² + σ², of which the estimator takes out q̂. With e = w° − w at its sampling time, it adds to w

    μ (y R e − (q − q̂) w),    and noise of the covariance    μ² (y R + q) (y (e* R e + σ_v²) + σ² + q ‖w‖²).

For real data that covariance gains μ² m mᵀ, with m = y R e − q w.
"""

from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.compiling.kernels import inline, kernel
from wsnsim.estimation.schedule import READ, TERM
from wsnsim.theory.semi_analytic.compiled_schedule import CompiledSchedule

LATER_PROBE_SHARE = 1e-280
"""The share of ``probe_variance`` that later updates add: an error that had rounded to zero could not show growth."""


class DataModel(NamedTuple):
    """The statistics of the data, and the estimator's step size for each sensor."""

    parameters: Complexes  # w° without its drift, after each number of jumps
    covariances: Complexes  # the distinct matrices R
    covariance_of: Integers
    measurement_noise: Reals  # σ_v²
    regressor_noise: Reals  # σ_n²
    step_size: Reals
    estimator: int  # its column of ``CompiledSchedule.compensated``
    real: bool
    forcing: float = 1.0  # 0 leaves out all noise that does not scale with the estimates
    probe_variance: float = 0.0  # a variance that each entry gains in an estimate's first update


class _Moments(NamedTuple):
    mean: Complexes  # (blocks, M)
    C: Complexes


class _NewBlock(NamedTuple):
    """The moments of the block that an operation is making, and three M × M matrices to work in."""

    mean: Complexes
    rows: Complexes  # its covariance with all the other blocks
    own: Complexes  # its own covariance
    A: Complexes  # in an update, the factor of w
    E: Complexes  # E[e e*]
    F: Complexes  # any other matrix


class _Pool(NamedTuple):
    """Neighbouring packets with one R and one w°. The floats are sums over them, in which y is μ y and q is μ q."""

    end: int
    covariance: int
    walk: int
    jumps: int
    y: float
    leak: float  # Σ μ (q − q̂)
    yy: float
    yq: float
    qq: float
    y_noise: float  # times μ and the variance of the noise in d̄
    q_noise: float


@kernel
def propagate(schedule: CompiledSchedule, data: DataModel, steps: int) -> tuple[Reals, Complexes]:
    """E‖w° − w‖² at each line that reads, and for each step the sum of E[w° − w] over the main readings."""
    M = data.parameters.shape[1]
    size = schedule.blocks * M
    now = _Moments(np.zeros((schedule.blocks, M), np.complex128), np.zeros((size, size), np.complex128))
    own, A, E, F = np.empty((4, M, M), np.complex128)
    new = _NewBlock(np.empty(M, np.complex128), np.empty((M, size), np.complex128), own, A, E, F)
    squares, errors = np.zeros(len(schedule.source)), np.zeros((steps, M), np.complex128)
    for i in range(len(schedule.kind)):
        if schedule.kind[i] == READ:
            _read(schedule, i, data, now, squares, errors, M)
        elif schedule.after[i] >= 0:
            new.mean.fill(0)
            new.rows.fill(0)
            new.own.fill(0)
            if schedule.kind[i] == TERM:
                _add_terms(schedule, i, data.forcing, now, new, M)
            else:
                _update(schedule, i, data, now, new, M)
            _store(schedule.after[i], now, new, M)
    return squares, errors


@inline
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@inline
def _times(real: float, value: complex) -> complex:
    return complex(real * value.real, real * value.imag)


@kernel
def _read(
    schedule: CompiledSchedule, i: int, data: DataModel, now: _Moments, squares: Reals, errors: Complexes, M: int
) -> None:
    block, C = schedule.before[i], now.C
    for line in range(schedule.bounds[i], schedule.bounds[i + 1]):
        for a in range(M):
            w, t = block * M + a, schedule.walk[line] * M + a
            error = data.parameters[schedule.jumps[line], a] - now.mean[block, a]
            squares[line] += _power(error) + (C[w, w].real - 2 * C[w, t].real + C[t, t].real)
            errors[schedule.step[line], a] += _times(schedule.gain[line].real, error)


@kernel
def _store(block: int, now: _Moments, new: _NewBlock, M: int) -> None:
    for a in range(M):
        now.mean[block, a] = new.mean[a]
        for b in range(M):
            new.rows[a, block * M + b] = _times(0.5, new.own[a, b] + new.own[b, a].conjugate())  # against rounding
    for column in range(np.uint64(M), np.uint64(len(now.C))):  # block 0 has no variance
        for a in range(M):
            now.C[np.uint64(block * M + a), column] = new.rows[a, column]
            now.C[column, np.uint64(block * M + a)] = new.rows[a, column].conjugate()


@kernel
def _add_terms(schedule: CompiledSchedule, i: int, forcing: float, now: _Moments, new: _NewBlock, M: int) -> None:
    for line in range(schedule.bounds[i], schedule.bounds[i + 1]):
        block, gain = schedule.source[line], schedule.gain[line]
        for a in range(M):
            new.mean[a] += gain * now.mean[block, a]
            new.own[a, a] += forcing * schedule.noise[line]
            for column in range(np.uint64(M), np.uint64(len(now.C))):
                new.rows[a, column] += gain * now.C[np.uint64(block * M + a), column]
    for line in range(schedule.bounds[i], schedule.bounds[i + 1]):
        for a in range(M):
            for b in range(M):
                new.own[a, b] += new.rows[a, schedule.source[line] * M + b] * schedule.gain[line].conjugate()


@kernel
def _update(schedule: CompiledSchedule, i: int, data: DataModel, now: _Moments, new: _NewBlock, M: int) -> None:
    """w ← A w + Σ μ y R w° + noise."""
    A, F = new.A, new.F
    block, first, last = schedule.before[i], schedule.bounds[i], schedule.bounds[i + 1]
    power = 0.0  # E‖w‖²
    for a in range(M):
        new.mean[a] = now.mean[block, a]
        new.own[a, a] = data.probe_variance * (LATER_PROBE_SHARE if block else 1)
        power += _power(now.mean[block, a]) + now.C[block * M + a, block * M + a].real
        for b in range(M):
            A[a, b] = a == b

    line, drifts, time = first, False, (-1, -1)
    while line < last:
        pool = _pooled(schedule, data, line, last)
        if time != (pool.walk, pool.jumps):
            _error_moment(pool, data.parameters, block, now, new.E, M)
        _add_pool(pool, data, block, now, power, new, M)
        if data.real:
            _add_real_noise(pool, data, block, now, new, M)
        if pool.walk:
            _add_rows(_pull(pool, data, F, M), pool.walk, now.C, new.rows, M)
        line, drifts, time = pool.end, drifts or pool.walk > 0, (pool.walk, pool.jumps)

    _add_rows(A, block, now.C, new.rows, M)
    _add_own(A, block, new, M)  # which needs the finished rows
    while drifts and first < last:
        again = _pooled(schedule, data, first, last)
        _add_own(_pull(again, data, F, M), again.walk, new, M)
        first = again.end


@kernel
def _pooled(schedule: CompiledSchedule, data: DataModel, first: int, last: int) -> _Pool:
    walk, jumps, covariance = schedule.walk[first], schedule.jumps[first], data.covariance_of[schedule.source[first]]
    end, pull, leak, yy, yq, qq, y_noise, q_noise = first, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for line in range(first, last):
        sensor = schedule.source[line]
        if schedule.walk[line] != walk or schedule.jumps[line] != jumps or data.covariance_of[sensor] != covariance:
            break
        mu, y = data.step_size[sensor], _power(schedule.gain[line])
        q = y * data.regressor_noise[sensor] + schedule.noise[line]
        noise = data.forcing * (y * data.measurement_noise[sensor] + schedule.noise[line])
        pull += mu * y
        leak += mu * (q - schedule.compensated[line, data.estimator])
        yy += mu * mu * y * y
        yq += mu * mu * y * q
        qq += mu * mu * q * q
        y_noise += mu * mu * y * noise
        q_noise += mu * mu * q * noise
        end += 1
    return _Pool(end, covariance, walk, jumps, pull, leak, yy, yq, qq, y_noise, q_noise)


@kernel
def _error_moment(pool: _Pool, parameters: Complexes, block: int, now: _Moments, E: Complexes, M: int) -> None:
    """E ← E[e e*]."""
    C = now.C
    w, t = block * M, pool.walk * M
    for a in range(M):
        for b in range(M):
            mean_a = parameters[pool.jumps, a] - now.mean[block, a]
            mean_b = parameters[pool.jumps, b] - now.mean[block, b]
            spread = C[w + a, w + b] - C[w + a, t + b] - C[t + a, w + b] + C[t + a, t + b]
            E[a, b] = mean_a * mean_b.conjugate() + spread


@kernel
def _add_pool(pool: _Pool, data: DataModel, block: int, now: _Moments, power: float, new: _NewBlock, M: int) -> None:
    """Add the pool's packets to A, to the new mean and to the new noise. ``power`` is E‖w‖²."""
    k, R = pool.covariance, data.covariances
    A, E = new.A, new.E
    excess = 0.0  # E[e* R e]
    for a in range(M):
        for b in range(M):
            excess += R[k, a, b].real * E[a, b].real + R[k, a, b].imag * E[a, b].imag
    for a in range(M):
        A[a, a] -= pool.leak
        new.mean[a] -= _times(pool.leak, now.mean[block, a])
        new.own[a, a] += pool.yq * excess + pool.qq * power + pool.q_noise
        for b in range(M):
            pull = _times(pool.y, R[k, a, b])
            A[a, b] -= pull
            new.mean[a] += pull * (data.parameters[pool.jumps, b] - now.mean[block, b])
            new.own[a, b] += _times(pool.yy * excess + pool.yq * power + pool.y_noise, R[k, a, b])


@kernel
def _add_real_noise(pool: _Pool, data: DataModel, block: int, now: _Moments, new: _NewBlock, M: int) -> None:
    """Σ μ² E[m mᵀ] = R F + (R F)ᵀ + qq E[w wᵀ], with F = yy E[e eᵀ] R / 2 − yq E[e wᵀ]."""
    k, R, mean, C = pool.covariance, data.covariances, now.mean, now.C
    E, F, own = new.E, new.F, new.own
    w, t = block * M, pool.walk * M
    for a in range(M):
        for b in range(M):
            error = data.parameters[pool.jumps, a] - mean[block, a]
            F[a, b] = -pool.yq * (error * mean[block, b] + C[t + a, w + b] - C[w + a, w + b]).real
            for c in range(M):
                F[a, b] += pool.yy / 2 * E[a, c].real * R[k, c, b].real
    for a in range(M):
        for b in range(M):
            own[a, b] += pool.qq * (mean[block, a] * mean[block, b] + C[w + a, w + b]).real
            for c in range(M):
                own[a, b] += R[k, a, c].real * F[c, b].real + R[k, b, c].real * F[c, a].real


@kernel
def _pull(pool: _Pool, data: DataModel, out: Complexes, M: int) -> Complexes:
    """Σ μ y R."""
    for a in range(M):
        for b in range(M):
            out[a, b] = _times(pool.y, data.covariances[pool.covariance, a, b])
    return out


@kernel
def _add_rows(factor: Complexes, block: int, C: Complexes, rows: Complexes, M: int) -> None:
    """Add to ``rows`` the covariance of ``factor`` × this block with all blocks."""
    for a in range(M):
        for b in range(M):
            entry = factor[a, b]
            for column in range(np.uint64(M), np.uint64(len(C) if entry else 0)):
                rows[a, column] += entry * C[np.uint64(block * M + b), column]


@kernel
def _add_own(factor: Complexes, block: int, new: _NewBlock, M: int) -> None:
    """Add to the new block's own covariance its covariance with ``factor`` × this block."""
    for a in range(M):
        for b in range(M):
            for c in range(M):
                new.own[a, b] += new.rows[a, block * M + c] * factor[b, c].conjugate()
