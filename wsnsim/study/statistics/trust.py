"""Whether the 95% interval of a mean over runs can be trusted. ``docs/results.md`` gives the rule and its record."""

import math
from collections.abc import Iterable
from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Reals
from wsnsim.core.config.rules import of_nodes
from wsnsim.core.units import from_db, to_db
from wsnsim.estimation.tally import Tally
from wsnsim.estimators.lms import Lms
from wsnsim.radio.delay import Delay
from wsnsim.scenario.keys.tier import all_are_agents
from wsnsim.scenario.permits import is_random
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup, steady_steps_of
from wsnsim.study.statistics.intervals import ROUNDING, has_outlier, margin_of, runs_needed, skewness
from wsnsim.study.statistics.report_loss import report_loss_cumulants
from wsnsim.study.statistics.slow_runs import Cumulants, SlowRunModel, coherence_steps
from wsnsim.theory.closed_form.predict import predict_estimator
from wsnsim.theory.prediction import Prediction
from wsnsim.theory.semi_analytic.tally import THEORY

_NEAR_LIMIT = 1 / 3  # skewness needs the squared error's third moment, whose limit is about a third of the first's
_GAUSSIAN_KURTOSIS = 3.0  # E[‖error‖⁴] / E[‖error‖²]² of a Gaussian error is at most this
_SCHEDULES_FOR_RARE_EVENTS = 256
_DELAYS_DRAWN = 2**17
_STEEP = 1.5  # one tenth of the steps over the next
_HARMLESS_SHIFT = 0.5  # standard errors; a mean that is off by this much is missed 8% of the time, not 5%
_LARGE_PARAMETER = 1e6  # of ‖w°‖². Below it, rounding error is under −190 dB, as good as none


