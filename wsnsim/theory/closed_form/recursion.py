"""The exact recursion of the error's mean and covariance, for fading that is independent in time.

The noise in d̄ that the link adds has the variance G σ², and that in ū has q = G σ² + y σ_n², as the sensor adds
to it. Node k adds s = I (ū* (d̄ − ū w) + q̂ w) to the update, where q̂ is the variance that the estimator takes out.
With the error w̃ = w° − w and the leak ℓ = q − q̂, given w and the fading:

    E[s]    = I (y R w̃ − ℓ w)
    E[s s*] = E[s] E[s]* + I (y R + q) (y (w̃* R w̃ + σ_v²) + G σ² + q ‖w‖²)

For real data E[s s*] gains I m mᵀ, with m = y R w̃ − q w.
Averaging gives, for P = E[w̃ w̃*], X = E[w̃ w°*] and V = E[w° w°*],

    P ← P − μ (K P + P K) + μ² B(P) + Q(X, V),    E[w̃] ← (1 − μ K) E[w̃] + μ L w°

with L = Σ E[I ℓ] and K = Σ E[I y] R + L. All matrices here are in the eigenbasis of K.
"""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from wsnsim.core.arrays import Complexes, Reals
from wsnsim.core.config.rules import of_nodes
from wsnsim.estimators import BcClms, Estimator
from wsnsim.scenario.setup import Setup
from wsnsim.theory.closed_form.link_moments import LinkMoments, link_moments


class Statistics:
    """The nodes' signals and links, as one estimator meets them."""

    def __init__(self, setup: Setup, estimator: Estimator, moments: LinkMoments | None = None) -> None:
        signal, nodes = setup.scenario.signal, setup.nodes
        self.moments = moments or link_moments(setup, estimator.equalized)
        self.real, self.compensates = signal.real, isinstance(estimator, BcClms)
        self.covariances, self.covariance_of = signal.covariances(nodes)  # the distinct matrices R, and each node's
        self.measurement_noise = signal.noise_power(nodes)  # σ_v²
        self.link_noise = of_nodes(setup.scenario.link.noise_variance, nodes)  # σ²
        self.regressor_noise = of_nodes(signal.regressor_noise_variance, nodes)  # σ_n²
        assumed = getattr(estimator, "link_noise_variance", 0.0)
        assumed_link_noise = self.link_noise if isinstance(assumed, str) else of_nodes(assumed, nodes)
        assumed_regressor_noise = self.regressor_noise * self.compensates

        # What varies with the fading is given by its multiples of 1, y and G, shaped (3, nodes).
        zero = np.zeros(nodes)
        self.y = np.array([zero, np.ones(nodes), zero])
        self.q = np.array([zero, self.regressor_noise, self.link_noise])
        self.leak = self.q - np.array([assumed_regressor_noise, zero, assumed_link_noise])
        self.target_noise = np.array([zero, self.measurement_noise, self.link_noise])  # in d̄

    def mean(self, first: Reals, second: Reals | None = None) -> Reals:
        """E[I × first × second], for each node."""
        m = self.moments
        products = np.array([[m.success, m.y, m.G], [m.y, m.yy, m.yG], [m.G, m.yG, m.GG]])
        weighted = products[0] if second is None else (products * second).sum(axis=1)
        return np.asarray((first * weighted).sum(axis=0))

    def covariance(self, first: Reals, second: Reals) -> Reals:
        """The covariance of I × first and I × second, for each node."""
        return self.mean(first, second) - self.mean(first) * self.mean(second)


def pack(matrices: Complexes) -> Reals:
    """Hermitian matrices as real vectors of the same length and the same inner product."""
    return np.asarray((matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1))


