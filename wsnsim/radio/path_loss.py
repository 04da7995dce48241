"""How the received power falls with distance."""

import math
from typing import Any

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0


def friis_gain(distance_m: float, frequency_hz: float) -> float:
    """Received over sent power in free space, between isotropic antennas."""
    return (SPEED_OF_LIGHT_M_PER_S / frequency_hz / (4 * math.pi * distance_m)) ** 2


def log_distance_gain(distance_m: Any, exponent: float, reference_m: float, reference_loss_db: float) -> Any:
    """Received over sent power when it falls as distance^−exponent."""
    return 10 ** (-reference_loss_db / 10) * (reference_m / distance_m) ** exponent
