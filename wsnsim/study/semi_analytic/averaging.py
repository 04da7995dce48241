"""Averages the exact moments of some schedules into predictions with an interval."""

from dataclasses import replace

import numpy as np

from wsnsim.core import limits
from wsnsim.core.units import to_db
from wsnsim.estimation.tally import Tally
from wsnsim.scenario.permits import is_random
from wsnsim.scenario.setup import Setup
from wsnsim.study.statistics.heads import head_curves
from wsnsim.study.statistics.intervals import bounds_of_power, margin_of, mean_and_margin
from wsnsim.study.statistics.settling import has_settled
from wsnsim.study.statistics.trust import IntervalDiagnostics
from wsnsim.theory.prediction import SEMI_ANALYTIC, EstimatorPrediction
from wsnsim.theory.semi_analytic.tally import THEORY

GROWTH = "the moments grow"
UNTRUSTED_NOTE = "Rare schedules may carry the mean, so its interval cannot be trusted"
TOO_LARGE = (
    f"Semi-analytic theory is limited to {limits.MOMENT_ENTRIES_IN_PLAY:,} numbers in play, and this has more: "
    "too many estimates are on their way at once, or samples of a drifting parameter."
)


def drop_unstable(tally: Tally) -> None:
    """Where some schedules grow, a mean of the rest would look sound and be wrong. So all count as diverged."""
    unstable = np.isinf(tally.per_run["steady"]).any(axis=0)
    for key in {"steady", "before_death"} & tally.per_run.keys():
        tally.per_run[key][:, unstable] = np.inf
    for key, sums in tally.sums.items():
        if key.startswith("head/"):
            sums[:, unstable] = 0


class SemiAnalyticResult:
    """The theory in a study's tally. Its methods take the index of an estimator that the ``TheoryPlan`` lists."""

    def __init__(self, setup: Setup, tally: Tally, diagnostics: IntervalDiagnostics) -> None:
        self._setup, self._tally, self._diagnostics = setup, tally, diagnostics
        self._moments = tally if setup.theory_alone else tally.under(THEORY)
        self.schedules = len(self._moments.per_run.get("steady", ()))
        self.too_large = "too_large" in self._moments.sums

    def growth(self, place: int) -> str | None:
        """What to say if the estimator is unstable on some schedule."""
        if self.too_large or not self.schedules:
            return None
        if not (count := int(np.isinf(self._moments.per_run["steady"][:, place]).sum())):
            return None
        step_size = getattr(self._setup.scenario.estimators[place], "step_size")  # noqa: B009
        at = f"step_size {step_size:g}" if np.ndim(step_size) == 0 else "these step sizes"
        where = f" on {count:,} of {self.schedules:,} schedules" * (self.schedules > 1)
        return f"At {at} {GROWTH}{where}: it is unstable in the mean square, even if most runs look well."

    def prediction(self, place: int) -> EstimatorPrediction:
        if note := TOO_LARGE if self.too_large else self.growth(place):
            return EstimatorPrediction(note=note)
        setup, moments, count = self._setup, self._moments, self.schedules
        steady, sums, random = moments.per_run["steady"][:, place], moments.sums, is_random(setup)
        (msd,), (margin,) = mean_and_margin(sums["deviation"][[place]], [count])
        bounds = bounds_of_power(steady.mean(), np.array(margin_of(steady) if random else 0.0))
        reason = self._diagnostics.reason_for_schedules(self._tally, place, steady, sums["deviation"][place])
        found = EstimatorPrediction(
            steady_msd_db=float(to_db(steady.mean())),
            bias=(sums["steady_error"][place, 0] / count).view(np.complex128),
            msd=msd,
            settles=has_settled(msd, moments.per_run["trend"][:, place], exact=True),
            note=f"{UNTRUSTED_NOTE}: {reason}." if reason else None,
            method=SEMI_ANALYTIC,
            steady_msd_ci_db=to_db(np.array(bounds)).tolist() if np.isfinite(bounds).all() else None,
            schedules=count,
            msd_ci=np.array(bounds_of_power(msd, margin if random else 0 * msd)),
        )
        if "error" in sums:
            mean_error = (sums["error"][place, 0] / count).view(np.complex128)
            found = replace(found, mean_error=mean_error.reshape(len(msd), -1))
        if heads := head_curves(setup, moments):
            steady_db = [None if np.isnan(each) else each for each in to_db(heads.steady[place]).tolist()]
            found = replace(found, head_steady_msd_db=dict(zip(heads.labels, steady_db, strict=True)))
            found = replace(found, head_msd=dict(zip(heads.labels, heads.msd[place], strict=True)))
        return found
