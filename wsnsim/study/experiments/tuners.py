"""Searches for one estimator's settings, by the closed form or on schedules that it draws."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from wsnsim.core import limits
from wsnsim.core.arrays import Reals
from wsnsim.estimators.lms import Lms
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.study.experiments.predicting import BUDGET_S, Showing
from wsnsim.study.running import tasks
from wsnsim.study.running.execution import Progress
from wsnsim.study.statistics.semi_analytic import TOO_LARGE
from wsnsim.theory import reach
from wsnsim.theory.design import Choice, StepSizes, Unreachable, least_power
from wsnsim.theory.prediction import EXACT, SEMI_ANALYTIC, predict_estimator
from wsnsim.theory.program import program_of
from wsnsim.theory.step_sizes import ClosedForm, Model, OnSchedules

_STEP_SIZES_TRIED, _POWERS_TRIED = 90, 10  # roughly
_FEWEST_SCHEDULES, _MOST_SCHEDULES = 4, 64


class Tuner(ABC):
    method: str

    def __init__(self, scenario: Scenario) -> None:
        """The scenario has one estimator."""
        self.scenario = scenario

    @abstractmethod
    def _model(self, scenario: Scenario) -> Model: ...

    @abstractmethod
    def _curves(self, scenario: Scenario) -> Reals | None: ...

    @contextmanager
    def working(self) -> Iterator[None]:
        yield

    @cached_property
    def _step_sizes(self) -> StepSizes:
        return StepSizes(setup_of(self.scenario), self._model(self.scenario))

    def best_tracking(self) -> Choice:
        return self._step_sizes.best_tracking()

    def soonest(self, target_db: float) -> Choice:
        return self._step_sizes.soonest(target_db)

    def least_power(self, target_db: float) -> Choice:
        return least_power(self.scenario, self._curves, target_db, costly=self.method == SEMI_ANALYTIC)


class ExactTuner(Tuner):
    method = EXACT

    def _model(self, scenario: Scenario) -> Model:
        (estimator,) = scenario.estimators
        assert isinstance(estimator, Lms)
        return ClosedForm(setup_of(scenario), estimator)

    def _curves(self, scenario: Scenario) -> Reals | None:
        curve = predict_estimator(setup_of(scenario), scenario.estimators[0]).msd
        return None if curve is None else curve[None]


class SemiAnalyticTuner(Tuner):
    method = SEMI_ANALYTIC

    def __init__(self, scenario: Scenario, size: reach.Size, showing: Showing) -> None:
        super().__init__(scenario)
        setup = setup_of(scenario)
        engine = tasks.choose_engine(setup, "auto")
        seconds = _STEP_SIZES_TRIED * size.seconds(1, "slotted") + _POWERS_TRIED * tasks.seconds_per_run(setup, engine)
        affordable = min(int(BUDGET_S / 2 / seconds), int(limits.SCHEDULE_LINES / size.lines), _MOST_SCHEDULES)
        self._schedules = max(affordable, _FEWEST_SCHEDULES) if reach.is_random(setup) else 1
        self._showing = showing
        self._show: Progress = lambda done, total: None
        self._trials = 0

    @contextmanager
    def working(self) -> Iterator[None]:
        self._trials = 0
        with self._showing(_STEP_SIZES_TRIED) as self._show:
            yield

    def _count(self) -> None:
        self._trials += 1
        self._show(self._trials, max(_STEP_SIZES_TRIED, self._trials + 1))

    def _model(self, scenario: Scenario) -> OnSchedules:
        setup, equalized = setup_of(scenario), scenario.estimators[0].equalized
        programs = [program_of(setup, each, equalized) for each in tasks.schedules(setup, range(self._schedules))]
        if not all(each.fits(setup) for each in programs):
            raise Unreachable(TOO_LARGE)
        return OnSchedules(setup, programs, self._count)

    def _curves(self, scenario: Scenario) -> Reals:
        model = self._model(scenario)
        return model.curves(model.given, scenario.steps)
