"""Averages exact moments over schedules, into predictions with an interval."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Reals
from wsnsim.core.units import to_db
from wsnsim.engines.tally import Tally
from wsnsim.scenario.setup import Setup
from wsnsim.study.statistics.heads import head_curves
from wsnsim.study.statistics.intervals import bounds_of_power, margin_of, mean_and_margin
from wsnsim.study.statistics.settling import moments_have_settled
from wsnsim.theory.prediction import SEMI_ANALYTIC, EstimatorPrediction
from wsnsim.theory.reach import is_random

GROWTH = "the moments grow"
DOUBTED = "Rare schedules may carry the mean, so its interval cannot be trusted"
TOO_LARGE = (
    f"Semi-analytic theory is limited to {limits.MOMENT_ENTRIES_IN_PLAY:,} numbers in play, and this has more: "
    "too many estimates are on their way at once, or samples of a drifting parameter."
)


def growth(setup: Setup, tally: Tally, place: int) -> str | None:
    """What to say if the estimator is unstable on some schedule."""
    steady = tally.per_run["steady"][:, place]
    if "too_large" in tally.sums or not (count := int(np.isinf(steady).sum())):
        return None
    step_size = getattr(setup.scenario.estimators[place], "step_size")  # noqa: B009
    at = f"step_size {step_size:g}" if np.ndim(step_size) == 0 else "these step sizes"
    where = f" on {count:,} of {len(steady):,} schedules" * (len(steady) > 1)
    return f"At {at} {GROWTH}{where}: it is unstable in the mean square, even if most runs look well."


def drop_unstable(tally: Tally) -> None:
    """Where some schedules grow, a mean of the rest would look sound and be wrong. So all count as diverged."""
    unstable = np.isinf(tally.per_run["steady"]).any(axis=0)
    for key in {"steady", "before_death"} & tally.per_run.keys():
        tally.per_run[key][:, unstable] = np.inf
    for key, sums in tally.sums.items():
        if key.startswith("head/"):
            sums[:, unstable] = 0


def averaged(setup: Setup, tally: Tally, place: int, doubt: Callable[[int, Reals, Reals], str]) -> EstimatorPrediction:
    """``doubt`` says why the interval of a mean over runs cannot be trusted."""
    steady, sums = tally.per_run["steady"][:, place], tally.sums
    count, own, random = np.array([len(steady)]), slice(place, place + 1), is_random(setup)
    if "too_large" in sums:
        return EstimatorPrediction(note=TOO_LARGE)
    if note := growth(setup, tally, place):
        return EstimatorPrediction(note=note)

    (msd,), (margin,) = mean_and_margin(sums["deviation"][own], count)
    bounds = bounds_of_power(steady.mean(), np.array(margin_of(steady) if random else 0.0))
    reason = doubt(place, steady, sums["deviation"][place])
    found = EstimatorPrediction(
        steady_msd_db=float(to_db(steady.mean())),
        bias=(sums["steady_error"][place, 0] / count).view(np.complex128),
        msd=msd,
        settles=moments_have_settled(steady, tally.per_run["trend"][:, place], msd),
        note=f"{DOUBTED}: {reason}." if reason else None,
        method=SEMI_ANALYTIC,
        steady_msd_ci_db=to_db(np.array(bounds)).tolist() if np.isfinite(bounds).all() else None,
        schedules=len(steady),
        msd_ci=np.array(bounds_of_power(msd, margin if random else 0 * msd)),
    )
    if "error" in sums:
        found = replace(found, mean_error=(sums["error"][place, 0] / count).view(np.complex128).reshape(len(msd), -1))
    if heads := head_curves(setup, tally):
        levels = [None if np.isnan(each) else each for each in to_db(heads.steady[place]).tolist()]
        curves = dict(zip(heads.labels, heads.msd[place], strict=True))
        found = replace(found, head_steady_msd_db=dict(zip(heads.labels, levels, strict=True)), head_msd=curves)
    return found
