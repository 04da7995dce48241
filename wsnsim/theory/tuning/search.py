"""Chooses a step size or a transmit power from theory."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from wsnsim.core.arrays import Reals
from wsnsim.core.units import to_db
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.theory.tuning.models import LONGEST_STEPS, UNSTABLE_DB, TheoryModel

_POWER_SPAN_DB = 60


class Unreachable(Exception):
    """No setting meets the goal. The message says why."""


@dataclass(frozen=True)
class Choice:
    """With ``value``, theory gives ``msd_db`` at step ``steps``, or as the mean of the last fifth of them."""

    value: float | list[float]
    steps: int
    msd_db: float
    spread: float = 0.0  # the MSD's standard error, as a share of the MSD


def _choice(value: float | list[float], curves: Reals, last: int) -> Choice:
    """For the mean over the ``last`` steps of the curves, which have a row for each schedule."""
    means = curves[:, -last:].mean(axis=1)
    spread = means.std(ddof=1) / means.mean() / math.sqrt(len(means)) if len(means) > 1 else 0.0
    return Choice(value, curves.shape[1], float(to_db(means.mean())), float(spread))


class Tuner:
    """Searches the settings of a scenario with one estimator. ``model_of`` gives the theory of any variant of it."""

    def __init__(self, scenario: Scenario, model_of: Callable[[Scenario], TheoryModel]) -> None:
        self._scenario, self._model_of = scenario, model_of
        self._steady_steps = setup_of(scenario).steady_steps

    @cached_property
    def _model(self) -> TheoryModel:
        return self._model_of(self._scenario)

    @cached_property
    def _highest(self) -> float:
        return math.log(self._model.limit())

    def _steady_db(self, log_step: float) -> float:
        return self._model.steady_db(math.exp(log_step))

    @cached_property
    def _steadiest(self) -> float:
        return _least(self._steady_db, self._highest - 20, self._highest)

    def _at(self, log_step: float, steps: int, last: int) -> Choice:
        step_size = math.exp(log_step)
        return _choice(self._model.scaled(step_size), self._model.curves(step_size, steps), last)

    def best_tracking(self) -> Choice:
        if self._steady_db(self._steadiest) == self._steady_db(self._highest):
            raise Unreachable("The step size has no effect, as no packet is used.")
        return self._at(self._steadiest, self._scenario.steps, self._steady_steps)

    def soonest(self, target_db: float) -> Choice:
        """Among the step sizes that settle at or below the target, the one that gets there first."""
        steadiest, longest = self._steadiest, self._model.longest
        if (floor_db := self._steady_db(steadiest)) >= target_db:
            within = "" if longest == LONGEST_STEPS else f" within the scenario's {longest:,} steps"
            raise Unreachable(f"No step size settles below {floor_db:.2f} dB{within}.")
        largest = self._highest
        if self._steady_db(largest) > target_db:
            largest = brentq(lambda log_step: self._steady_db(log_step) - target_db, steadiest, largest, xtol=1e-9)

        def crossing(log_step: float, steps: int) -> float:
            """When the curve meets the target: interpolated, or past the last step, so that it always has a slope."""
            msd = self._model.curves(math.exp(log_step), steps).mean(axis=0)
            excess = np.minimum(to_db(msd), UNSTABLE_DB) - target_db
            first = int(np.argmax(excess <= 0))
            if excess[first] > 0:
                return float(steps + excess[-1])
            if not first:
                return float(1 / (1 - excess[0]))
            return float(first + excess[first - 1] / (excess[first - 1] - excess[first]))

        steps = 256 if longest == LONGEST_STEPS else longest
        while True:
            best = _least(lambda log_step: crossing(log_step, steps), largest - 4, largest)
            if (needed := math.ceil(crossing(best, steps))) <= steps:
                return self._at(best, needed, 1)
            if (steps := 4 * steps) > longest:
                raise Unreachable(f"It would take more than {steps // 4:,} steps.")

    def least_power(self, target_db: float, costly: bool) -> Choice:
        """Scales every node's power alike, until the last fifth of the scenario's steps meets the target.

        If models are ``costly``, the search goes outward from the given power, in longer strides.
        """
        link, steps = self._scenario.link, self._scenario.steps
        if link.success_probability is not None or (link.kind == "digital" and link.range_m):
            raise Unreachable(
                "Power has no effect on this digital link; give link.sensitivity_dbm to tie the range to it."
            )
        choice = cache(self._with_gain)

        def excess_db(gain_db: float) -> float:
            return choice(gain_db).msd_db - target_db

        stride = 12 if costly else 3
        gains = range(-_POWER_SPAN_DB, _POWER_SPAN_DB + 1, stride)
        enough = next((each for each in (sorted(gains, key=abs) if costly else gains) if excess_db(each) <= 0), None)
        if enough is None:
            best_db = min(choice(each).msd_db for each in gains)
            raise Unreachable(f"At this step size, no power gives less than {best_db:.2f} dB in {steps:,} steps.")
        while enough > -_POWER_SPAN_DB and excess_db(enough - stride) <= 0:
            enough -= stride
        if enough == -_POWER_SPAN_DB:
            raise Unreachable(f"The target is met even with {_POWER_SPAN_DB} dB less power.")
        tolerance_db = 0.02 if costly else 1e-6
        needed = brentq(excess_db, enough - stride, enough, xtol=tolerance_db)
        # Where the MSD jumps, as a link comes into range, the root may lie on the wrong side.
        return choice(needed if excess_db(needed) < 0.05 else needed + tolerance_db)

    def _with_gain(self, gain_db: float) -> Choice:
        power = (np.array(self._scenario.link.transmit_power_w) * 10 ** (gain_db / 10)).tolist()
        curves = self._model_of(self._scenario.replace({"link.transmit_power_w": power})).own_curves()
        stable = np.isfinite(curves).all()
        return _choice(power, curves, self._steady_steps) if stable else Choice(power, 0, UNSTABLE_DB)


def _least(cost: Callable[[float], float], low: float, high: float) -> float:
    """Where the cost is least. It starts with a coarse scan, as the cost can be flat far from its minimum."""
    grid = np.linspace(low, high, 21)
    best = int(np.argmin([cost(each) for each in grid.tolist()]))
    bounds = float(grid[max(best - 1, 0)]), float(grid[min(best + 1, len(grid) - 1)])
    return float(minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-4}).x)
