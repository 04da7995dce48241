"""Whether the last fifth of a learning curve is level.

``trend`` is each run's mean over the last tenth of the steps, less that over the tenth before.
"""

import math

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.study.statistics.intervals import ROUNDING, margin_of

_SLIGHT = 0.01


def has_settled(steady: Reals, trend: Reals) -> bool:
    kept = np.isfinite(steady)
    if not kept.any() or steady[kept].mean() < ROUNDING:
        return True
    change, level = abs(trend[kept].mean()), steady[kept].mean()
    if kept.sum() < 3:
        return bool(change < level)
    # A large change needs less proof than a slight one.
    return bool(change <= max(margin_of(trend[kept], 0.995 if change > 0.1 * level else 0.9999), 1e-6 * level))


def moments_have_settled(steady: Reals, trend: Reals, curve: Reals) -> bool:
    """The same for exact curves, of this mean. They show the least trend, even if there is but one.

    It must be slight against the level, and against the way there: a curve that has hardly begun is flat too.
    """
    kept = np.isfinite(steady)
    if not kept.any() or (level := steady[kept].mean()) < ROUNDING:
        return True
    if _way_left(curve) > _SLIGHT * level:
        return False
    change = abs(trend[kept].mean())
    if change <= max(_SLIGHT * min(level, abs(curve[0] - level)), 1e-12 * level):
        return True
    by_chance = kept.sum() > 2 and change <= margin_of(trend[kept], 0.995)
    return bool(by_chance) and has_forgotten_its_start(curve, level, np.array(len(curve)))


def has_forgotten_its_start(curve: Reals, level: float, steps: Reals) -> bool:
    """In runs of so many steps, if it goes on as in the middle half of its fall in decibels.

    Chance can hide a trend at the end, but hardly that fall.
    """
    if not ROUNDING < level < curve[0]:
        return True
    high, low = curve[0] * (level / curve[0]) ** np.array([0.25, 0.75])
    if not (end := int(np.argmax(curve <= low))):
        return False
    begin = np.flatnonzero(curve[:end] >= high)[-1]
    rate = math.log(curve[begin] / max(curve[end], ROUNDING)) / (end - begin)
    steps_after = np.maximum(0.9 * steps - end, 0)  # to the middle of the last fifth
    return bool(curve[end] * np.exp(-rate * steps_after).mean() < 0.1 * level)


def _way_left(curve: Reals) -> float:
    """If the last two fifths move one way throughout: how much further it goes, slowing down as it has."""
    if not (size := len(curve) // 20):
        return 0.0
    twentieths = curve[-8 * size :].reshape(8, size).mean(axis=1)
    moves, rounding = np.diff(twentieths), 1e-12 * twentieths[-1]
    if not ((moves > rounding).all() or (moves < -rounding).all()):
        return 0.0
    *_, before, last = np.abs(np.diff(twentieths.reshape(4, 2).mean(axis=1)))
    return float(last**2 / (before - last)) if last < before else math.inf
