"""The estimators of all rows, in all copies of a circuit."""

from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Flags
from wsnsim.core.rules import of_nodes
from wsnsim.estimators.base import Bank, Estimator
from wsnsim.estimators.compiled import StackedBank
from wsnsim.estimators.rls import LeastSquares
from wsnsim.estimators.window import Windows
from wsnsim.scenario.setup import Setup

_ALL: Any = slice(None)  # a stacked bank takes any index for a row


class States:
    estimates: list[Complexes]
    """For each estimator: (copies, rows, length). Whoever writes to them calls ``adopt``."""

    def __init__(self, setup: Setup, copies: int, rows: int, informed: bool) -> None:
        self._shape = copies, rows, setup.length
        self._banks = [each.bank(copies * rows, setup.length, setup.nodes) for each in setup.scenario.estimators]
        self._sensor_noise = of_nodes(setup.scenario.signal.noise_variance, setup.nodes)
        self._informed = informed
        self.information = np.zeros((copies, rows))
        self.kinds = {each.equalized for each in setup.scenario.estimators} | ({True} if informed else set())
        self.estimates = []
        for bank in self._banks:
            for row in [_ALL] if isinstance(bank, StackedBank) else range(copies * rows):
                bank.start(row)
            first = (
                bank.estimate(_ALL) if isinstance(bank, StackedBank) else [*map(bank.estimate, range(copies * rows))]
            )
            self.estimates.append(np.array(first, np.complex128).reshape(self._shape))

    def update(self, windows: dict[bool, Windows]) -> list[Complexes]:
        """``windows`` are by whether they are equalized. Returns the estimates after each step; the last stay live."""
        steps = [bank.advance(windows[bank.estimator.equalized]).reshape(-1, *self._shape) for bank in self._banks]
        self.estimates = [each[-1] for each in steps]
        if self._informed:
            used = windows[True]
            variance = np.maximum(self._sensor_noise[used.sender] + used.noise_variance, 1e-12)
            np.add.at(self.information.reshape(-1), np.repeat(used.owner, np.diff(used.bounds)), 1 / variance)
        return steps

    def held(self) -> list[Complexes]:
        """The estimates once more, which stay as they are until ``adopt``. A stacked bank has such a copy anyway."""
        return [
            bank.estimate(_ALL).reshape(self._shape) if isinstance(bank, StackedBank) else estimates.copy()
            for bank, estimates in zip(self._banks, self.estimates, strict=True)
        ]

    def adopt(self, changed: Flags) -> None:
        """Have the (copies or 1, rows) go on from what was written to their estimates."""
        for bank, estimates in zip(self._banks, self.estimates, strict=True):
            flat = estimates.reshape(-1, self._shape[2])
            if _adopts_as(bank, Estimator):
                bank.adopt(_ALL, flat)
                continue
            rows: Any = np.flatnonzero(np.broadcast_to(changed, self._shape[:2]))
            if _adopts_as(bank, LeastSquares):
                bank.adopt(rows, flat[rows])
                continue
            for row in rows.tolist():
                bank.adopt(row, flat[row])
                flat[row] = bank.estimate(row)


def _adopts_as(bank: Bank, kind: Any) -> bool:
    """These two take a stack of states at once."""
    return isinstance(bank, StackedBank) and type(bank.estimator).adopt is kind.adopt
