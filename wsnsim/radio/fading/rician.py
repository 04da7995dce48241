"""Fading with a line of sight."""

from typing import Annotated, Any

from scipy.special import chndtr

from wsnsim.core.arrays import Reals
from wsnsim.core.rules import number
from wsnsim.radio.fading.base import Fading


class Rician(Fading):
    """h is a constant of zero phase plus Rayleigh scatter."""

    kind = "rician"

    k_factor: Annotated[float, number(0, 1e3)]
    """Power of the direct path over that of the scatter, linear. 0 is Rayleigh."""

    def coefficients(self, scatter: Any) -> Any:
        return (self.k_factor**0.5 + scatter) / (self.k_factor + 1) ** 0.5

    def survival(self, power: Reals) -> Reals:
        # Beyond a power of 1000 nothing survives, and the series would take long to say so.
        below: Reals = chndtr(2 * (self.k_factor + 1) * power.clip(max=1e3), 2, 2 * self.k_factor)
        return 1 - below
