"""Theory alone: the closed form where there is one, and elsewhere moments on as many schedules as it takes."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wsnsim.core import limits
from wsnsim.core.config.rules import POSITIVE, integer
from wsnsim.core.errors import bad_value, warn
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.scenario.permits import is_random
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup
from wsnsim.study.experiments.point import Point
from wsnsim.study.experiments.warnings import packet_warnings, warnings_before
from wsnsim.study.running.engine_choice import choose_engine, seconds_per_run
from wsnsim.study.running.execution import Execution, Options, Progress
from wsnsim.study.semi_analytic.averaging import GROWTH, SemiAnalyticResult
from wsnsim.study.semi_analytic.planner import TheoryPlanner
from wsnsim.theory.closed_form.predict import predict
from wsnsim.theory.prediction import SEMI_ANALYTIC, EstimatorPrediction, Prediction

Method = Literal["auto", "semi-analytic"]
Showing = Callable[[int], AbstractContextManager[Progress]]
"""Shows progress on so many schedules."""

FIRST_SCHEDULES, MOST_SCHEDULES = 8, 4096
BUDGET_S, _LONGEST_S = 60, 600  # of one core, by the guess


@dataclass(frozen=True)
class Effort:
    """How many schedules semi-analytic theory averages, and on how many workers."""

    ci_width_db: float = 0.1
    max_schedules: int | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        POSITIVE.check(self.ci_width_db, "ci_width_db")
        if self.max_schedules is not None:
            integer(1, limits.RUNS).check(self.max_schedules, "max_schedules")
        Options(workers=self.workers)


def predict_all(scenario: Scenario, method: Method, effort: Effort, showing: Showing) -> Prediction:
    if method not in ("auto", SEMI_ANALYTIC):
        raise bad_value(method, '"auto" or "semi-analytic"', "method")
    setup = setup_of(scenario)
    closed_form, snapshot = predict(setup), Snapshot.of(setup)
    warn(*warnings_before(setup, closed_form, snapshot))
    if method == SEMI_ANALYTIC:
        closed_form = replace(closed_form, estimators=dict.fromkeys(closed_form.estimators, EstimatorPrediction()))

    planner, found = TheoryPlanner(setup, snapshot, closed_form, True), dict(closed_form.estimators)
    for place, note in planner.notes.items():
        name = scenario.estimators[place].name
        found[name] = replace(found[name], note=note)
    if planner.plan:
        covered = only(scenario, *planner.plan.estimators)
        seconds = planner.plan.seconds + network_seconds(setup)
        for name, answer in _on_schedules(covered, seconds, effort, showing).items():
            found[name] = found[name].completed_by(answer)
            if answer.note and (answer.method or GROWTH in answer.note):
                warn(f"{name}: {answer.note}")
    return replace(closed_form, estimators=found)


def network_seconds(setup: Setup) -> float:
    """The time to simulate one schedule. The usual guess for the event engine is too low for a budget."""
    engine = choose_engine(setup, "auto")
    return seconds_per_run(setup, engine) * (3 if engine == "events" else 1)


def only(scenario: Scenario, *places: int) -> Scenario:
    """The scenario with these estimators alone. Where theory applies, the schedule does not depend on them."""
    estimators = [scenario.estimators[place] for place in places]
    return scenario.replace({"fusion.broadcast_estimator": None}, estimators=estimators)


def _on_schedules(
    scenario: Scenario, seconds: float, effort: Effort, showing: Showing
) -> dict[str, EstimatorPrediction]:
    """For a scenario that theory covers. Each schedule is guessed to take so many ``seconds``."""
    names = [each.name for each in scenario.estimators]
    if seconds > _LONGEST_S and not effort.max_schedules:
        note = (
            f"One schedule would take some {seconds / 60:,.0f} minutes. "
            "Give --max-schedules (max_schedules=) to ask for semi-analytic theory all the same."
        )
        return dict.fromkeys(names, EstimatorPrediction(note=note))
    random = is_random(setup_of(scenario))
    most = effort.max_schedules or min(max(int(BUDGET_S / seconds), 2), MOST_SCHEDULES)
    options = Options(
        workers=effort.workers, ci_width_db=effort.ci_width_db if random else None, max_runs=most, theory="only"
    )
    point = Point(scenario.replace(runs=min(FIRST_SCHEDULES, most) if random else 1), options)
    with options.start_workers([point]) as workers, showing(point.runs) as show:
        for _ in Execution([point], options, workers, None, show):
            if point.error:
                raise point.error
    theory = SemiAnalyticResult(point.setup, point.completed.total(), point.diagnostics)
    answers = [theory.prediction(place) for place in range(len(names))]
    variables, _ = point.conclude()
    warn(*packet_warnings(variables))
    found = zip(names, answers, variables["settled_note"].tolist(), strict=True)
    return {name: _with_notes(answer, effort.ci_width_db, changes) for name, answer, changes in found}


def _with_notes(found: EstimatorPrediction, wanted_db: float, nonstationarity: str) -> EstimatorPrediction:
    if not found.method:
        return found
    notes = [found.note]
    if found.steady_msd_ci_db and (width_db := np.ptp(found.steady_msd_ci_db)) > wanted_db:
        notes.append(
            f"The budget ended at {found.schedules:,} schedules, with an interval {width_db:.2g} dB wide, "
            f"not {wanted_db:g}; see --max-schedules (max_schedules=)."
        )
    if nonstationarity:
        notes.append(f"The last fifth of the steps is not a steady state: {nonstationarity}.")
    elif not found.settles:
        notes.append("The curve has not settled in the last fifth of the steps, so its mean there is not final.")
    return replace(found, note=" ".join(filter(None, notes)) or None, settles=found.settles and not nonstationarity)
