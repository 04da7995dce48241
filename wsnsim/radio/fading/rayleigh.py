"""Fading with no line of sight."""

from typing import Annotated, Any

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.parameters import Needs
from wsnsim.core.rules import Positive
from wsnsim.radio.fading.base import Fading


class Rayleigh(Fading):
    """h is circular complex normal, as in the paper."""

    kind = "rayleigh"

    def coefficients(self, scatter: Any) -> Any:
        return scatter

    def survival(self, power: Reals) -> Reals:
        return np.exp(-power)


class Jakes(Rayleigh):
    """Rayleigh fading among scatterers on all sides, for a node that moves."""

    kind = "jakes"

    doppler_hz: Annotated[Positive, Needs("channel_varies")]
    """Largest Doppler shift: speed over wavelength."""
