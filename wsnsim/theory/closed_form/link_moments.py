"""What a link contributes to the theory: six averages over its fading."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expn, i0e, i1e

from wsnsim.core.arrays import Reals
from wsnsim.core.config.rules import of_nodes
from wsnsim.radio.fading import NoFading, Rayleigh
from wsnsim.scenario.setup import Setup

Survival = Callable[[Reals], Reals]

_LOG_STEP = 5e-4  # of the grid of powers; a sum over it is off by about its square
_WEAKEST, _STRONGEST = 1e-16, 1e16


class LinkMoments(NamedTuple):
    """Means over the fading, for each node.

    I is 1 if the packet is used; the data is scaled by y = |c|², the noise by G = |g|².
    For real data, c is the real part of h / ĥ.
    """

    success: Reals  # E[I]
    y: Reals  # E[I y]
    G: Reals  # E[I G]
    yy: Reals
    yG: Reals
    GG: Reals


def link_moments(setup: Setup, equalized: bool) -> LinkMoments:
    link, nodes = setup.scenario.link, setup.nodes
    if link.success_probability is not None:
        return LinkMoments(*[of_nodes(link.success_probability, nodes)] * 6)

    positions = np.asarray(setup.deployment.positions_m)
    distance = np.linalg.norm(positions[:nodes] - positions[-1], axis=1)
    variance = of_nodes(link.fading.variance, nodes)
    # From here on h has unit variance: its own is moved into the threshold, the power and the error.
    threshold = (distance / link.reach_m(lambda value: of_nodes(value, nodes))) ** link.path_loss_exponent / variance
    if link.kind == "digital":
        return LinkMoments(*[link.fading.survival(threshold)] * 6)
    power = variance * of_nodes(link.transmit_power_w, nodes) * 10 ** (-link.reference_loss_db / 10)
    power *= (link.reference_distance_m / distance) ** link.path_loss_exponent
    error = of_nodes(link.estimation_error_variance, nodes) / variance

    fading, one = link.fading, np.ones(nodes)
    real, survival = setup.scenario.signal.real, None if type(fading) is NoFading else fading.survival
    if not equalized:  # complex data is then untouched by ĥ, but real data is still turned by its phase
        errors, which = np.unique(error * real, return_inverse=True)
        second, fourth = np.array([_power_moments(survival, each) for each in errors])[which].T
        return LinkMoments(one, power * second, one, power**2 * fourth, power * second, one)
    if type(fading) is Rayleigh:
        unit = _rayleigh(threshold, error, real)
    else:
        unit = np.empty((6, nodes))
        for value in np.unique(error):
            chosen = error == value
            unit[:, chosen] = _any_law(survival, threshold[chosen], value, real)
    return LinkMoments(unit[0], unit[1], unit[2] / power, unit[3], unit[4] / power, unit[5] / power**2)


def _rayleigh(threshold: Reals, error: Reals, real: bool) -> Reals:
    """x = |ĥ|² is exponential with rate β, and given ĥ, h is normal with mean β ĥ and variance s."""
    beta = 1 / (1 + error)
    s, z = beta * error / (1 + real), beta * threshold  # real data meets only the part of h along ĥ
    cross, square = (6, 3) if real else (4, 2)  # in the fourth moment of a normal number
    p, inverse, inverse_square = np.exp(-z), beta * expn(1, z), beta * expn(2, z) / threshold
    y, yy = beta**2 * p + s * inverse, beta**4 * p + cross * beta**2 * s * inverse + square * s**2 * inverse_square
    return np.array([p, y, inverse, yy, beta**2 * inverse + s * inverse_square, inverse_square])


def _grid(survival: Survival, step: float, also: Reals, spread: float) -> Reals:
    """Powers from the least of ``also`` up to where nothing is left, with those of ``also`` among them."""
    coarse = np.geomspace(1, _STRONGEST, 200)
    top = (np.sqrt(coarse[min(int(np.sum(survival(coarse) > 1e-18)), 199)]) + 7 * spread) ** 2
    bottom = max(min(also.min(), 1.0), _WEAKEST)
    return np.union1d(np.exp(np.arange(np.log(bottom), np.log(top) + step, step)), also)


def _power_moments(survival: Survival | None, error: float) -> tuple[float, float]:
    """The second and fourth moments of the part of h along ĥ, which with no error is |h|."""
    if survival is None and not error:
        return 1.0, 1.0
    weakest = np.array([1e-7 if error else 1e-9])
    _, _, (_, second, fourth) = _cells(survival, weakest, error, real=True)
    return float(second.sum()), float(fourth.sum())


def _any_law(survival: Survival | None, threshold: Reals, error: float, real: bool) -> Reals:
    """By quadrature over x = |ĥ|², from the survival function of |h|² alone. None is no fading."""
    if survival is None and not error:
        return np.ones((6, 1)) * (threshold <= 1)
    edges, x, (mass, z, zz) = _cells(survival, threshold, error, real)
    terms = np.array([mass, z / x, mass / x, zz / x**2, z / x**2, mass / x**2])
    above = np.pad(np.cumsum(terms[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
    return above[:, np.searchsorted(edges, threshold)]


def _cells(survival: Survival | None, threshold: Reals, error: float, real: bool) -> tuple[Reals, Reals, list[Reals]]:
    """The edges and middles of cells of x, and the shares of E[1], E[|h|²] and E[|h|⁴] in each."""
    spread = np.sqrt(error)
    step = _LOG_STEP if not error else min(4e-3, spread / 8) if survival is None else 4e-3
    edges = _grid(survival or np.zeros_like, max(step, 1e-5), threshold, spread)
    x = np.sqrt(edges[1:] * edges[:-1])
    if survival and not error:
        mass = -np.diff(survival(edges))
        return edges, x, [mass, mass * x, mass * x**2]
    return edges, x, [np.diff(edges) * part for part in _joint_density(survival, x, spread, real)]


def _joint_density(survival: Survival | None, x: Reals, spread: float, real: bool) -> list[Reals]:
    """E[|h|^k f(x | h)] for k = 0, 2, 4. Given h, |ĥ| is Rice distributed, and within 6 spreads of |h|."""
    received = np.sqrt(x)[:, None]
    size, mass = np.ones((1, 1)), np.ones((1, 1))
    if survival:
        low = np.maximum(received - 6 * spread, 0)
        edges = low + (received + 6 * spread - low) * np.linspace(0, 1, 241)
        size, mass = (edges[:, 1:] + edges[:, :-1]) / 2, -np.diff(survival(edges**2), axis=1)
    concentration = 2 * received * size / spread**2
    density = mass * np.exp(-(((received - size) / spread) ** 2)) * i0e(concentration) / spread**2
    second, fourth = _cosine_moments(concentration) if real else (1.0, 1.0)
    return [(density * part).sum(axis=1) for part in (1.0, size**2 * second, size**4 * fourth)]


def _cosine_moments(concentration: Reals) -> tuple[Reals, Reals]:
    """E[cos² θ] and E[cos⁴ θ]. Given both sizes, the angle θ between h and ĥ has von Mises's law."""
    kappa = np.maximum(concentration, 1e-3)  # below this the law is uniform, and the differences lose their digits
    sine_squared = i1e(kappa) / (kappa * i0e(kappa))
    sine_fourth = 3 * (1 - 2 * sine_squared) / kappa**2
    return 1 - sine_squared, 1 - 2 * sine_squared + sine_fourth
