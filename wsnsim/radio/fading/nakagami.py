"""Nakagami-m fading."""

from typing import Annotated, Any

import numpy as np
from scipy.special import gammaincc, gammainccinv

from wsnsim.core.arrays import Reals
from wsnsim.core.rules import number
from wsnsim.radio.fading.base import Fading


class Nakagami(Fading):
    """|h|² is gamma distributed, and the phase is uniform."""

    kind = "nakagami"

    m: Annotated[float, number(0.5, 1e3)]
    """The shape. 1 is Rayleigh; larger fades less."""

    def coefficients(self, scatter: Any) -> Any:
        size = abs(scatter)
        return scatter / size * np.sqrt(gammainccinv(self.m, np.exp(-(size**2))) / self.m)

    def survival(self, power: Reals) -> Reals:
        return np.asarray(gammaincc(self.m, self.m * power), np.float64)
