"""Whether the last fifth of a learning curve is a steady state. ``docs/results.md`` describes the tests."""

import math
from collections.abc import Iterator

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.errors import listing
from wsnsim.core.units import NS_PER_S
from wsnsim.estimation.tally import Tally
from wsnsim.scenario.setup import Setup, steady_steps_of
from wsnsim.study.statistics.intervals import ROUNDING, margin_of

_SLIGHT, _LARGE = 0.01, 0.1  # shares of the steady MSD
_FEWEST_STEPS = 10  # with fewer, the last fifth has no two halves to compare


def has_settled(curve: Reals, trends: Reals, *, exact: bool) -> bool:
    """Is the last fifth flat? ``curve`` is the mean of some runs, or of some ``exact`` curves on schedules.

    ``trends`` show how far chance moves it: each run's mean over the last tenth of the steps, less the tenth before.
    """
    fifth = steady_steps_of(len(curve))
    if not len(trends) or (steady := float(curve[-fifth:].mean())) < ROUNDING:
        return True
    # Means over a tenth, through the last two fifths. They overlap by half, so that no hump can hide between two.
    tenth = max(1, fifth // 2)
    ends = np.maximum(len(curve) - np.arange(6, -1, -1) * (fifth - tenth) // 2, tenth)
    means = np.array([curve[end - tenth : end].mean() for end in ends])
    change, to_come = np.ptp(means[-3:]), _change_to_come(means)
    if len(trends) > 2 and not (exact and to_come):
        chance = margin_of(trends, 0.995 if change > _LARGE * steady else 0.9999)  # a large change needs less proof
    else:
        chance = 0 if exact else steady
    if change > max(chance, 1e-12 * steady):
        # A curve that has hardly begun is flat too, so the change must also be slight against its fall so far.
        return bool(max(change, to_come) <= _SLIGHT * min(steady, abs(curve[0] - steady)))
    # Chance can hide a trend at the end, but hardly the fall before. Half of the steady MSD is taken to stay.
    return bool(change <= _SLIGHT * steady) or _transient_left(curve - steady / 2, steady / 2) < _LARGE * steady


def _change_to_come(means: Reals) -> float:
    """If the means move one way throughout: how much further they go, slowing down as they have."""
    if abs(np.sign(np.diff(means)).sum()) < len(means) - 1:
        return 0.0
    *_, before, last = np.abs(np.diff(means[::2]))
    return float(last**2 / (before - last)) if last < before else math.inf


def _transient_left(curve: Reals, steady: float) -> float:
    """The curve's value in the middle of the last fifth, had it kept the slope in dB of the middle of its fall."""
    if curve[0] <= steady:
        return 0.0
    high, low = curve[0] * (steady / curve[0]) ** np.array([0.25, 0.75])
    if not (end := int(np.argmax(curve <= low))):
        return 0.0
    begin = np.flatnonzero(curve[:end] >= high)[-1]
    rate = math.log(curve[begin] / max(curve[end], ROUNDING)) / (end - begin)
    return float(curve[end] * math.exp(-rate * max(0.9 * len(curve) - end, 0)))


def nonstationarity(setup: Setup, tally: Tally, place: int) -> str:
    """Why the scenario keeps an estimator's last fifth from being a steady state. Empty if it does not."""
    reasons = list(_changes(setup, tally, place)) if "last_death_s" in tally.per_run else []
    if (every := _report_interval(setup)) > max(1, setup.scenario.steps // 10):
        reasons.append(f"heads report only every {every:,} steps, too seldom for it to show one")
    first_s, last_s = setup.step_times_ns[[-setup.steady_steps, -1]] / NS_PER_S
    if any(first_s <= jump.time_s <= last_s for jump in setup.scenario.signal.jumps):
        reasons.append("the parameter jumps in it")
    return " and ".join(reasons)


def _report_interval(setup: Setup) -> int:
    """A combined estimate stands still between reports. So a trend shows only if each tenth of the steps has one."""
    return max((tier.every for tier in setup.scenario.tiers if tier.mode == "combine"), default=1)


def _changes(setup: Setup, tally: Tally, place: int) -> Iterator[str]:
    per_run, times_s = tally.per_run, setup.step_times_ns / NS_PER_S
    # Exact moments are flat once they have converged, so it takes drawn data to tell a frozen estimate.
    steady, trend = (per_run.get(f"drawn_{key}", per_run[key])[:, place] for key in ("steady", "trend"))
    lead = max(_steps_to_converge(tally.sums["deviation"][place, 0], setup.steady_steps), setup.steady_steps // 2)
    since_s = times_s[max(0, len(times_s) - setup.steady_steps - lead)]

    def in_runs(count: int) -> str:
        return f"in {count:,} of {len(steady):,} runs"

    dying = per_run["last_death_s"] >= since_s
    if dying.any():
        yield f"nodes die in it or shortly before ({in_runs(int(dying.sum()))})"
    switched = [
        str(outage.node)
        for outage in setup.scenario.timing.outages
        if any(time_s and since_s <= time_s <= times_s[-1] for time_s in (outage.from_s, outage.until_s))
    ]
    if "switched_s" in per_run:  # by a process
        switched += [setup.deployment.ids[node] for node in np.flatnonzero(per_run["switched_s"].max(0) >= since_s)]
    if switched:
        yield f"an outage begins or ends in it or shortly before (at node {listing(dict.fromkeys(switched))})"
    # Living sensors may be cut off, which shows as a curve that does not move.
    flat = (np.abs(trend) < 1e-12 * steady) & np.isfinite(steady) & (steady > ROUNDING) & (setup.steady_steps > 1)
    frozen = (per_run["all_down"] | flat) & ~dying
    if frozen.any() and not switched:
        yield f"the estimate is frozen, as the network is dead, cut off or asleep ({in_runs(int(frozen.sum()))})"


def settled_before_death(setup: Setup, tally: Tally, place: int, curve: Reals) -> bool:
    """Has this mean curve settled by the earliest death of any run?"""
    per_run, steps = tally.per_run, tally.per_run["whole_steps"]
    if (fewest := int(steps.min())) < _FEWEST_STEPS * _report_interval(setup):
        return False
    trends = per_run["before_death_trend"][:, place] * np.sqrt(steps / fewest)  # a shorter stretch is noisier
    return has_settled(curve[:fewest], trends[np.isfinite(per_run["steady"][:, place])], exact=setup.theory_alone)


def _steps_to_converge(curve: Reals, steady_steps: int) -> int:
    """Until the curve is within 3 dB of its end. A death or an outage is taken to last as long in the curve."""
    return int(np.argmax(curve <= 2 * curve[-steady_steps:].mean()))