class IntervalDiagnostics:
    """Gives the reason why an interval cannot be trusted, as a clause. The reason is empty if it can be."""

    def __init__(self, setup: Setup, prediction: Prediction, snapshot: Snapshot) -> None:
        self._setup, self._theories = setup, list(prediction.estimators.values())
        self._snapshot = snapshot
        self._slow_runs, self._varying_links = SlowRunModel(setup), _varying_links(setup)
        self._rough_limit = cache(partial(_rough_step_limit, setup, snapshot))
        self._exact_msd = cache(self._solve)
        self._late_samples = cache(partial(_delays_past_jumps, setup))

    def reasons(self, tally: Tally) -> list[str]:
        """For each estimator's steady MSD."""
        steady, sums = tally.per_run["steady"].T, tally.sums["deviation"]
        return [
            self.reason(tally, place, values, sums[place]) or self._below_theory(tally, place, values, sums[place])
            for place, values in enumerate(steady)
        ]

    def reason(self, tally: Tally, place: int, values: Reals, sums: Reals) -> str:
        """For the mean of ``values``, which are the runs' means over the last fifth of some steps.

        ``sums`` are those of the runs' curves over these steps, of their squares, and last of their sets' squares.
        """
        if not np.isfinite(values).all():
            return "runs diverged"
        if self._setup.theory_alone:
            return self.reason_for_schedules(tally, place, values, sums)
        if len(values) > 1 and (reason := self._lost_in_rounding(values) or self._rare_impulses(tally, values, sums)):
            return reason
        if self._setup.data_sets > 1 and is_random(self._setup):  # a run is nearly its schedule's exact mean
            return self.reason_for_schedules(tally, place, values, sums)
        return self._reason_for_runs(tally, place, values, sums)

    def reason_for_schedules(self, tally: Tally, place: int, values: Reals, sums: Reals) -> str:
        """For exact means on schedules. A few give a narrow interval, so rare schedules are easily missed."""
        if not is_random(self._setup):
            return ""
        count = len(values)
        if 1 < count < _SCHEDULES_FOR_RARE_EVENTS and values.mean() >= ROUNDING:
            missing = f"an event rarer than 1 in {max(2, count // 3)} may be missing"
            if np.ptp(values) <= 1e-9 * values.mean():
                return f"all {count} schedules gave the same value, and {missing}"
            if key := _lasting_collisions(self._setup):
                return f"{key} can make nodes collide throughout a run, and {missing}"
        return self._reason_for_runs(tally, place, values, sums, _steep_fall(sums[0]))

    def _reason_for_runs(self, tally: Tally, place: int, values: Reals, sums: Reals, cause: str = "") -> str:
        """``cause`` is the caller's own cause to expect a heavy tail, if it has one."""
        runs = len(values)
        if runs < 2:
            return "one run gives no interval"
        if values.mean() < ROUNDING:
            return ""
        if self._setup.unbounded_levels(self._setup.scenario.estimators[place]):
            return 'link.alarm = "true-snr" with estimation error gives the MSD no finite mean, whatever the runs'
        cause = self._heavy_tail(place, values, sums) or cause
        if cause and runs < (needed := runs_needed(skewness(values))):
            return f"{cause}, and the skew of these {runs:,} runs asks for at least {_rounded_up(needed)}"
        slow_runs = self._slow_runs.cumulants(sums[0] / runs, float(values.mean())) if self._varying_links else []
        skew = _skew_from(slow_runs, values)
        if skew and runs < (needed := runs_needed(skew)):
            return (
                f"{self._varying_links}, and runs in which too little arrives to converge "
                f"would take some {_rounded_up(needed)} runs to sample"
            )
        late = self._late_samples(sums.shape[1])
        if late and (reason := self._rare_samples("a sample that is delayed past a jump", *late, tally, values, sums)):
            return reason
        losses = report_loss_cumulants(self._setup, self._snapshot, tally, sums[0] / runs)
        return _too_rare("an estimate that is lost or deeply faded between heads", losses, values)

    def _heavy_tail(self, place: int, values: Reals, sums: Reals) -> str:
        """A cause to expect a heavy tail, if there is any."""
        return self._varying_links or self._near_limit(place) or _wild_errors(values, sums)

    def _lost_in_rounding(self, values: Reals) -> str:
        """A parameter can be so large that noise no longer changes the measurements."""
        if self._parameter_power > max(_LARGE_PARAMETER, values.mean() / ROUNDING):
            return f"the parameter reaches {math.sqrt(self._parameter_power):.0e}, so the error is lost in rounding"
        return ""

    @cached_property
    def _parameter_power(self) -> float:
        """The largest ‖w°‖² that the scenario states, or that a source gives late in the first run."""
        setup, signal = self._setup, self._setup.scenario.signal
        values: ArrayLike = [signal.parameter or [0], *(jump.parameter for jump in signal.jumps)]
        if signal.source:
            values = setup.source(range(1)).truth(0, setup.step_times_ns[-setup.steady_steps :])
        return float(np.linalg.norm(values, axis=-1).max() ** 2)

    def _rare_impulses(self, tally: Tally, values: Reals, sums: Reals) -> str:
        if not (impulses := self._setup.scenario.signal.impulses):
            return ""
        sets = self._setup.data_sets  # each has impulses of its own, which count for less in the run's mean
        chance = sets * of_nodes(impulses.probability, self._setup.nodes)
        variance = of_nodes(impulses.variance, self._setup.nodes) / sets
        return self._rare_samples("an impulse", chance, variance, tally, values, sums)

    def _rare_samples(
        self, event: str, chance: Reals | float, variance: Reals, tally: Tally, values: Reals, sums: Reals
    ) -> str:
        """To be safe, it takes all of the MSD to come from the noise, and a sample's error to act as noise does."""
        setup, signal, runs = self._setup, self._setup.scenario.signal, len(tally.per_run["steady"])
        samples = tally.sums["delivered"] / runs * steady_steps_of(sums.shape[1]) / setup.scenario.steps
        if not samples @ variance:  # none can reach an estimator
            return ""
        noise = max(samples @ of_nodes(signal.noise_variance, setup.nodes), 1e-12 * samples @ variance)
        cost = max(values.mean(), ROUNDING) * (variance / noise)  # the mean that one of them adds to a run's value
        moments = (1, 3, 15) if signal.real else (1, 2, 6)  # of a Gaussian number's power
        cumulants = (moment * (samples * chance) @ cost**order for order, moment in enumerate(moments, 1))
        return _too_rare(event, [Cumulants(*cumulants)], values)

    def _near_limit(self, place: int) -> str:
        estimator, exact = self._setup.scenario.estimators[place], self._theories[place].max_step_size_mean_square
        if not isinstance(estimator, Lms) or not (exact or estimator.equalized):
            return ""
        share = np.max(estimator.step_size) / (exact or self._rough_limit())
        limit = "the mean-square stability limit" if exact else "a rough estimate of the stability limit"
        return f"step_size is {share:.0%} of {limit}" if share > _NEAR_LIMIT else ""

    def _below_theory(self, tally: Tally, place: int, values: Reals, sums: Reals) -> str:
        """Rare runs that are absent leave the mean too low, never too high."""
        if not (margin := margin_of(values)) > 0 or (mean := float(values.mean())) < ROUNDING:
            return ""
        highest = mean * math.exp((1 if self._heavy_tail(place, values, sums) else 2) * margin / mean)
        closed_form, moments, plan = self._theories[place], tally.under(THEORY), self._setup.theory_plan
        if closed_form.steady_msd_db is not None and from_db(closed_form.steady_msd_db) > highest:
            msd = lowest = self._exact_msd(place)
        elif plan and place in plan.estimators and moments.per_run and "too_large" not in moments.sums:
            means = moments.per_run["steady"][:, place]
            if np.isinf(msd := means.mean()):
                return "semi-analytic theory finds it unstable"
            lowest = msd - margin_of(means) if is_random(self._setup) else msd
        else:
            return ""
        return f"theory lies above it, at {to_db(msd):.2f} dB" if lowest > highest else ""

    def _solve(self, place: int) -> float:
        """The closed form's mean over the last fifth, which may be below its limit. A sweep has no curve yet."""
        setup, curve = self._setup, self._theories[place].msd
        curve = predict_estimator(setup, setup.scenario.estimators[place]).msd if curve is None else curve
        return 0.0 if curve is None else float(curve[-setup.steady_steps :].mean())


