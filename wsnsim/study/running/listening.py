"""Turns the schedules of some runs into a tally like the simulation's, of exact means in place of one run's luck."""

from collections.abc import Iterable, Iterator

import numpy as np

from wsnsim.engines.scoring import Scores, last_fifth
from wsnsim.engines.tally import Tally
from wsnsim.scenario.schedule import Schedule, head_key
from wsnsim.scenario.setup import Setup
from wsnsim.theory.program import program_of
from wsnsim.theory.schedules import Carrier, Curves

THEORY = "theory/"
"""Begins the keys of this tally, where it is part of a simulation's."""


def moments_tally(setup: Setup, schedule: Schedule) -> Tally:
    """An estimator that is not carried, or whose moments grow, counts as one that diverged."""
    scores, count = Scores(setup, 1), len(setup.scenario.estimators)
    scores.tally.per_run["msd"] = np.full((1, count, setup.scenario.steps), np.inf)
    for place, curves in _stable_curves(setup, schedule, scores.tally):
        scores.add(place, curves.mean_error[None], curves.msd[None], None, np.ones(1, bool))
        scores.tally.per_run["msd"][0, place] = curves.msd
        heads, which = np.unique(curves.heads, return_inverse=True)
        for number in np.flatnonzero(heads).tolist():
            key = head_key(setup, int(heads[number]))
            sums = scores.tally.sums.setdefault(key, np.zeros((2, count, setup.scenario.steps)))
            own = which == number
            sums[0, place, curves.steps[own]] = curves.readings[own]
            sums[1, place, curves.steps[own]] = 1
    return scores.tally


def _stable_curves(setup: Setup, schedule: Schedule, tally: Tally) -> Iterator[tuple[int, Curves]]:
    assert setup.listening
    estimators = {place: setup.scenario.estimators[place] for place in setup.listening.estimators}
    programs = {kind: program_of(setup, schedule, kind) for kind in {each.equalized for each in estimators.values()}}
    if not all(each.fits(setup) for each in programs.values()):
        tally.sums["too_large"] = np.ones(1)
        return
    for place, estimator in estimators.items():
        carrier, program = Carrier(setup, place), programs[estimator.equalized]
        curves = carrier.curves(program)
        if not carrier.grows(program, curves):
            yield place, curves


def with_moments(setup: Setup, simulated: Tally, schedules: Iterable[Schedule]) -> Tally:
    """The simulation's tally of a batch with theirs added to it; or, for theory alone, in place of its accuracy."""
    assert setup.listening
    first, *rest = (moments_tally(setup, each) for each in schedules)
    moments = sum(rest, first)
    curves = moments.per_run.pop("msd")
    if not setup.listening.alone:
        moments.per_run.pop("deviation", None)
        return simulated + moments.prefixed(THEORY)
    for run, steps in enumerate(simulated.per_run.get("whole_steps", ())):
        if steps:
            steady, trend = last_fifth(curves[run, :, :steps].copy())
            simulated.per_run["before_death"][run] = steady
            simulated.per_run["before_death_trend"][run] = np.where(np.isfinite(steady), trend, 0)
    network = {key: values for key, values in simulated.sums.items() if not key.startswith("head/")}
    drawn = {f"drawn_{key}": simulated.per_run[key] for key in ("steady", "trend")}
    return Tally(network | moments.sums, simulated.per_run | moments.per_run | drawn)
