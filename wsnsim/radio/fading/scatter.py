"""The CN(0, 1) process behind fading, with memory in continuous time."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from wsnsim.core.arrays import Complexes, Reals
from wsnsim.core.compiling.kernels import inline, kernel
from wsnsim.core.units import NS_PER_S

Scatter = Callable[[int], complex]
"""From a time in nanoseconds, never earlier than the last one, to the scatter then."""

_PATHS = 128  # the amplitude's distribution then departs from Rayleigh's by about 0.001


def _relax(previous: complex, fresh: complex, correlation: float) -> complex:
    return correlation * previous + math.sqrt(1 - correlation * correlation) * fresh


_relax_compiled = inline(_relax)


def gauss_markov(fresh: Iterator[complex], correlation: float, period_ns: int) -> Scatter:
    """h(t + Δt) = ρ h(t) + sqrt(1 − ρ²) ξ with ρ = correlation^(Δt / period), started in steady state."""
    value, then = 0j, -1

    def at(now: int) -> complex:
        nonlocal value, then
        value = _relax(value, next(fresh), 0.0 if then < 0 else correlation ** ((now - then) / period_ns))
        then = now
        return value

    return at


@kernel
def gauss_markov_block(scatter: Complexes, correlation: Reals, last: Complexes, started: bool) -> None:
    """``gauss_markov`` once a period, in place on draws (runs, steps, nodes). ``last`` links one block to the next."""
    runs, steps, nodes = scatter.shape
    for run in range(runs):
        for step in range(steps):
            for node in range(nodes):
                rho = correlation[node] if started or step else 0.0
                last[run, node] = _relax_compiled(last[run, node], scatter[run, step, node], rho)
                scatter[run, step, node] = last[run, node]


def sum_of_paths(random: np.random.Generator, doppler_hz: float) -> Scatter:
    """Clarke and Jakes's model: equal paths of random phase, one from each sector of a half circle."""
    angles = np.pi * (np.arange(_PATHS) + random.random(_PATHS)) / _PATHS
    shifts, phases = 2 * np.pi * doppler_hz * np.cos(angles), random.uniform(0, 2 * np.pi, _PATHS)
    return lambda now: _add_paths(shifts, phases, now / NS_PER_S)


@kernel
def _add_paths(shifts: Reals, phases: Reals, time_s: float) -> complex:
    total = 0j
    for path in range(len(shifts)):
        angle = shifts[path] * time_s + phases[path]
        total += complex(math.cos(angle), math.sin(angle))
    return total / math.sqrt(len(shifts))
