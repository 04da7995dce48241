"""Solves the recursion: the learning curve, and the steady state."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Reals
from wsnsim.theory.closed_form.recursion import Recursion, pack

_ENTRIES_AT_ONCE = 2**18


def _iterate(factor: Reals, start: Any, inputs: Any) -> Any:
    """x(0) … x(steps) of x(i + 1) = factor x(i) + inputs(i) from x(0) = start, in log(steps) passes."""
    values = np.vstack([start, inputs])
    stride = 1
    while stride < len(values):
        values[stride:] += factor * values[:-stride]
        factor, stride = np.where(np.abs(factor) > 1e-100, factor, 0) ** 2, 2 * stride  # denormals are slow
    return values


def learning_curve(
    recursion: Recursion, parameters: Sequence[tuple[int, Complexes]], drift: float, steps: int
) -> tuple[Reals, Complexes]:
    """The MSD and E[w̃] after each update, from w = 0.

    ``parameters`` gives the step from which each value of the parameter holds. Each entry gains the
    variance ``drift`` between one update and the next.
    """
    mu, n, basis = recursion.mu, recursion.length, recursion.basis
    rates, modes = recursion.modes
    shrink, shrink_modes, trace = 1 - mu * recursion.rates, 1 - mu * rates, recursion.identity.ravel() @ modes
    jumps = {step: basis.conj().T @ value for step, value in parameters if step < steps}
    edges = sorted({*jumps, *range(0, steps, max(1, _ENTRIES_AT_ONCE // n**2)), steps})

    msd, mean_error = np.empty(steps), np.empty((steps, n), np.complex128)
    parameter, mean, lag, state = np.zeros(n, complex), np.zeros(n, complex), np.zeros(n), np.zeros(n * n)
    for first, last in itertools.pairwise(edges):
        change = jumps.get(first, parameter) - parameter
        state = state + pack(np.outer(mean + change, (mean + change).conj()) - np.outer(mean, mean.conj())) @ modes
        parameter = parameter + change
        means = _iterate(shrink, mean + change, np.broadcast_to(mu * recursion.leak * parameter, (last - first, n)))
        wander, lags = drift * np.arange(first, last), np.zeros((last - first + 1, n))
        if drift:  # what w̃ shares with the walk, just before each update
            lags = _iterate(shrink, lag, np.outer(mu * recursion.leak * wander + drift, np.ones(n)))
        inputs = recursion.forcing(means[:-1], parameter, lags[:-1], wander) @ modes
        inputs[0 if first else 1 :] += drift * shrink_modes * trace
        states = _iterate(shrink_modes, state, inputs)
        msd[first:last], mean_error[first:last] = states[1:] @ trace, means[1:] @ basis.T
        mean, lag, state = means[-1], lags[-1], states[-1]
    return np.maximum(msd, 0), mean_error


def mean_transient(recursion: Recursion, parameters: Sequence[tuple[int, Complexes]], step: int) -> float:
    """How far ‖E[w̃]‖² still is from its limit after this many updates. It needs no iteration."""
    shrink, (parameter, left) = 1 - recursion.mu * recursion.rates, np.zeros((2, recursion.length), np.complex128)
    for start, value in parameters:
        if start < step:
            change = recursion.basis.conj().T @ value - parameter
            parameter, left = parameter + change, left + shrink ** (step - start) * (change - recursion.bias(change))
    bias = recursion.bias(parameter)
    return float(abs(np.linalg.norm(bias + left) ** 2 - np.linalg.norm(bias) ** 2))


def steady_msd(recursion: Recursion, parameter: Complexes, drift: float) -> float:
    """The fixed point. With drift there is one only over noiseless links, where ‖w‖ plays no part."""
    rates, modes = recursion.modes
    mu, trace = recursion.mu, recursion.identity.ravel() @ modes
    parameter = recursion.basis.conj().T @ parameter
    still = np.zeros((1, recursion.length))
    forcing = recursion.forcing(recursion.bias(parameter)[None], parameter, still, np.zeros(1))[0] @ modes
    return float(max(0, trace @ ((forcing + drift * (1 - mu * rates) * trace) / (mu * rates))))


def paper_approximation(recursion: Recursion, parameter: Complexes) -> float:
    """Abdolee and Champagne's steady MSD of BC-CLMS, for a small step size. Fading enters by the mean noise alone.

    The paper leaves σ²_{v,kf} and β undefined; they are read as the variance of v̂ and as 1.
    """
    s = recursion.statistics
    p = s.moments.success
    noise = s.link_noise * np.divide(s.moments.G, p, out=np.zeros(len(p)), where=p > 0)
    power = np.vdot(parameter, parameter).real
    along = np.einsum("mi,kmn,ni->ki", recursion.basis.conj(), s.covariances, recursion.basis, optimize=True)
    X = (p * (s.measurement_noise + noise * (1 + power))) @ along.real[s.covariance_of] + p @ noise**2 * power
    return float(np.sum(recursion.mu**2 * X / (1 - (1 - recursion.mu * recursion.rates) ** 2)))
