"""Tallies the exact mean curves of schedules as if they were runs, so that workers and checkpoints serve theory too."""

from collections.abc import Iterable

import numpy as np

from wsnsim.estimation.schedule import Schedule
from wsnsim.estimation.scoring import Scores, last_fifth
from wsnsim.estimation.tally import Tally, head_key
from wsnsim.scenario.setup import Setup, TheoryPlan
from wsnsim.theory.semi_analytic.compiled_schedule import compile_schedule
from wsnsim.theory.semi_analytic.propagator import MomentPropagator

THEORY = "theory/"
"""Begins the keys of this tally, where it is part of a simulation's."""


def _tally_of(setup: Setup, plan: TheoryPlan, schedule: Schedule) -> Tally:
    """An estimator that the plan leaves out, or whose moments grow, counts as one that diverged."""
    estimators, steps = setup.scenario.estimators, setup.scenario.steps
    scores = Scores(setup, 1)
    tally = scores.tally
    tally.per_run["msd"] = np.full((1, len(estimators), steps), np.inf)
    kinds = {estimators[place].equalized for place in plan.estimators}
    compiled = {equalized: compile_schedule(setup, schedule, equalized) for equalized in kinds}
    if not all(each.fits(setup) for each in compiled.values()):
        tally.sums["too_large"] = np.ones(1)
        return tally
    for place in plan.estimators:
        propagator, own = MomentPropagator(setup, place), compiled[estimators[place].equalized]
        curves = propagator.curves(own)
        if propagator.grows(own, curves):
            continue
        scores.add(place, curves.mean_error[None], curves.msd[None], np.ones(1, bool), {})
        tally.per_run["msd"][0, place] = curves.msd
        for head in np.unique(curves.heads[curves.heads > 0]).tolist():
            sums = tally.sums.setdefault(head_key(setup, head), np.zeros((2, len(estimators), steps)))
            read = curves.heads == head
            sums[0, place, curves.steps[read]] = curves.readings[read]
            sums[1, place, curves.steps[read]] = 1
    return tally


def with_moments(setup: Setup, simulated: Tally, schedules: Iterable[Schedule]) -> Tally:
    """A batch's tally with that of its schedules' moments: added, or for theory alone in place of its accuracy."""
    assert setup.theory_plan
    first, *rest = (_tally_of(setup, setup.theory_plan, each) for each in schedules)
    moments = sum(rest, first)
    curves = moments.per_run.pop("msd")
    if not setup.theory_plan.alone:
        moments.per_run.pop("deviation", None)
        return simulated + moments.prefixed(THEORY)
    for run, steps in enumerate(simulated.per_run.get("whole_steps", ())):
        if steps:
            steady, trend = last_fifth(curves[run, :, :steps])
            simulated.per_run["before_death"][run] = steady
            simulated.per_run["before_death_trend"][run] = np.where(np.isfinite(steady), trend, 0)
    network = {key: values for key, values in simulated.sums.items() if not key.startswith("head/")}
    drawn = {f"drawn_{key}": simulated.per_run[key] for key in ("steady", "trend")}
    return Tally(network | moments.sums, simulated.per_run | moments.per_run | drawn)
