"""Recommends settings from theory, and checks each with a short simulation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import xarray as xr

from wsnsim.core.errors import InputError
from wsnsim.core.explanations import explained
from wsnsim.core.rules import number
from wsnsim.core.units import to_db
from wsnsim.scenario.graph import Snapshot
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.study.datasets.summary import strict
from wsnsim.study.experiments.predicting import Showing, only
from wsnsim.study.experiments.tuners import ExactTuner, SemiAnalyticTuner, Tuner
from wsnsim.theory import reach
from wsnsim.theory.design import Choice, Unreachable
from wsnsim.theory.prediction import predict_estimator


@explained
@dataclass(frozen=True)
class Recommendation:
    """One of what ``tune`` returns: set ``key`` to ``value``. If no value meets the goal, ``note`` says why."""

    estimator: str
    """The name of the estimator that it is for."""
    goal: str
    """ "soonest", "tracking" or "power"."""
    key: str
    """The scenario key to set, as ``Scenario.replace`` takes it."""
    value: float | list[float] | None = None
    """The step size, or the power in watts. None if no value meets the goal, and so is all that follows from it."""
    steps: int | None = None
    """For "soonest", when the target is reached. Else the MSD is the mean over the last fifth of these."""
    theory_msd_db: float | None = None
    """The MSD that theory predicts with that value."""
    simulated_msd_db: float | None = None
    """The MSD that a simulation with that value gave."""
    simulated_ci_db: list[float] | None = None
    """The two ends of its 95% interval."""
    confirmed: bool | None = None
    """Is theory within twice the half-width of the simulation's 95% interval, with theory's own added?"""
    note: str | None = None
    """Why there is no value."""
    interval_trusted: bool | None = None
    """False if rare runs may carry the simulation's mean, so that ``confirmed`` says little."""
    method: str | None = None
    """Of the theory: "exact" or "semi-analytic"."""


def recommend(
    scenario: Scenario, target_db: float | None, simulate: Callable[[Scenario], xr.Dataset], showing: Showing
) -> list[Recommendation]:
    drifts = scenario.signal.drift_variance_per_s
    if target_db is None and not drifts:
        raise InputError(
            "is missing; give a target in dB, or let the parameter drift to tune for tracking",
            "target_msd_db",
        )
    if target_db is not None:
        number(-300, 300).check(target_db, "target_msd_db")
    if scenario.signal.jumps:
        raise InputError("cannot be tuned for; remove them, and tune for one stretch between two", "signal.jumps")

    methods = [_method(only(scenario, place), showing) for place in range(len(scenario.estimators))]
    if all(isinstance(each, str) for each in methods):
        raise InputError(f"tuning needs theory. {methods[0]}")
    found = []
    for estimator, method in zip(scenario.estimators, methods, strict=True):
        name, step_key = estimator.name, f"estimators.{estimator.name}.step_size"
        if isinstance(method, str):
            found.append(Recommendation(name, "tracking" if target_db is None else "soonest", step_key, note=method))
            continue
        if drifts:
            found.append(_tried(method, "tracking", step_key, method.best_tracking, simulate))
        if target_db is not None:
            found.append(_tried(method, "soonest", step_key, partial(method.soonest, target_db), simulate))
            least = partial(method.least_power, target_db)
            found.append(_tried(method, "power", "link.transmit_power_w", least, simulate))
    return found


def _method(scenario: Scenario, showing: Showing) -> Tuner | str:
    """For its one estimator; or why there is none."""
    setup = setup_of(scenario)
    closed_form = predict_estimator(setup, scenario.estimators[0], curves=False)
    if closed_form.complete:
        return ExactTuner(scenario) if closed_form.max_step_size_mean_square else closed_form.note or ""
    size = reach.Size.of(setup, Snapshot.of(setup))
    return reach.obstacle(setup, scenario.estimators[0]) or size.excess() or SemiAnalyticTuner(scenario, size, showing)


def _tried(
    tuner: Tuner, goal: str, key: str, choose: Callable[[], Choice], simulate: Callable[[Scenario], xr.Dataset]
) -> Recommendation:
    found = Recommendation(tuner.scenario.estimators[0].name, goal, key, method=tuner.method)
    try:
        with tuner.working():
            choice = choose()
    except Unreachable as reason:
        return replace(found, note=str(reason))
    result = simulate(tuner.scenario.replace({key: choice.value}, steps=choice.steps)).isel(estimator=0)
    if goal == "soonest":
        values = to_db([result[name].values[-1] for name in ("msd", "msd_low", "msd_high")])
    else:
        values = result[["steady_msd_db", "steady_msd_low_db", "steady_msd_high_db"]].to_array().values
    allowed_db = math.hypot(values[2] - values[1], 4 * to_db(1 + choice.spread))
    return replace(
        found,
        value=choice.value,
        steps=choice.steps,
        theory_msd_db=choice.msd_db,
        simulated_msd_db=strict(values[0]),
        simulated_ci_db=strict(values[1:]),
        confirmed=bool(abs(values[0] - choice.msd_db) <= allowed_db and not result["diverged_runs"]),
        interval_trusted=bool(result["interval_trusted"]),
    )
