"""The named series that users' processes record."""

import math
import numbers
from typing import Any

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.errors import refusal
from wsnsim.core.rules import TEXT
from wsnsim.engines.events.scheduling import Environment
from wsnsim.scenario.setup import Setup

_MOST = 1000  # more are a slip, such as a value in the name


class Series:
    def __init__(self, env: Environment, setup: Setup) -> None:
        self._env = env
        self._setup = setup
        self._totals: dict[str, Reals] = {}  # for each step, the sum of the values and their count

    def add(self, name: str, value: float) -> None:
        if not (isinstance(value, numbers.Real | np.bool_) and math.isfinite(value)):
            raise refusal(value, f"a finite real number for {name!r}", "record")
        if name not in self._totals:
            if len(self._totals) == _MOST:
                raise refusal(name, f"one of at most {_MOST:,} names", "record")
            self._totals[TEXT.check(name, "record")] = np.zeros((self._setup.scenario.steps, 2))
        self._totals[name][self._env.now // self._setup.period_ns] += (float(value), 1)

    def sums(self) -> dict[str, Any]:
        """For each step: the run's mean, its square, and 1 if it has one."""
        sums = {}
        for name, totals in self._totals.items():
            total, count = totals.T
            mean = total / np.maximum(count, 1)
            sums[f"series/{name}"] = np.array([mean, mean**2, count > 0])
        return sums
