"""How the received power falls with distance in free space."""

import math

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0


def friis_gain(distance_m: float, frequency_hz: float) -> float:
    """Received over sent power in free space, between isotropic antennas."""
    return (SPEED_OF_LIGHT_M_PER_S / frequency_hz / (4 * math.pi * distance_m)) ** 2
