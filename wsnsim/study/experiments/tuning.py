"""Recommends settings from theory, and checks each with a short simulation."""

import itertools
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from wsnsim.core import limits
from wsnsim.core.config.help_text import explained
from wsnsim.core.config.rules import number
from wsnsim.core.errors import InputError
from wsnsim.core.units import to_db
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.scenario.permits import is_random, theory_obstacle
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.study.datasets.summary import strict
from wsnsim.study.experiments.predicting import BUDGET_S, Showing, network_seconds, only
from wsnsim.study.experiments.warnings import NOT_SETTLED
from wsnsim.study.running import tasks
from wsnsim.study.running.execution import Progress
from wsnsim.study.semi_analytic.averaging import TOO_LARGE
from wsnsim.theory.closed_form.predict import predict_estimator
from wsnsim.theory.prediction import EXACT, SEMI_ANALYTIC
from wsnsim.theory.semi_analytic.compiled_schedule import compile_schedule
from wsnsim.theory.semi_analytic.size import ScheduleSize
from wsnsim.theory.tuning.models import ClosedForm, SemiAnalytic, TheoryModel
from wsnsim.theory.tuning.search import Choice, Tuner, Unreachable

Simulate = Callable[[Scenario], xr.Dataset]

_STEP_SIZES_TRIED, _POWERS_TRIED = 90, 10  # roughly
_FEWEST_SCHEDULES, _MOST_SCHEDULES = 4, 64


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
    """False if the simulation's interval cannot be trusted, so that ``confirmed`` says little."""
    method: str | None = None
    """Of the theory: "exact" or "semi-analytic"."""
    warnings: tuple[str, ...] = ()
    """Those of the simulation with that value. Read them even if it is ``confirmed``."""


def recommend(
    scenario: Scenario, target_db: float | None, simulate: Simulate, showing: Showing
) -> list[Recommendation]:
    if target_db is None and not scenario.signal.drift_variance_per_s:
        raise InputError(
            "is missing; give a target in dB, or let the parameter drift to tune for tracking",
            "target_msd_db",
        )
    if target_db is not None:
        number(-300, 300).check(target_db, "target_msd_db")
    if scenario.signal.jumps:
        raise InputError("cannot be tuned for; remove them, and tune for one stretch between two", "signal.jumps")

    singles = [only(scenario, place) for place in range(len(scenario.estimators))]
    obstacles = [_obstacle(each) for each in singles]
    if all(obstacles):
        raise InputError(f"tuning needs theory. {obstacles[0]}")
    found = []
    for single, obstacle in zip(singles, obstacles, strict=True):
        if obstacle:
            found.append(_unanswered(single, "tracking" if target_db is None else "soonest", note=obstacle))
        else:
            found += _tuned(single, target_db, simulate, showing)
    return found


def _unanswered(scenario: Scenario, goal: str, note: str | None = None, method: str | None = None) -> Recommendation:
    name = scenario.estimators[0].name
    key = "link.transmit_power_w" if goal == "power" else f"estimators.{name}.step_size"
    return Recommendation(name, goal, key, note=note, method=method)


def _obstacle(scenario: Scenario) -> str | None:
    """Why theory cannot tune the scenario's one estimator, if it cannot."""
    setup, (estimator,) = setup_of(scenario), scenario.estimators
    closed_form = predict_estimator(setup, estimator, curves=False)
    if closed_form.complete:
        return None if closed_form.max_step_size_mean_square else closed_form.note
    return theory_obstacle(setup, estimator) or ScheduleSize(setup, Snapshot.of(setup)).excess()


def _tuned(
    scenario: Scenario, target_db: float | None, simulate: Simulate, showing: Showing
) -> Iterator[Recommendation]:
    """A recommendation for each goal of the scenario's one estimator."""
    exact = predict_estimator(setup_of(scenario), scenario.estimators[0], curves=False).complete
    with showing(_STEP_SIZES_TRIED) as show:
        tuner = Tuner(scenario, ClosedForm if exact else _on_schedules(scenario, show))
        searches = {"tracking": tuner.best_tracking} if scenario.signal.drift_variance_per_s else {}
        if target_db is not None:
            searches["soonest"] = partial(tuner.soonest, target_db)
            searches["power"] = partial(tuner.least_power, target_db, costly=not exact)
        choices: dict[str, Choice | str] = {}
        for goal, search in searches.items():
            try:
                choices[goal] = search()
            except Unreachable as reason:
                choices[goal] = str(reason)
    for goal, choice in choices.items():
        found = _unanswered(scenario, goal, method=EXACT if exact else SEMI_ANALYTIC)
        yield replace(found, note=choice) if isinstance(choice, str) else _checked(found, choice, scenario, simulate)


def _on_schedules(scenario: Scenario, show: Progress) -> Callable[[Scenario], TheoryModel]:
    """Makes models of the scenario's variants, all with as many schedules as fit the budget."""
    setup, trials = setup_of(scenario), itertools.count(1)
    size = ScheduleSize(setup, Snapshot.of(setup))
    seconds = _STEP_SIZES_TRIED * size.seconds(1, "slotted") + _POWERS_TRIED * network_seconds(setup)
    affordable = min(int(BUDGET_S / 2 / seconds), int(limits.SCHEDULE_LINES / size.lines), _MOST_SCHEDULES)
    runs = range(max(affordable, _FEWEST_SCHEDULES) if is_random(setup) else 1)

    def tried() -> None:
        done = next(trials)
        show(done, max(_STEP_SIZES_TRIED, done + 1))

    def model_of(variant: Scenario) -> TheoryModel:
        setup, equalized = setup_of(variant), variant.estimators[0].equalized
        schedules = [compile_schedule(setup, each, equalized) for each in tasks.schedules(setup, runs)]
        if not all(each.fits(setup) for each in schedules):
            raise Unreachable(TOO_LARGE)
        return SemiAnalytic(variant, schedules, tried)

    return model_of


def _checked(found: Recommendation, choice: Choice, scenario: Scenario, simulate: Simulate) -> Recommendation:
    """The recommendation, completed with the choice and with what a simulation of the choice gave."""
    result = simulate(scenario.replace({found.key: choice.value}, steps=choice.steps)).isel(estimator=0)
    warnings = json.loads(result.attrs["warnings"])
    if found.goal == "soonest":
        warnings = [each for each in warnings if NOT_SETTLED not in each]  # it stops at the target, on the way down
        values = to_db([result[name].values[-1] for name in ("msd", "msd_low", "msd_high")])
    else:
        values = np.array([result[name] for name in ("steady_msd_db", "steady_msd_low_db", "steady_msd_high_db")])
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
        warnings=tuple(warnings),
    )
