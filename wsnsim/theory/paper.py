"""The steady-state formula of Abdolee and Champagne, and the figures that their paper reports."""

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.theory.recursion import Recursion

REPORTED_CLMS_BIAS = (-0.1489 - 0.0086j, -0.0278 + 0.0317j, 0.1064 - 0.0025j)
REPORTED_GAIN_DB = 8.0


def paper_approximation(recursion: Recursion, parameter: Complexes) -> float:
    """The steady MSD of BC-CLMS for a small step size, with fading entering through the mean noise alone.

    The paper leaves σ²_{v,kf} and β undefined; they are read as the variance of v̂ and as 1.
    """
    s = recursion.statistics
    p = s.moments.success
    noise = s.link_noise * np.divide(s.moments.G, p, out=np.zeros(len(p)), where=p > 0)
    power = np.vdot(parameter, parameter).real
    along = np.einsum("mi,kmn,ni->ki", recursion.basis.conj(), s.covariances, recursion.basis, optimize=True)
    X = (p * (s.measurement_noise + noise * (1 + power))) @ along.real[s.covariance_of] + p @ noise**2 * power
    return float(np.sum(recursion.mu**2 * X / (1 - (1 - recursion.mu * recursion.rates) ** 2)))
