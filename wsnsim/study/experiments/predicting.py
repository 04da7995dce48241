"""Theory alone: the closed form where there is one, and elsewhere moments on as many schedules as it takes."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Literal

from wsnsim.core import limits
from wsnsim.core.errors import refusal, warn
from wsnsim.core.rules import POSITIVE, integer
from wsnsim.scenario.graph import Snapshot
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.scenario.setup import Setup
from wsnsim.study.datasets.findings import unstable_steps
from wsnsim.study.experiments.listeners import Listeners
from wsnsim.study.experiments.point import Point
from wsnsim.study.running import tasks
from wsnsim.study.running.execution import Execution, Options, Progress
from wsnsim.study.statistics.lifetime import upheaval
from wsnsim.study.statistics.semi_analytic import GROWTH
from wsnsim.theory import reach
from wsnsim.theory.prediction import SEMI_ANALYTIC, EstimatorPrediction, Prediction, predict

Method = Literal["auto", "semi-analytic"]
Showing = Callable[[int], AbstractContextManager[Progress]]
"""Shows progress on so many schedules."""

FIRST_SCHEDULES, MOST_SCHEDULES = 8, 4096
BUDGET_S, _LONGEST_S = 60, 600  # of one core, by the guess


@dataclass(frozen=True)
class Effort:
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
        raise refusal(method, '"auto" or "semi-analytic"', "method")
    setup = setup_of(scenario)
    closed_form = predict(setup)
    if method == SEMI_ANALYTIC:
        closed_form = replace(closed_form, estimators=dict.fromkeys(closed_form.estimators, EstimatorPrediction()))
    for message in unstable_steps(setup, closed_form):
        warn(message)
    if all(each.complete for each in closed_form.estimators.values()):
        return closed_form

    listeners, found = Listeners(setup, Snapshot.of(setup), closed_form, True), dict(closed_form.estimators)
    for place, note in listeners.notes.items():
        name = scenario.estimators[place].name
        found[name] = replace(found[name], note=note)
    if listeners.plan:
        covered = only(scenario, *listeners.plan.estimators)
        seconds = listeners.plan.seconds + network_seconds(setup)
        for name, answer in _on_schedules(covered, seconds, effort, showing).items():
            found[name] = found[name].completed_by(answer)
            if answer.note and (answer.method or GROWTH in answer.note):
                warn(f"{name}: {answer.note}")
    return replace(closed_form, estimators=found)


def network_seconds(setup: Setup) -> float:
    """To draw one schedule. The engines' own guess for events is on the low side, which a budget must not be."""
    engine = tasks.choose_engine(setup, "auto")
    return tasks.seconds_per_run(setup, engine) * (3 if engine == "events" else 1)


def only(scenario: Scenario, *places: int) -> Scenario:
    """With these estimators alone. Where theory applies, the schedule does not depend on which there are."""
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
    random = reach.is_random(setup_of(scenario))
    most = effort.max_schedules or min(max(int(BUDGET_S / seconds), 2), MOST_SCHEDULES)
    options = Options(
        workers=effort.workers, ci_width_db=effort.ci_width_db if random else None, max_runs=most, theory="only"
    )
    point = Point(scenario.replace(runs=min(FIRST_SCHEDULES, most) if random else 1), options)
    with options.start_workers([point]) as workers, showing(point.runs) as show:
        for _ in Execution([point], options, workers, None, show):
            if point.error:
                raise point.error
    tally = point.ledger.total()
    heard = point.heard(tally)
    return {
        name: _with_remarks(heard.answer(place), upheaval(point.setup, tally, place), effort.ci_width_db)
        for place, name in enumerate(names)
    }


def _with_remarks(found: EstimatorPrediction, upset: str, wanted_db: float) -> EstimatorPrediction:
    if not found.method:
        return found
    notes = [found.note, _shortfall(found, wanted_db)]
    if upset:
        notes.append(f"The last fifth of the steps is not a steady state: {upset}.")
    elif not found.settles:
        notes.append("The curve has not settled in the last fifth of the steps, so its mean there is not final.")
    return replace(found, note=" ".join(filter(None, notes)) or None, settles=found.settles and not upset)


def _shortfall(found: EstimatorPrediction, wanted_db: float) -> str | None:
    if not found.steady_msd_ci_db or (width_db := found.steady_msd_ci_db[1] - found.steady_msd_ci_db[0]) <= wanted_db:
        return None
    return (
        f"The budget ended at {found.schedules:,} schedules, with an interval {width_db:.2g} dB wide, "
        f"not {wanted_db:g}; see --max-schedules (max_schedules=)."
    )
