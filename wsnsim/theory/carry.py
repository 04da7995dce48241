"""Carries the mean and covariance of LMS estimates along one schedule, exactly.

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
from wsnsim.core.compiled import inline, kernel
from wsnsim.scenario.schedule import READ, TERM
from wsnsim.theory.program import Program

LATER_KICKS = 1e-280
"""The share of ``Data.kick`` in all further updates. An error that had rounded to zero could not show later growth."""


class Data(NamedTuple):
    """The statistics of the data, and what the estimator does with each sensor's."""

    levels: Complexes  # w° without its drift, after each number of jumps
    covariances: Complexes  # the distinct matrices R
    covariance_of: Integers
    measurement_noise: Reals  # σ_v²
    regressor_noise: Reals  # σ_n²
    step_size: Reals
    estimator: int  # its column of ``Program.compensated``
    real: bool
    forcing: float = 1.0  # 0 leaves out all noise that does not scale with the estimates
    kick: float = 0.0  # a variance that each entry gains in an estimate's first update


class _Moments(NamedTuple):
    mean: Complexes  # (slots, M)
    C: Complexes


class _Block(NamedTuple):
    """The one that an operation is making."""

    mean: Complexes
    rows: Complexes  # its covariance with all the others
    own: Complexes


class _Pool(NamedTuple):
    """Neighbouring packets with one R and one w°. Sums are over them; each y and q in one stands for μ y or μ q."""

    end: int
    covariance: int
    walk: int
    level: int
    y: float
    leak: float  # Σ μ (q − q̂)
    yy: float
    yq: float
    qq: float
    y_noise: float  # times μ and the variance of the noise in d̄
    q_noise: float


@kernel
def carry(program: Program, data: Data, steps: int) -> tuple[Reals, Complexes]:
    """E‖w° − w‖² at each line that reads, and for each step the sum of E[w° − w] over the main readings."""
    M = data.levels.shape[1]
    size = program.slots * M
    now = _Moments(np.zeros((program.slots, M), np.complex128), np.zeros((size, size), np.complex128))
    new = _Block(np.empty(M, np.complex128), np.empty((M, size), np.complex128), np.empty((M, M), np.complex128))
    A, E, F = np.empty((M, M), np.complex128), np.empty((M, M), np.complex128), np.empty((M, M), np.complex128)
    squares, errors = np.zeros(len(program.source)), np.zeros((steps, M), np.complex128)
    for i in range(len(program.kind)):
        if program.kind[i] == READ:
            _read(program, i, data.levels, now, squares, errors, M)
        elif program.after[i] >= 0:
            _clear(new, M)
            if program.kind[i] == TERM:
                _add_terms(program, i, data.forcing, now, new, M)
            else:
                _update(program, i, data, now, new, A, E, F, M)
            _store(program.after[i], now, new, M)
    return squares, errors


@inline
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@inline
def _times(real: float, value: complex) -> complex:
    return complex(real * value.real, real * value.imag)


@kernel
def _read(
    program: Program, i: int, levels: Complexes, now: _Moments, squares: Reals, errors: Complexes, M: int
) -> None:
    slot, C = program.before[i], now.C
    for line in range(program.bounds[i], program.bounds[i + 1]):
        for a in range(M):
            w, t = slot * M + a, program.walk[line] * M + a
            error = levels[program.level[line], a] - now.mean[slot, a]
            squares[line] += _power(error) + (C[w, w].real - 2 * C[w, t].real + C[t, t].real)
            errors[program.step[line], a] += _times(program.gain[line].real, error)


@kernel
def _clear(new: _Block, M: int) -> None:
    for a in range(M):
        new.mean[a] = 0
        for b in range(M):
            new.own[a, b] = 0
        for column in range(new.rows.shape[1]):
            new.rows[a, column] = 0


