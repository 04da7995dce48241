"""The named series that users' processes record."""

import math
import numbers

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.config.rules import TEXT
from wsnsim.core.errors import bad_value
from wsnsim.engines.events.base.context import RunContext
from wsnsim.estimation.tally import Tally

_MOST = 1000  # more are a slip, such as a value in the name


class Series:
    def __init__(self, context: RunContext) -> None:
        self._env = context.env
        self._setup = context.setup
        self._totals: dict[str, Reals] = {}  # for each step, the sum of the values and their count

    def add(self, name: str, value: float) -> None:
        if not (isinstance(value, numbers.Real | np.bool_) and math.isfinite(value)):
            raise bad_value(value, f"a finite real number for {name!r}", "record")
        if name not in self._totals:
            if len(self._totals) == _MOST:
                raise bad_value(name, f"one of at most {_MOST:,} names", "record")
            self._totals[TEXT.check(name, "record")] = np.zeros((self._setup.scenario.steps, 2))
        self._totals[name][self._env.now // self._setup.period_ns] += (float(value), 1)

    def add_to(self, tally: Tally) -> None:
        """For each step: the run's mean, its square, and 1 if it has one."""
        for name, totals in self._totals.items():
            total, count = totals.T
            mean = total / np.maximum(count, 1)
            tally.sums[f"series/{name}"] = np.array([mean, mean**2, count > 0])