def share_of_rough_limit(setup: Setup, snapshot: Snapshot, place: int) -> float:
    """An LMS step size over its rough limit. On raw packets, which have gains of their own, it counts as 1."""
    estimator = setup.scenario.estimators[place]
    assert isinstance(estimator, Lms)
    raw = not estimator.equalized and setup.levels[0].link.kind == "analog"
    return 1.0 if raw else float(np.max(estimator.step_size) / _rough_step_limit(setup, snapshot))


def _rough_step_limit(setup: Setup, snapshot: Snapshot) -> float:
    """The stability limit of equalized LMS: about 2 / (arrivals in a step × λ + tr R), with noise added to R.

    Real data counts as one more arrival.
    """
    scenario, hops = setup.scenario, [link for link in snapshot.links if link[2] == 0 and link[3] > 0]
    if scenario.signal.source:  # the statistics of a user's own regressors are not known
        return math.inf
    if not hops and not all_are_agents(scenario.tiers):
        return math.inf
    arrivals, noise = _arrivals_and_noise(setup, snapshot, hops) if hops else (1.0, 0.0)
    if hops and setup.shares_samples:  # the agent's own sample counts too, and a rule's weights sum to 1
        arrivals = arrivals + 1 if scenario.tiers[0].share_samples is True else 1.0
    arrivals *= setup.samples_per_run / (setup.nodes * scenario.steps)
    noise += np.max(scenario.signal.regressor_noise_variance)
    covariances = setup.recording.covariance[None] if setup.recording else scenario.signal.covariances(setup.nodes)[0]
    power = np.trace(covariances, axis1=1, axis2=2).real.max() / setup.length
    largest = np.abs(covariances).sum(axis=2).max()  # bounds the eigenvalues
    return float(2 / ((arrivals + scenario.signal.real) * largest + setup.length * (power + noise) ** 2 / power))


def _arrivals_and_noise(
    setup: Setup, snapshot: Snapshot, hops: list[tuple[int, int, int, float]]
) -> tuple[float, float]:
    """The packets that reach the busiest fusion center if each sensor sends one; and the links' mean noise."""
    senders, receivers, _, shares = map(np.array, zip(*hops, strict=True))
    budget = setup.link_maps(0)[0].budget(senders, receivers)
    # This bounds the mean of 1 / |a|² over the packets that pass, under Rayleigh fading.
    gain = np.log1p(1 / np.maximum(budget.threshold**2, 1e-100)) / budget.amplitude**2 if budget.analog else 1.0
    noise = np.sum(shares * gain * budget.noise_variance) / shares.sum()
    noise += sum(level.rounding.variance for level in setup.sample_levels if level.rounding)

    tiers = setup.scenario.tiers
    clustered = tiers and tiers[0].mode != "relay"
    _, centers = np.unique([snapshot.clusters[sender] if clustered else "" for sender in senders], return_inverse=True)
    return np.bincount(centers, shares).max(), noise