@kernel
def _store(slot: int, now: _Moments, new: _Block, M: int) -> None:
    for a in range(M):
        now.mean[slot, a] = new.mean[a]
        for b in range(M):
            new.rows[a, slot * M + b] = _times(0.5, new.own[a, b] + new.own[b, a].conjugate())  # against rounding
    for column in range(np.uint64(M), np.uint64(len(now.C))):  # slot 0 has no variance
        for a in range(M):
            now.C[np.uint64(slot * M + a), column] = new.rows[a, column]
            now.C[column, np.uint64(slot * M + a)] = new.rows[a, column].conjugate()


@kernel
def _add_terms(program: Program, i: int, forcing: float, now: _Moments, new: _Block, M: int) -> None:
    for line in range(program.bounds[i], program.bounds[i + 1]):
        slot, gain = program.source[line], program.gain[line]
        for a in range(M):
            new.mean[a] += gain * now.mean[slot, a]
            new.own[a, a] += forcing * program.noise[line]
            for column in range(np.uint64(M), np.uint64(len(now.C))):
                new.rows[a, column] += gain * now.C[np.uint64(slot * M + a), column]
    for line in range(program.bounds[i], program.bounds[i + 1]):
        for a in range(M):
            for b in range(M):
                new.own[a, b] += new.rows[a, program.source[line] * M + b] * program.gain[line].conjugate()


@kernel
def _update(
    program: Program,
    i: int,
    data: Data,
    now: _Moments,
    new: _Block,
    A: Complexes,
    E: Complexes,
    F: Complexes,
    M: int,
) -> None:
    """w ← A w + Σ μ y R w° + noise. The three matrices are room to work in."""
    slot, first, last = program.before[i], program.bounds[i], program.bounds[i + 1]
    power = 0.0  # E‖w‖²
    for a in range(M):
        new.mean[a] = now.mean[slot, a]
        new.own[a, a] = data.kick * (LATER_KICKS if slot else 1)
        power += _power(now.mean[slot, a]) + now.C[slot * M + a, slot * M + a].real
        for b in range(M):
            A[a, b] = a == b

    line, drifts, time = first, False, (-1, -1)
    while line < last:
        pool = _pooled(program, data, line, last)
        if time != (pool.walk, pool.level):
            _error_moment(pool, data.levels, slot, now, E, M)
        _add_pool(pool, data, slot, now, power, E, A, new, M)
        if data.real:
            _add_real_noise(pool, data, slot, now, E, F, new.own, M)
        if pool.walk:
            _add_rows(_pull(pool, data, F, M), pool.walk, now.C, new.rows, M)
        line, drifts, time = pool.end, drifts or pool.walk > 0, (pool.walk, pool.level)

    _add_rows(A, slot, now.C, new.rows, M)
    _add_own(A, slot, new, M)  # which needs the finished rows
    while drifts and first < last:
        again = _pooled(program, data, first, last)
        _add_own(_pull(again, data, F, M), again.walk, new, M)
        first = again.end


@kernel
def _pooled(program: Program, data: Data, first: int, last: int) -> _Pool:
    walk, level, covariance = program.walk[first], program.level[first], data.covariance_of[program.source[first]]
    end, pull, leak, yy, yq, qq, y_noise, q_noise = first, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for line in range(first, last):
        sensor = program.source[line]
        if program.walk[line] != walk or program.level[line] != level or data.covariance_of[sensor] != covariance:
            break
        mu, y = data.step_size[sensor], _power(program.gain[line])
        q = y * data.regressor_noise[sensor] + program.noise[line]
        noise = data.forcing * (y * data.measurement_noise[sensor] + program.noise[line])
        pull += mu * y
        leak += mu * (q - program.compensated[line, data.estimator])
        yy += mu * mu * y * y
        yq += mu * mu * y * q
        qq += mu * mu * q * q
        y_noise += mu * mu * y * noise
        q_noise += mu * mu * q * noise
        end += 1
    return _Pool(end, covariance, walk, level, pull, leak, yy, yq, qq, y_noise, q_noise)


