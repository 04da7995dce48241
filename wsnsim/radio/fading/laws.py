"""The built-in fading laws."""

from typing import Annotated, Any

import numpy as np
from scipy.special import chndtr, gammaincc, gammainccinv, ndtr

from wsnsim.core.arrays import Reals
from wsnsim.core.config.marks import ANY_METHOD, ASYNCHRONOUS, Excludes
from wsnsim.core.config.rules import Positive, number
from wsnsim.core.units import to_db
from wsnsim.radio.fading.base import CERTAIN_LOSSES, Fading


class LogNormal(Fading, permits=ANY_METHOD):
    """|h|² in dB is normal about the path loss, so ``variance`` is the median power. The phase is zero."""

    kind = "log-normal"

    sigma_db: Annotated[float, number(0.1, 20), ANY_METHOD]
    """Standard deviation of the power in dB."""

    def coefficients(self, scatter: Any) -> Any:
        return 10 ** (self.sigma_db * 2**0.5 * scatter.real / 20) + 0j

    def survival(self, power: Reals) -> Reals:
        return np.asarray(ndtr(-to_db(power) / self.sigma_db))


class Nakagami(Fading, permits=ANY_METHOD):
    """|h|² is gamma distributed, and the phase is uniform."""

    kind = "nakagami"

    m: Annotated[float, number(0.5, 1e3), ANY_METHOD]
    """The shape. 1 is Rayleigh; larger fades less."""

    def coefficients(self, scatter: Any) -> Any:
        size = abs(scatter)
        return scatter / size * np.sqrt(gammainccinv(self.m, np.exp(-(size**2))) / self.m)

    def survival(self, power: Reals) -> Reals:
        return np.asarray(gammaincc(self.m, self.m * power), np.float64)


class NoFading(Fading, permits=ANY_METHOD):
    """h is constant: a node within range always gets through, and one beyond it never does."""

    kind = "none"

    def coefficients(self, scatter: Any) -> Any:
        return 0 * scatter + 1

    def survival(self, power: Reals) -> Reals:
        return (power <= 1).astype(np.float64)


class Rayleigh(Fading, permits=ANY_METHOD):
    """h is circular complex normal, as in the paper."""

    kind = "rayleigh"

    def coefficients(self, scatter: Any) -> Any:
        return scatter

    def survival(self, power: Reals) -> Reals:
        return np.exp(-power)


class Jakes(Rayleigh, permits=ANY_METHOD):
    """Rayleigh fading among scatterers on all sides, for a node that moves."""

    kind = "jakes"

    doppler_hz: Annotated[Positive, ASYNCHRONOUS, CERTAIN_LOSSES, Excludes("correlation")]
    """Largest Doppler shift: speed over wavelength."""


class Rician(Fading, permits=ANY_METHOD):
    """h is a constant of zero phase plus Rayleigh scatter."""

    kind = "rician"

    k_factor: Annotated[float, number(0, 1e3), ANY_METHOD]
    """Power of the direct path over that of the scatter, linear. 0 is Rayleigh."""

    def coefficients(self, scatter: Any) -> Any:
        return (self.k_factor**0.5 + scatter) / (self.k_factor + 1) ** 0.5

    def survival(self, power: Reals) -> Reals:
        # Beyond a power of 1000 nothing survives, and the series would take long to say so.
        below: Reals = chndtr(2 * (self.k_factor + 1) * power.clip(max=1e3), 2, 2 * self.k_factor)
        return 1 - below
