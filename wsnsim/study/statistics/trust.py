"""Whether the 95% interval of a mean over runs can be trusted. ``docs/results.md`` gives the rule and its record."""

import math
from collections.abc import Iterable
from functools import cache, partial

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.units import from_db, to_db
from wsnsim.engines.tally import Tally
from wsnsim.estimators import Estimator
from wsnsim.estimators.lms import Lms
from wsnsim.scenario.graph import Snapshot
from wsnsim.scenario.setup import Setup, steady_steps_of
from wsnsim.scenario.tier import all_are_agents
from wsnsim.sensing.clock import Crystal
from wsnsim.study.statistics.intervals import ROUNDING, has_outlier, margin_of, runs_needed, skewness
from wsnsim.study.statistics.mishaps import mishaps
from wsnsim.study.statistics.stalls import Leftover, Stalls, coherence_steps, redrawn_by
from wsnsim.theory.prediction import Prediction, predict_estimator
from wsnsim.theory.reach import is_random

_NEAR_LIMIT = 1 / 3  # skewness needs the squared error's third moment, whose limit is about a third of the first's
_GAUSSIAN_KURTOSIS = 3.0  # E[‖error‖⁴] / E[‖error‖²]² of a Gaussian error is at most this
_SCHEDULES_FOR_RARE_EVENTS = 256
_STEEP = 1.5  # one tenth of the steps over the next
_HARMLESS_SHIFT = 0.5  # standard errors; a mean that is off by this much is missed 8% of the time, not 5%


class Judge:
    """A doubt is a clause that says why an interval cannot be trusted. It is empty if the interval can."""

    def __init__(self, setup: Setup, prediction: Prediction, snapshot: Snapshot) -> None:
        self._setup, self._theories = setup, list(prediction.estimators.values())
        self._snapshot = snapshot
        self._stalls, self._varying_links = Stalls(setup), _varying_links(setup)
        self._rough_limit = cache(partial(_rough_step_limit, setup, snapshot))
        self._exact_msd = cache(self._solve)

    def doubts(self, tally: Tally) -> list[str]:
        """Of each estimator's steady MSD."""
        pairs = zip(tally.per_run["steady"].T, tally.sums["deviation"], strict=True)
        return [self.doubt(tally, place, *pair) for place, pair in enumerate(pairs)]

    def doubt(self, tally: Tally, place: int, values: Reals, sums: Reals) -> str:
        """``values`` are the runs' means over the last fifth of some steps.

        ``sums`` are those of the runs' curves over these steps, and of their squares.
        """
        judge = self.doubt_of_moments if self._setup.theory_alone else self._doubt_of_runs
        return judge(tally, place, values, sums) if np.isfinite(values).all() else "runs diverged"

    def doubt_of_moments(self, tally: Tally, place: int, values: Reals, sums: Reals) -> str:
        """The same for exact means on schedules. So few seem to be enough that rare ones are easily missed."""
        if not is_random(self._setup):
            return ""
        count = len(values)
        if 1 < count < _SCHEDULES_FOR_RARE_EVENTS and values.mean() >= ROUNDING:
            missing = f"an event rarer than 1 in {max(2, count // 3)} may be missing"
            if np.ptp(values) <= 1e-9 * values.mean():
                return f"all {count} schedules gave the same value, and {missing}"
            if key := _lasting_collisions(self._setup):
                return f"{key} can make nodes collide throughout a run, and {missing}"
        return self._doubt_of_runs(tally, place, values, sums, _steep_fall(sums[0]))

    def _doubt_of_runs(self, tally: Tally, place: int, values: Reals, sums: Reals, cause: str = "") -> str:
        """``cause`` is a further one for a heavy tail."""
        runs = len(values)
        if runs < 2:
            return "one run gives no interval"
        if values.mean() < ROUNDING:
            return ""
        if self._setup.unbounded_levels(self._setup.scenario.estimators[place]):
            return 'link.alarm = "true-snr" with estimation error gives the MSD no finite mean, whatever the runs'
        cause = self._varying_links or self._near_limit(place) or _wild_errors(values, sums) or cause
        if cause and runs < (needed := runs_needed(skewness(values))):
            return f"{cause}, and the skew of these {runs:,} runs asks for at least {_rounded_up(needed)}"
        if self._varying_links and runs < (needed := self._runs_for_stalls(values, sums[0] / runs)):
            return (
                f"{self._varying_links}, and runs in which too little arrives to converge "
                f"would take some {_rounded_up(needed)} runs to sample"
            )
        skew = _skew_from(mishaps(self._setup, self._snapshot, tally, sums[0] / runs), values)
        if runs < (needed := runs_needed(skew) - runs_needed(0)):  # frequent mishaps give no cause for doubt
            return (
                "an estimate that is lost or deeply faded between heads is rare here, may be costly, "
                f"and would take some {_rounded_up(needed)} runs to sample"
            )
        return self._below_theory(place, values, margins=1 if cause else 2)

    def _near_limit(self, place: int) -> str:
        estimator, exact = self._setup.scenario.estimators[place], self._theories[place].max_step_size_mean_square
        if not isinstance(estimator, Lms) or not (exact or estimator.equalized):
            return ""
        share = np.max(estimator.step_size) / (exact or self._rough_limit())
        limit = "the mean-square stability limit" if exact else "a rough estimate of the stability limit"
        return f"step_size is {share:.0%} of {limit}" if share > _NEAR_LIMIT else ""

    def _runs_for_stalls(self, values: Reals, curve: Reals) -> float:
        skew = _skew_from(self._stalls.leftovers(curve, float(values.mean())), values)
        return runs_needed(skew) if skew else 0

    def _below_theory(self, place: int, values: Reals, margins: int) -> str:
        """Rare runs that are absent leave the mean too low, never too high."""
        steady_db, mean = self._theories[place].steady_msd_db, float(values.mean())
        highest = mean * math.exp(margins * margin_of(values) / mean)
        if steady_db is None or from_db(steady_db) <= highest or self._exact_msd(place) <= highest:
            return ""
        return f"exact theory lies above it, at {to_db(self._exact_msd(place)):.2f} dB"

    def _solve(self, place: int) -> float:
        """Over the steady stretch, which may fall short of the limit. It needs the curve, which a sweep lacks."""
        setup, curve = self._setup, self._theories[place].msd
        curve = predict_estimator(setup, setup.scenario.estimators[place]).msd if curve is None else curve
        return 0.0 if curve is None else float(curve[-setup.steady_steps :].mean())


