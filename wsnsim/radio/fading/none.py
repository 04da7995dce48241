"""A channel that does not fade."""

from typing import Any

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.radio.fading.base import Fading


class NoFading(Fading):
    """h is constant: a node within range always gets through, and one beyond it never does."""

    kind = "none"

    def coefficients(self, scatter: Any) -> Any:
        return 0 * scatter + 1

    def survival(self, power: Reals) -> Reals:
        return (power <= 1).astype(np.float64)
