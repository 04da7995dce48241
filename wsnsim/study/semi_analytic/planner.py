"""Chooses the estimators that get semi-analytic theory, the runs whose schedules it averages, and what is shown."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from wsnsim.core import limits
from wsnsim.core.errors import InputError
from wsnsim.scenario.permits import is_random, theory_obstacle
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup, TheoryPlan
from wsnsim.study.running.engine_choice import choose_engine, seconds_per_run
from wsnsim.study.semi_analytic.averaging import TOO_LARGE, SemiAnalyticResult
from wsnsim.study.statistics.trust import share_of_rough_limit
from wsnsim.theory.prediction import EstimatorPrediction, Prediction
from wsnsim.theory.semi_analytic.size import ScheduleSize

Theory = bool | Literal["only"] | None
"""Semi-analytic theory: on some runs (None), on every run, not at all, or in place of the simulated accuracy."""

_TOO_COSTLY = "Semi-analytic theory would add much to this simulation; ask for it with --theory (theory=True)."
_RUNS_PER_SCHEDULE = {"events": 2, "slotted": 64}
_MOST_SCHEDULES = 256
_FEWEST_SCHEDULES = 4  # of a random network, to show theory that nobody asked for
_NEGLIGIBLE_S, _WORTH_A_WARNING_S = 0.01, 2.0


class TheoryPlanner:
    """``plan`` is None if no schedule is needed. ``notes`` say, by an estimator's index, why it gets no theory."""

    def __init__(self, setup: Setup, snapshot: Snapshot, closed_form: Prediction, theory: Theory) -> None:
        self._setup, self._snapshot = setup, snapshot
        self._closed_form, self._theory = closed_form, theory
        estimators, answers = setup.scenario.estimators, list(closed_form.estimators.values())
        lacking = [place for place, each in enumerate(answers) if theory == "only" or not each.complete]
        self.notes = {place: note for place in lacking if (note := theory_obstacle(setup, estimators[place]))}
        places = tuple(place for place in lacking if place not in self.notes)
        self.plan = self._plan(places, theory) if places and (theory or theory is None) else None
        if theory == "only" and self.notes:
            raise InputError(next(iter(self.notes.values())), "theory")

    def _plan(self, places: tuple[int, ...], theory: Theory) -> TheoryPlan | None:
        """A guessed cost can refuse a plan, but never changes which runs an average is taken over."""
        setup, size = self._setup, ScheduleSize(self._setup, self._snapshot)
        if excess := size.excess():
            self.notes |= dict.fromkeys(places, excess)
            return None
        engine = choose_engine(setup, "auto")  # not the engine asked for, so that both give the same result
        plan = TheoryPlan(range(limits.RUNS), places, size.seconds(len(places), engine), size.lines, theory == "only")
        most = None if plan.alone or is_random(setup) else 1
        if theory:
            return replace(plan, runs=plan.runs[:most])

        # Small studies are spared theory, unless the first run may show that a step size is unstable.
        risky = any(share_of_rough_limit(setup, self._snapshot, place) > 0.5 for place in places)
        stride = _RUNS_PER_SCHEDULE[engine]
        if plan.seconds <= _NEGLIGIBLE_S + stride * seconds_per_run(setup, engine) / 4:
            runs = plan.runs[0 if risky else stride - 1 :: stride]
            return replace(plan, runs=runs[: most or _MOST_SCHEDULES])
        if risky and plan.seconds < _WORTH_A_WARNING_S:
            return replace(plan, runs=range(1))
        self.notes |= dict.fromkeys(places, _TOO_COSTLY)
        return None

    def predictions(self, result: SemiAnalyticResult) -> Iterator[EstimatorPrediction]:
        """The theory to show beside each estimator's curve."""
        fewest = _FEWEST_SCHEDULES if is_random(self._setup) and not self._theory else 1
        for place, closed_form in enumerate(self._closed_form.estimators.values()):
            if self._theory == "only":
                yield closed_form if closed_form.complete else EstimatorPrediction()
            elif not self.plan or place not in self.plan.estimators:
                yield replace(closed_form, note=self.notes.get(place, closed_form.note))
            elif result.schedules >= fewest or result.too_large or result.growth(place):
                yield closed_form.completed_by(result.prediction(place))
            else:
                yield replace(closed_form, note=_TOO_COSTLY)

    def warnings(self, result: SemiAnalyticResult) -> Iterator[str]:
        """Of theory that was asked for and cannot be had, and of step sizes that it finds unstable."""
        names = list(self._closed_form.estimators)
        if self._theory:
            yield from (f"{names[place]}: {note}" for place, note in self.notes.items())
            if result.too_large:
                yield TOO_LARGE
        for place in self.plan.estimators if self.plan else ():
            if message := result.growth(place):
                yield f"{names[place]}: {message}"
