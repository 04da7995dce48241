"""95% confidence intervals across runs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from wsnsim.core.arrays import Reals
from wsnsim.core.config.help_text import explained
from wsnsim.core.units import to_db

ROUNDING = 1e-25
"""An MSD below this is rounding error."""
_DB_PER_NEPER = 10 / math.log(10)
_GAUSSIAN_SKEW = math.sqrt(8)  # the most that any quadratic form in Gaussian errors has


def _quantile(count: Any, probability: float = 0.975) -> Any:
    return stdtrit(np.where(np.asarray(count) > 1, np.asarray(count) - 1.0, np.nan), probability)


def mean_and_margin(sums: Reals, count: Any) -> tuple[Reals, Reals]:
    """The mean over each estimator's ``count`` runs, and half the width of its interval.

    ``sums`` is shaped (estimators, [sum, sum of squares], values).
    With no runs the mean is infinite, as all have diverged. With fewer than two the margin is NaN.
    """
    runs = np.asarray(count, np.float64)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = sums[:, 0] / runs
        margin = np.sqrt(np.maximum(sums[:, 1] - runs * mean**2, 0)) * (_quantile(runs) / np.sqrt(runs * (runs - 1)))
    mean[runs[:, 0] == 0] = np.inf
    return mean, margin


def bounds_of_power(mean: Reals, margin: Reals) -> tuple[Reals, Reals]:
    """The interval is laid evenly about the mean in decibels, so its lower end is never negative."""
    with np.errstate(invalid="ignore"):
        factor = np.exp(margin / np.maximum(mean, 1e-300))
    return mean / factor, mean * factor


def margin_of(values: Reals, probability: float = 0.975) -> float:
    """Half the width of the interval of the values' mean. NaN if there are fewer than two."""
    if len(values) < 2:
        return math.nan
    return float(_quantile(len(values), probability) * values.std(ddof=1) / math.sqrt(len(values)))


def interval_width_db(steady: Reals) -> float:
    """Of the mean over the runs that did not diverge. Infinite if there are too few to tell."""
    kept = steady[np.isfinite(steady)]
    return 2 * _DB_PER_NEPER * margin_of(kept) / max(float(kept.mean()), 1e-300) if len(kept) > 1 else math.inf


def run_points(values: Reals, shares: Sequence[float]) -> Reals:
    """Quantiles along the last axis. A run that diverged counts as infinite."""
    with np.errstate(invalid="ignore"):
        between = np.quantile(np.minimum(values, np.finfo(float).max), shares, axis=-1)
    return np.where(np.isinf(np.quantile(values, shares, axis=-1, method="higher")), np.inf, between)


def skewness(values: Reals) -> float:
    spread = values.std()
    return float(np.mean(((values - values.mean()) / spread) ** 3)) if spread > 1e-9 * np.abs(values).max() else 0.0


def runs_needed(skew: float) -> float:
    """Cochran's rule, with Sugden, Smith and Jones's term for an estimated variance. It keeps misses near 6%."""
    return 28 + 25 * skew**2


def has_outlier(values: Reals) -> bool:
    """Grubbs's test of the largest logarithm, at the 0.1% level."""
    *rest, top = np.log(np.maximum(np.sort(values), 1e-300))
    count = len(rest)
    if count < 2:
        return False
    spread = np.std(rest, ddof=1) * math.sqrt(1 + 1 / count)
    return bool(top - np.mean(rest) > max(spread * _quantile(count, 1 - 0.001 / len(values)), 1e-9))


class _Difference(NamedTuple):
    db: float
    """The first steady MSD less the second, in dB. Below 0, the first is better."""
    low_db: float
    """The lower end of its 95% interval."""
    high_db: float
    """The upper end."""
    runs: int
    """The pairs of runs behind it: those that both have, and in which neither diverged."""


@explained
class Difference(_Difference):
    """How much higher one steady MSD is than another, with its 95% interval: ``db, low_db, high_db, runs``."""

    trusted: bool | None = None
    """Can the interval be trusted? None if the result does not say. It is not among the tuple's four entries."""

    def __str__(self) -> str:
        remark = "; the interval cannot be trusted" * (self.trusted is False)
        return (
            f"{self.db:.2f} dB (95% interval {self.low_db:.2f} to {self.high_db:.2f}, from {self.runs:,} pairs{remark})"
        )


def paired_difference(first: Reals, second: Reals, *, sides_trusted: bool | None = None) -> Difference:
    """Run i of both saw the same draws, so what they have in common cancels from the interval."""
    both = np.isfinite(first) & np.isfinite(second)
    if not both.any():
        difference = Difference(math.nan, math.nan, math.nan, 0)
        difference.trusted = False
        return difference
    first, second = (np.maximum(each[both], 1e-300) for each in (first, second))
    db = float(to_db(first.mean()) - to_db(second.mean()))
    gaps = first / first.mean() - second / second.mean()
    margin = _DB_PER_NEPER * margin_of(gaps)
    difference = Difference(db, db - margin, db + margin, len(gaps))
    # Two sides that are sound may yet differ only in a few runs.
    skew = abs(skewness(gaps)) if margin > 1e-9 else 0.0
    difference.trusted = False if skew > _GAUSSIAN_SKEW and len(gaps) < runs_needed(skew) else sides_trusted
    return difference
