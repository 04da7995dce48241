"""Recommends settings from theory, and checks each with a short simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from wsnsim.core.errors import InputError
from wsnsim.core.rules import number
from wsnsim.core.units import to_db
from wsnsim.estimators.lms import Lms
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.study.datasets.summary import strict
from wsnsim.theory.design import Choice, StepSizes, Unreachable, least_power
from wsnsim.theory.prediction import predict_estimator


@dataclass(frozen=True)
class Recommendation:
    """Set ``key`` to ``value``. If no value meets the goal, all is None but ``note``, which says why."""

    estimator: str
    goal: str
    """ "soonest", "tracking" or "power"."""
    key: str
    value: float | list[float] | None = None
    steps: int | None = None
    """For "soonest", when the target is reached. Else the MSD is the mean over the last fifth of these."""
    theory_msd_db: float | None = None
    simulated_msd_db: float | None = None
    simulated_ci_db: list[float] | None = None
    confirmed: bool | None = None
    """Is theory within twice the half-width of the simulation's 95% interval?"""
    note: str | None = None
    interval_trusted: bool | None = None
    """False if rare runs may carry the simulation's mean, so that ``confirmed`` says little."""


def recommend(
    scenario: Scenario, target_db: float | None, simulate: Callable[[Scenario], xr.Dataset]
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

    setup, found = setup_of(scenario), []
    theories = [predict_estimator(setup, estimator, curves=False) for estimator in scenario.estimators]
    if not any(theory.max_step_size_mean_square for theory in theories):
        raise InputError(f"tuning needs theory. {theories[0].note}")
    for estimator, theory in zip(scenario.estimators, theories, strict=True):
        name, step_key = estimator.name, f"estimators.{estimator.name}.step_size"
        if not (theory.max_step_size_mean_square and isinstance(estimator, Lms)):
            found.append(
                Recommendation(name, "tracking" if target_db is None else "soonest", step_key, note=theory.note)
            )
            continue
        step_sizes = StepSizes(setup, estimator)
        goals: list[tuple[str, str, Callable[[], Choice]]] = [("tracking", step_key, step_sizes.best_tracking)] * bool(
            drifts
        )
        if target_db is not None:
            goals.append(("soonest", step_key, partial(step_sizes.soonest, target_db)))
            goals.append(("power", "link.transmit_power_w", partial(least_power, setup, estimator, target_db)))
        for goal, key, choose in goals:
            try:
                choice = choose()
            except Unreachable as reason:
                found.append(Recommendation(name, goal, key, note=str(reason)))
                continue
            trial = scenario.replace(estimators=[estimator]).replace({key: choice.value}, steps=choice.steps)
            result = simulate(trial).isel(estimator=0)
            check = _confirm(result, goal, choice.msd_db)
            chosen = Recommendation(name, goal, key, choice.value, choice.steps, choice.msd_db, *check)
            found.append(replace(chosen, interval_trusted=bool(result["interval_trusted"])))
    return found


def _confirm(result: xr.Dataset, goal: str, theory_db: float) -> tuple[Any, Any, bool]:
    if goal == "soonest":
        values = to_db([result[name].values[-1] for name in ("msd", "msd_low", "msd_high")])
    else:
        values = result[["steady_msd_db", "steady_msd_low_db", "steady_msd_high_db"]].to_array().values
    agrees = abs(values[0] - theory_db) <= values[2] - values[1] and not result["diverged_runs"]
    return strict(values[0]), strict(values[1:]), bool(agrees)