def share_of_rough_limit(setup: Setup, snapshot: Snapshot, estimator: Estimator) -> float:
    """Of an LMS estimator's step size. Raw packets have gains of their own, so theirs counts as at the limit."""
    assert isinstance(estimator, Lms)
    raw = not estimator.equalized and setup.scenario.link.kind == "analog"
    return 1.0 if raw else float(np.max(estimator.step_size) / _rough_step_limit(setup, snapshot))


def _rough_step_limit(setup: Setup, snapshot: Snapshot) -> float:
    """Of equalized LMS where theory gives none: 2 / (arrivals in a step × λ + tr R), with noise added to R.

    Real data counts as one more arrival.
    """
    scenario, hops = setup.scenario, [link for link in snapshot.links if link[2] == 0 and link[3] > 0]
    if scenario.signal.source:  # the statistics of a user's own regressors are not known
        return math.inf
    if not hops and not all_are_agents(scenario.tiers):
        return math.inf
    arrivals, noise = _arrivals_and_noise(setup, snapshot, hops) if hops else (1.0, 0.0)
    arrivals *= setup.samples_per_run / (setup.nodes * scenario.steps)
    noise += np.max(scenario.signal.regressor_noise_variance)
    covariances = setup.recording.covariance[None] if setup.recording else scenario.signal.covariances(setup.nodes)[0]
    power = np.trace(covariances, axis1=1, axis2=2).real.max() / setup.length
    largest = np.abs(covariances).sum(axis=2).max()  # bounds the eigenvalues
    return float(2 / ((arrivals + scenario.signal.real) * largest + setup.length * (power + noise) ** 2 / power))


def _arrivals_and_noise(
    setup: Setup, snapshot: Snapshot, hops: list[tuple[int, int, int, float]]
) -> tuple[float, float]:
    """At the busiest fusion center, if each sensor sends once; and the mean noise that the links add."""
    senders, receivers, _, shares = map(np.array, zip(*hops, strict=True))
    budget = setup.link_maps(0)[0].budget(senders, receivers)
    # This bounds the mean of 1 / |a|² over the packets that pass, under Rayleigh fading.
    gain = np.log1p(1 / np.maximum(budget.threshold**2, 1e-100)) / budget.amplitude**2 if budget.analog else 1.0
    noise = np.sum(shares * gain * budget.noise_variance) / shares.sum()
    noise += sum(level.grid.variance for level in setup.sample_levels if level.grid)

    tiers = setup.scenario.tiers
    clustered = tiers and tiers[0].mode != "relay"
    _, centers = np.unique([snapshot.clusters[sender] if clustered else "" for sender in senders], return_inverse=True)
    return np.bincount(centers, shares).max(), noise


def _varying_links(setup: Setup) -> str:
    if key := redrawn_by(setup):
        return f"{key} gives each run links of its own"
    for level in setup.levels:
        if coherence_steps(level.link.fading, setup.scenario.period_s) > max(1, setup.steady_steps / 10):
            return f"{level.prefix}link.fading is too slow to average out within a run"
    return ""


def _lasting_collisions(setup: Setup) -> str | None:
    """The key that draws, once for each run, when nodes send on a channel where any overlap destroys a frame."""
    timing = setup.scenario.timing
    if all(level.mac.reception != "no-overlap" for level in setup.levels):
        return None
    if isinstance(timing.offset_s, str) and timing.sampling == "periodic":
        return "timing.offset_s"
    return "timing.clock" if type(timing.clock) is not Crystal or timing.clock.tolerance_ppm else None


def _skew_from(leftovers: Iterable[Leftover], values: Reals) -> float:
    """The most that these rare events give the runs' values. None counts that could be absent without harm."""
    variance = float(values.var(ddof=1))
    harmless = _HARMLESS_SHIFT * math.sqrt(variance / len(values))
    harmful = (each for each in leftovers if each.mean > harmless)
    return max((abs(each.third) / max(each.variance, variance, 1e-100) ** 1.5 for each in harmful), default=0)


def _steep_fall(curve: Reals) -> str:
    """Each schedule falls at a rate of its own, and the slowest carry the mean."""
    tenth = max(1, len(curve) // 10)
    is_steep = curve[-2 * tenth : -tenth].sum() > _STEEP * curve[-tenth:].sum()
    return "the curve is still falling steeply" if is_steep else ""


def _wild_errors(values: Reals, sums: Reals) -> str:
    """What the sample itself shows, where the scenario gives no cause."""
    total, squares = sums[:, -steady_steps_of(sums.shape[1]) :]
    if len(values) * squares.sum() > _GAUSSIAN_KURTOSIS * total @ total:
        return "the error comes in bursts"
    return "one run lies far above the rest" if has_outlier(values) else ""


def _rounded_up(count: float) -> str:
    """To two digits, as it is an estimate."""
    unit = 10 ** (math.floor(math.log10(count)) - 1)
    return f"{math.ceil(count / unit) * unit:,}"