class Recursion:
    """The recursion above at one step size, with its stability limits."""

    def __init__(self, statistics: Statistics, step_size: float) -> None:
        self.statistics, self.mu = statistics, step_size
        moments = statistics.moments
        self.leak = float(statistics.mean(statistics.leak).sum())
        rates, self.basis = np.linalg.eigh(self._sum(moments.y, statistics.covariances))
        self.rates = rates + self.leak  # the eigenvalues of K
        self.length = len(rates)
        self.identity = np.eye(self.length)

    def with_step_size(self, step_size: float) -> "Recursion":
        """A copy, which shares all that does not depend on the step size."""
        other = copy.copy(self)
        other.mu = step_size
        vars(other).pop("modes", None)
        return other

    def _pooled(self, weights: Reals) -> Reals:
        return np.asarray(np.bincount(self.statistics.covariance_of, weights, len(self.statistics.covariances)))

    def _sum(self, weights: Reals, matrices: Complexes | None = None) -> Complexes:
        """Σ weight × R over the nodes."""
        return np.tensordot(self._pooled(weights), self._covariances if matrices is None else matrices, 1)

    @cached_property
    def _covariances(self) -> Complexes:
        return np.asarray(self.basis.conj().T @ self.statistics.covariances @ self.basis)

    @property
    def mean_limit(self) -> float:
        """The largest step size at which the mean converges; 0 if it does at none."""
        return float(2 / self.rates[-1]) if self.rates[0] > 0 else 0.0

    def bias(self, parameter: Complexes) -> Complexes:
        """The limit of E[w̃], in the eigenbasis like ``parameter``."""
        return np.asarray(self.leak * parameter / self.rates)

    @cached_property
    def _terms(self) -> tuple[Complexes, float, Complexes, Complexes]:
        """S and t, the fluctuation of the leak with and without y R; Z, the noise in ū; and the noise in d̄."""
        s = self.statistics
        S = self._sum(s.covariance(s.y, s.leak) + s.real * s.mean(s.y, s.q))  # m mᵀ has the same form, with q for ℓ
        t = float(np.sum(s.covariance(s.leak, s.leak) + s.real * s.mean(s.q, s.q)))
        return S, t, self._times_covariance(s.q), self._times_covariance(s.target_noise)

    def _times_covariance(self, factor: Reals) -> Complexes:
        """Σ E[I × factor × (y R + q)]."""
        s = self.statistics
        return np.asarray(self._sum(s.mean(factor, s.y)) + s.mean(factor, s.q).sum() * self.identity)

    @cached_property
    def _fourth_order(self) -> Reals:
        """B as a symmetric matrix on packed matrices."""
        s, m, n = self.statistics, self.statistics.moments, self.length
        S, t, Z, _ = self._terms
        flat = self._covariances.reshape(-1, n * n)
        fluctuation = m.yy - m.y**2 + s.real * m.yy
        # B[a, b, c, d] is what P[c, d] adds to entry [a, b]. First Σ Var(I y) R P R, then S P + P S.
        B = ((flat.T * self._pooled(fluctuation)) @ flat).reshape(n, n, n, n).transpose(0, 3, 1, 2).copy()
        for i in range(n):
            B[:, i, :, i] += S
            B[i, :, i, :] += S.T
        packed = (B.real + B.imag.transpose(0, 1, 3, 2)).reshape(n * n, n * n)
        packed[np.diag_indices(n * n)] += np.outer(self.rates, self.rates).ravel() + t
        R, identity = pack(self._covariances), self.identity.ravel()
        packed += (R.T * self._pooled(m.yy)) @ R + np.outer(identity, pack(self._sum(s.mean(s.y, s.q))))
        return np.asarray(packed + np.outer(pack(Z), identity))

    @property
    def _decay(self) -> Reals:
        """K P + P K, which is diagonal on packed matrices."""
        return np.asarray(np.add.outer(self.rates, self.rates).ravel())

    @cached_property
    def mean_square_limit(self) -> float:
        """Where the recursion's spectral radius reaches 1. It maps positive P to positive P, so at +1."""
        if not self.mean_limit:
            return 0.0
        scale, last = self._decay**-0.5, self.length**2 - 1
        scaled = self._fourth_order * np.outer(scale, scale)
        return float(1 / scipy.linalg.eigvalsh(scaled, subset_by_index=(last, last))[0])

    @cached_property
    def modes(self) -> tuple[Reals, Reals]:
        """Each mode of P shrinks by μ × its rate at each update. Returns the rates, and the modes as columns."""
        rates, modes = np.linalg.eigh(np.diag(self._decay) - self.mu * self._fourth_order)
        return rates, modes

    def forcing(self, mean: Complexes, parameter: Complexes, lag: Reals, wander: Reals) -> Reals:
        """Q, packed, at several times (the first axis).

        E[w̃] is ``mean``, X = mean parameter* + diag(``lag``), and V = parameter parameter* + ``wander``.
        """
        S, t, Z, target = self._terms
        mu, L, n = self.mu, self.leak, self.length
        power = np.vdot(parameter, parameter).real + n * wander
        overlap = (mean @ parameter.conj()).real + lag.sum(axis=1)
        total: Any = mu**2 * (np.outer(power - 2 * overlap, pack(Z)) + pack(target))
        if not (L or t or S.any()):
            return np.asarray(total)
        pull = mu * L * self.identity - mu**2 * (np.diag(L * self.rates + t) + S)
        # pull X + its conjugate transpose is linear in these coordinates of X, so it is one matrix product.
        columns = pull.T[:, :, None]
        shapes = np.concatenate(
            [columns * parameter.conj(), 1j * columns * parameter.conj(), columns * self.identity[:, None]]
        )
        total += np.hstack([mean.real, mean.imag, lag]) @ pack(shapes + shapes.conj().transpose(0, 2, 1))
        spread = pack(np.outer(parameter, parameter.conj())) + np.outer(wander, self.identity)
        return np.asarray(total + mu**2 * (L**2 + t) * spread)
