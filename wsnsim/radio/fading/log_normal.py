"""Log-normal shadowing that changes over time."""

from typing import Annotated, Any

import numpy as np
from scipy.special import ndtr

from wsnsim.core.arrays import Reals
from wsnsim.core.rules import number
from wsnsim.core.units import to_db
from wsnsim.radio.fading.base import Fading


class LogNormal(Fading):
    """|h|² in dB is normal about the path loss, so ``variance`` is the median power. The phase is zero."""

    kind = "log-normal"

    sigma_db: Annotated[float, number(0.1, 20)]
    """Standard deviation of the power in dB."""

    def coefficients(self, scatter: Any) -> Any:
        return 10 ** (self.sigma_db * 2**0.5 * scatter.real / 20) + 0j

    def survival(self, power: Reals) -> Reals:
        return np.asarray(ndtr(-to_db(power) / self.sigma_db))
