"""Conversions. Time is integer nanoseconds inside, and seconds outside."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

NS_PER_S = 1_000_000_000
FLOOR_DB = -400.0


def to_ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)


def to_db(power: ArrayLike) -> Any:
    """Decibels, with exact zero shown as ``FLOOR_DB`` so that it stays a number."""
    return 10 * np.log10(np.maximum(power, from_db(FLOOR_DB)))


def from_db(decibels: float) -> float:
    return float(10 ** (decibels / 10))