def _varying_links(setup: Setup) -> str:
    if key := setup.links_redrawn_by:
        return f"{key} gives each run links of its own"
    for level in setup.levels:
        if coherence_steps(level.link.fading, setup.scenario.period_s) > max(1, setup.steady_steps / 10):
            return f"{level.prefix}link.fading is too slow to average out within a run"
    return ""


def _lasting_collisions(setup: Setup) -> str | None:
    """The key that draws, once for each run, when nodes send on a channel where any overlap destroys a frame."""
    if all(level.mac.reception != "no-overlap" for level in setup.levels):
        return None
    return next((key for key, permits in setup.permits if permits.per_run == "times"), None)


def _delays_past_jumps(setup: Setup, steps: int) -> tuple[float, Reals] | None:
    """The share of the last fifth's samples that a random delay brings from before a jump, and their error's power."""
    signal, delay = setup.scenario.signal, setup.levels[0].delay_s
    if not (signal.jumps and isinstance(delay, Delay)):
        return None
    delays_s = np.asarray(delay.draw(np.random.default_rng(0), _DELAYS_DRAWN))
    used_s = np.linspace(steps - steady_steps_of(steps), steps, _DELAYS_DRAWN) * setup.scenario.period_s
    taken, used = np.searchsorted([jump.time_s for jump in signal.jumps], [used_s - delays_s, used_s], "right")
    late = (taken != used) & (delays_s <= np.minimum(used_s, setup.scenario.fusion.max_age_s or np.inf))
    parameters = np.array([signal.parameter, *(jump.parameter for jump in signal.jumps)])
    gaps = np.abs(parameters[taken[late]] - parameters[used[late]]) ** 2
    power = gaps.sum() / max(len(gaps), 1) * np.abs(signal.covariances(setup.nodes)[0]).max()
    return late.mean(), np.full(setup.nodes, power)


def has_per_run_draws(setup: Setup) -> bool:
    """Does the network draw something for a whole run, so that it may make most of the spread?"""
    return bool(_varying_links(setup) or _lasting_collisions(setup))


def _too_rare(event: str, cumulants: Iterable[Cumulants], values: Reals) -> str:
    needed = runs_needed(_skew_from(cumulants, values)) - runs_needed(0)  # frequent events do no harm
    if len(values) >= needed:
        return ""
    return f"{event} is rare here, may be costly, and would take some {_rounded_up(needed)} runs to sample"


def _skew_from(cumulants: Iterable[Cumulants], values: Reals) -> float:
    """The largest skewness that one of these rare events gives the runs' values, if its absence would matter."""
    variance = float(values.var(ddof=1))
    harmless = _HARMLESS_SHIFT * math.sqrt(variance / len(values))
    harmful = (each for each in cumulants if each.mean > harmless)
    return max((abs(each.third) / max(each.variance, variance, 1e-100) ** 1.5 for each in harmful), default=0)


def _steep_fall(curve: Reals) -> str:
    """Each schedule falls at a rate of its own, and the slowest carry the mean."""
    tenth = max(1, len(curve) // 10)
    is_steep = curve[-2 * tenth : -tenth].sum() > _STEEP * curve[-tenth:].sum()
    return "the curve is still falling steeply" if is_steep else ""


def _wild_errors(values: Reals, sums: Reals) -> str:
    """A sign of a heavy tail in the runs themselves, where the scenario gives no cause."""
    total, *_, squares = sums[:, -steady_steps_of(sums.shape[1]) :]
    if len(values) * squares.sum() > _GAUSSIAN_KURTOSIS * total @ total:
        return "the error comes in bursts"
    return "one run lies far above the rest" if has_outlier(values) else ""


def _rounded_up(count: float) -> str:
    """To two digits, as it is an estimate."""
    unit = 10 ** (math.floor(math.log10(count)) - 1)
    return f"{math.ceil(count / unit) * unit:,}"
