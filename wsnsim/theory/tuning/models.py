"""The learning curve of a scenario's one LMS estimator at any step size, by either method of theory.

Curves have a row for each schedule, and a column for each step. The parameter must not jump.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.units import to_db
from wsnsim.estimators.lms import Lms
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.theory.closed_form.curves import learning_curve
from wsnsim.theory.closed_form.predict import predict_estimator, solve
from wsnsim.theory.closed_form.recursion import Recursion, Statistics
from wsnsim.theory.semi_analytic.compiled_schedule import CompiledSchedule
from wsnsim.theory.semi_analytic.propagator import MomentPropagator

LONGEST_STEPS = 300_000
UNSTABLE_DB = 1e3


class ClosedForm:
    longest = LONGEST_STEPS  # the most steps that a curve can have

    def __init__(self, scenario: Scenario) -> None:
        self._setup, self._estimator = setup_of(scenario), scenario.estimators[0]

    @cached_property
    def _recursion(self) -> Recursion:
        assert isinstance(self._estimator, Lms) and isinstance(self._estimator.step_size, float)  # as theory applies
        return Recursion(Statistics(self._setup, self._estimator), self._estimator.step_size)

    def limit(self) -> float:
        """The largest stable step size."""
        return self._recursion.mean_square_limit * (1 - 1e-6)

    def curves(self, step_size: float, steps: int) -> Reals:
        parameters = [(0, np.array(self._setup.scenario.signal.parameter))]
        recursion = self._recursion.with_step_size(step_size)
        msd, _ = learning_curve(recursion, parameters, self._setup.drift_per_step, steps)
        return msd[None]

    def own_curves(self) -> Reals:
        """With the scenario's own step size and steps. Infinite if theory has no answer."""
        msd = predict_estimator(self._setup, self._estimator).msd
        return np.atleast_2d(np.inf if msd is None else msd)

    def steady_db(self, step_size: float) -> float:
        theory = solve(self._setup, self._recursion.with_step_size(step_size), curves=False)
        return UNSTABLE_DB if theory.steady_msd_db is None else theory.steady_msd_db

    def scaled(self, step_size: float) -> float:
        """What to set the key ``step_size`` to."""
        return step_size


class SemiAnalytic:
    """The same schedules serve every step size, so the MSD is smooth in it. Sensors' own step sizes scale alike."""

    def __init__(self, scenario: Scenario, schedules: Sequence[CompiledSchedule], tried: Callable[[], None]) -> None:
        """``tried`` is called for each step size, to show progress."""
        (estimator,), self.longest = scenario.estimators, scenario.steps
        assert isinstance(estimator, Lms)
        self._setup, self._schedules, self._tried = setup_of(scenario), schedules, tried
        self._own = float(np.max(estimator.step_size))
        self._pattern = np.array(estimator.step_size) / self._own

    def limit(self) -> float:
        """The largest stable step size, to within 2%."""
        stable, unstable = self._own * 1e-9, self._own * 1e9
        while unstable > 1.02 * stable:
            middle = math.sqrt(stable * unstable)
            stable, unstable = (stable, middle) if np.isinf(self.curves(middle, 1)).any() else (middle, unstable)
        return stable

    def curves(self, step_size: float, steps: int) -> Reals:
        """Infinite if the moments grow."""
        self._tried()
        propagator, curves = MomentPropagator(self._setup, 0, self.scaled(step_size)), []
        with np.errstate(over="ignore", invalid="ignore"):
            for schedule in self._schedules:
                curves.append(propagator.curves(schedule))
                if propagator.grows(schedule, curves[-1]):
                    return np.full((1, steps), np.inf)
        return np.array([each.msd[:steps] for each in curves])

    def own_curves(self) -> Reals:
        return self.curves(self._own, self.longest)

    def steady_db(self, step_size: float) -> float:
        steady = self.curves(step_size, self.longest)[:, -self._setup.steady_steps :].mean()
        return min(float(to_db(steady)), UNSTABLE_DB)

    def scaled(self, step_size: float) -> Any:
        return (step_size * self._pattern).tolist()


TheoryModel = ClosedForm | SemiAnalytic