@kernel
def _error_moment(pool: _Pool, levels: Complexes, slot: int, now: _Moments, E: Complexes, M: int) -> None:
    """E ← E[e e*]."""
    C = now.C
    w, t = slot * M, pool.walk * M
    for a in range(M):
        for b in range(M):
            mean_a, mean_b = levels[pool.level, a] - now.mean[slot, a], levels[pool.level, b] - now.mean[slot, b]
            spread = C[w + a, w + b] - C[w + a, t + b] - C[t + a, w + b] + C[t + a, t + b]
            E[a, b] = mean_a * mean_b.conjugate() + spread


@kernel
def _add_pool(
    pool: _Pool,
    data: Data,
    slot: int,
    now: _Moments,
    power: float,
    E: Complexes,
    A: Complexes,
    new: _Block,
    M: int,
) -> None:
    """To A, to the mean and to the noise."""
    k, R = pool.covariance, data.covariances
    excess = 0.0  # E[e* R e]
    for a in range(M):
        for b in range(M):
            excess += R[k, a, b].real * E[a, b].real + R[k, a, b].imag * E[a, b].imag
    for a in range(M):
        A[a, a] -= pool.leak
        new.mean[a] -= _times(pool.leak, now.mean[slot, a])
        new.own[a, a] += pool.yq * excess + pool.qq * power + pool.q_noise
        for b in range(M):
            pull = _times(pool.y, R[k, a, b])
            A[a, b] -= pull
            new.mean[a] += pull * (data.levels[pool.level, b] - now.mean[slot, b])
            new.own[a, b] += _times(pool.yy * excess + pool.yq * power + pool.y_noise, R[k, a, b])


@kernel
def _add_real_noise(
    pool: _Pool, data: Data, slot: int, now: _Moments, E: Complexes, F: Complexes, own: Complexes, M: int
) -> None:
    """Σ μ² E[m mᵀ] = R F + (R F)ᵀ + qq E[w wᵀ], with F = yy E[e eᵀ] R / 2 − yq E[e wᵀ]."""
    k, R, mean, C = pool.covariance, data.covariances, now.mean, now.C
    w, t = slot * M, pool.walk * M
    for a in range(M):
        for b in range(M):
            error = data.levels[pool.level, a] - mean[slot, a]
            F[a, b] = -pool.yq * (error * mean[slot, b] + C[t + a, w + b] - C[w + a, w + b]).real
            for c in range(M):
                F[a, b] += pool.yy / 2 * E[a, c].real * R[k, c, b].real
    for a in range(M):
        for b in range(M):
            own[a, b] += pool.qq * (mean[slot, a] * mean[slot, b] + C[w + a, w + b]).real
            for c in range(M):
                own[a, b] += R[k, a, c].real * F[c, b].real + R[k, b, c].real * F[c, a].real


@kernel
def _pull(pool: _Pool, data: Data, out: Complexes, M: int) -> Complexes:
    """Σ μ y R."""
    for a in range(M):
        for b in range(M):
            out[a, b] = _times(pool.y, data.covariances[pool.covariance, a, b])
    return out


@kernel
def _add_rows(factor: Complexes, slot: int, C: Complexes, rows: Complexes, M: int) -> None:
    """Of the part ``factor`` × the slot's value: its covariance with all blocks."""
    for a in range(M):
        for b in range(M):
            entry = factor[a, b]
            for column in range(np.uint64(M), np.uint64(len(C) if entry else 0)):
                rows[a, column] += entry * C[np.uint64(slot * M + b), column]


@kernel
def _add_own(factor: Complexes, slot: int, new: _Block, M: int) -> None:
    """Of the same part: the new block's covariance with it."""
    for a in range(M):
        for b in range(M):
            for c in range(M):
                new.own[a, b] += new.rows[a, slot * M + c] * factor[b, c].conjugate()
