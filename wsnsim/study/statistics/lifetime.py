"""Accuracy in a network that changes: whether it is steady in the last fifth, and before the first death."""

from collections.abc import Iterator

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.errors import listing
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.tally import Tally
from wsnsim.scenario.setup import Setup
from wsnsim.study.statistics.intervals import ROUNDING
from wsnsim.study.statistics.settling import has_forgotten_its_start, has_settled, moments_have_settled

_FEWEST_STEPS = 10  # with fewer, the last fifth has no two halves to compare


def has_no_trend(setup: Setup, tally: Tally, place: int, steady: Reals, trend: Reals, steps: int | None = None) -> bool:
    """At the end of so many steps; by default, of all."""
    if not setup.theory_alone:
        return has_settled(steady, trend)
    runs = max(1, np.isfinite(tally.per_run["steady"][:, place]).sum())
    return moments_have_settled(steady, trend, tally.sums["deviation"][place, 0, :steps] / runs)


def upheaval(setup: Setup, tally: Tally, place: int) -> str:
    """Why the network keeps an estimator's last fifth from being a steady state. Empty if it does not."""
    reasons = list(_upheavals(setup, tally, place)) if "last_death_s" in tally.per_run else []
    if (stair := _longest_stair(setup)) > max(1, setup.scenario.steps // 10):
        reasons.append(f"heads report only every {stair:,} steps, too seldom for it to show one")
    return " and ".join(reasons)


def _longest_stair(setup: Setup) -> int:
    """A combined estimate stands still between reports. So a trend shows only if each tenth of the steps has one."""
    return max((tier.every for tier in setup.scenario.tiers if tier.mode == "combine"), default=1)


def _upheavals(setup: Setup, tally: Tally, place: int) -> Iterator[str]:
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
    if switched:
        yield f"an outage begins or ends in it or shortly before (at node {listing(dict.fromkeys(switched))})"
    # Living sensors may be cut off, which shows as a curve that does not move.
    flat = (np.abs(trend) < 1e-12 * steady) & np.isfinite(steady) & (steady > ROUNDING) & (setup.steady_steps > 1)
    frozen = (per_run["all_down"] | flat) & ~dying
    if frozen.any() and not switched:
        yield f"the estimate is frozen, as the network is dead, cut off or asleep ({in_runs(int(frozen.sum()))})"


def settled_before_death(setup: Setup, tally: Tally, place: int) -> bool:
    """Runs end at different points of a falling curve, which can hide its trend. So its start is carried on too."""
    per_run, steps = tally.per_run, tally.per_run["whole_steps"]
    values, trends = per_run["before_death"][:, place], per_run["before_death_trend"][:, place]
    fewest = int(steps.min())
    kept, whole_runs = values[np.isfinite(values)], np.isfinite(per_run["steady"][:, place]).sum()
    if fewest < _FEWEST_STEPS * _longest_stair(setup) or not has_no_trend(setup, tally, place, values, trends, fewest):
        return False
    if not whole_runs or not len(kept):
        return True  # there is no curve to carry on
    curve, level = tally.sums["deviation"][place, 0] / whole_runs, float(kept.mean())
    return has_forgotten_its_start(curve, level, steps)


def _steps_to_converge(curve: Reals, steady_steps: int) -> int:
    """To within 3 dB of where it ends. An upset is given as long to die away as the start took."""
    return int(np.argmax(curve <= 2 * curve[-steady_steps:].mean()))
