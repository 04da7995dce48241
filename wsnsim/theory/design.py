"""Chooses a step size or a transmit power from the exact theory."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from wsnsim.core.arrays import Reals
from wsnsim.core.units import to_db
from wsnsim.estimators.lms import Lms
from wsnsim.scenario.model import setup_of
from wsnsim.scenario.setup import Setup
from wsnsim.theory.curves import learning_curve
from wsnsim.theory.prediction import predict_estimator, solve, statistics
from wsnsim.theory.recursion import Recursion

_LONGEST_STEPS = 300_000
_POWER_SPAN_DB = 60


class Unreachable(Exception):
    """No setting meets the goal. The message says why."""


@dataclass(frozen=True)
class Choice:
    """With ``value``, theory gives ``msd_db`` at step ``steps``, or as the mean of the last fifth of them."""

    value: float | list[float]
    steps: int
    msd_db: float


class StepSizes:
    """One estimator of a scenario whose parameter does not jump, at any step size."""

    def __init__(self, setup: Setup, estimator: Lms) -> None:
        self._setup, self._kind = setup, type(estimator)
        assert isinstance(estimator.step_size, float)  # as theory applies
        self._recursion = Recursion(statistics(setup, estimator), estimator.step_size)
        self._highest = math.log(self._recursion.mean_square_limit * (1 - 1e-6))

    def _curve(self, log_step: float, steps: int) -> Reals:
        signal, recursion = self._setup.scenario.signal, self._recursion.with_step_size(math.exp(log_step))
        return learning_curve(recursion, [(0, np.array(signal.parameter))], self._setup.drift_per_step, steps)[0]

    def _steady_db(self, log_step: float) -> float:
        steady = solve(self._setup, self._recursion.with_step_size(math.exp(log_step)), self._kind, False).steady_msd_db
        return math.inf if steady is None else steady

    def _steadiest(self) -> float:
        return _least(self._steady_db, self._highest - 20, self._highest)

    def best_tracking(self) -> Choice:
        best, setup = self._steadiest(), self._setup
        curve = self._curve(best, setup.scenario.steps)
        return Choice(math.exp(best), setup.scenario.steps, float(to_db(curve[-setup.steady_steps :].mean())))

    def soonest(self, target_db: float) -> Choice:
        """Among the step sizes that settle at or below the target, the one that gets there first."""
        steadiest = self._steadiest()
        if (floor_db := self._steady_db(steadiest)) >= target_db:
            raise Unreachable(f"No step size settles below {floor_db:.2f} dB.")
        largest = self._highest
        if self._steady_db(largest) > target_db:
            largest = brentq(lambda log_step: self._steady_db(log_step) - target_db, steadiest, largest)

        def crossing(log_step: float, steps: int) -> float:
            """Interpolated, and extended past the last step, so that there is always a slope to follow."""
            excess = to_db(self._curve(log_step, steps)) - target_db
            first = int(np.argmax(excess <= 0))
            if excess[first] > 0:
                return float(steps + excess[-1])
            return (
                float(first + excess[first - 1] / (excess[first - 1] - excess[first])) if first else 1 / (1 - excess[0])
            )

        steps = 256
        while True:
            best = _least(lambda log_step: crossing(log_step, steps), largest - 4, largest)
            if (needed := math.ceil(crossing(best, steps))) <= steps:
                return Choice(math.exp(best), needed, float(to_db(self._curve(best, needed)[-1])))
            if (steps := 4 * steps) > _LONGEST_STEPS:
                raise Unreachable(f"It would take more than {steps // 4:,} steps.")


def _least(cost: Callable[[float], float], low: float, high: float) -> float:
    """A coarse scan first, as the cost can be flat far from its minimum."""
    grid = np.linspace(low, high, 21)
    best = int(np.argmin([cost(each) for each in grid.tolist()]))
    bounds = float(grid[max(best - 1, 0)]), float(grid[min(best + 1, len(grid) - 1)])
    return float(minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-4}).x)


def least_power(setup: Setup, estimator: Lms, target_db: float) -> Choice:
    """Scales every node's power alike, until the last fifth of the scenario's steps meets the target."""
    scenario, link = setup.scenario, setup.scenario.link
    if link.success_probability is not None or (link.kind == "digital" and link.range_m):
        raise Unreachable("Power has no effect on this digital link; give link.sensitivity_dbm to tie the range to it.")

    def power(gain_db: float) -> float | list[float]:
        scaled: float | list[float] = (np.array(link.transmit_power_w) * 10 ** (gain_db / 10)).tolist()
        return scaled

    def msd_db(gain_db: float) -> float:
        curve = predict_estimator(setup_of(scenario.replace({"link.transmit_power_w": power(gain_db)})), estimator).msd
        return 1e3 if curve is None else float(to_db(curve[-setup.steady_steps :].mean()))

    best = math.inf
    for gain_db in range(-_POWER_SPAN_DB, _POWER_SPAN_DB + 1, 3):
        if (best := min(best, msd_db(gain_db))) <= target_db:
            if gain_db == -_POWER_SPAN_DB:
                raise Unreachable(f"The target is met even with {_POWER_SPAN_DB} dB less power.")
            needed = brentq(lambda each: msd_db(each) - target_db, gain_db - 3, gain_db, xtol=1e-6)
            return Choice(power(needed), scenario.steps, msd_db(needed))
    raise Unreachable(
        f"At step_size {estimator.step_size:g}, no power gives less than {best:.2f} dB in {scenario.steps:,} steps."
    )
