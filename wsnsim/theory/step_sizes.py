"""An estimator's learning curve at any step size, by either method of theory."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.units import to_db
from wsnsim.estimators.lms import Lms
from wsnsim.scenario.setup import Setup
from wsnsim.theory.curves import learning_curve
from wsnsim.theory.prediction import solve, statistics
from wsnsim.theory.program import Program
from wsnsim.theory.recursion import Recursion
from wsnsim.theory.schedules import Carrier

LONGEST_STEPS = 300_000
UNSTABLE_DB = 1e3


class Model(Protocol):
    """One estimator of a scenario whose parameter does not jump, at any step size."""

    longest: int
    """The most steps that it can give."""

    def limit(self) -> float:
        """The largest stable step size."""

    def curves(self, step_size: float, steps: int) -> Reals: ...

    def steady_db(self, step_size: float) -> float: ...

    def scaled(self, step_size: float) -> Any:
        """What to set the key to."""


class ClosedForm:
    longest = LONGEST_STEPS

    def __init__(self, setup: Setup, estimator: Lms) -> None:
        self._setup, self._kind = setup, type(estimator)
        assert isinstance(estimator.step_size, float)  # as theory applies
        self._recursion = Recursion(statistics(setup, estimator), estimator.step_size)

    def limit(self) -> float:
        return self._recursion.mean_square_limit * (1 - 1e-6)

    def curves(self, step_size: float, steps: int) -> Reals:
        levels, recursion = (
            [(0, np.array(self._setup.scenario.signal.parameter))],
            self._recursion.with_step_size(step_size),
        )
        return learning_curve(recursion, levels, self._setup.drift_per_step, steps)[0][None]

    def steady_db(self, step_size: float) -> float:
        steady = solve(self._setup, self._recursion.with_step_size(step_size), self._kind, False).steady_msd_db
        return UNSTABLE_DB if steady is None else steady

    def scaled(self, step_size: float) -> float:
        return step_size


class OnSchedules:
    """The same schedules serve every step size, so the MSD is smooth in it. Sensors' own step sizes scale alike."""

    def __init__(self, setup: Setup, programs: Sequence[Program], tried: Callable[[], None]) -> None:
        """For the scenario's first estimator. ``tried`` is called for each step size."""
        (estimator, *_), self.longest = setup.scenario.estimators, setup.scenario.steps
        assert isinstance(estimator, Lms)
        self._setup, self._programs, self._tried = setup, programs, tried
        self.given = float(np.max(estimator.step_size))
        self._pattern = np.array(estimator.step_size) / self.given

    def limit(self) -> float:
        """To 2%."""
        stable, unstable = self.given * 1e-9, self.given * 1e9
        while unstable > 1.02 * stable:
            middle = math.sqrt(stable * unstable)
            stable, unstable = (stable, middle) if np.isinf(self.curves(middle, 1)).any() else (middle, unstable)
        return stable

    def curves(self, step_size: float, steps: int) -> Reals:
        """Infinite if the moments grow."""
        self._tried()
        carrier, curves = Carrier(self._setup, 0, self.scaled(step_size)), []
        with np.errstate(over="ignore", invalid="ignore"):
            for program in self._programs:
                curves.append(carrier.curves(program))
                if carrier.grows(program, curves[-1]):
                    return np.full((1, steps), np.inf)
        return np.array([each.msd[:steps] for each in curves])

    def steady_db(self, step_size: float) -> float:
        steady = self.curves(step_size, self.longest)[:, -self._setup.steady_steps :].mean()
        return min(float(to_db(steady)), UNSTABLE_DB)

    def scaled(self, step_size: float) -> Any:
        return (step_size * self._pattern).tolist()
