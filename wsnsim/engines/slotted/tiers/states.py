"""The estimators of all rows, in all copies of a circuit."""

from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Flags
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
        self._sensor_noise = setup.scenario.signal.noise_power(setup.nodes)
        self._informed = informed
        self.information = np.zeros((copies, rows))
        self.kinds = {each.equalized for each in setup.scenario.estimators} | ({True} if informed else set())
        self.estimates = [self._start(bank) for bank in self._banks]
        self._held: list[Complexes] = []
        # Where adopting is no more than replacing the estimate, it is written straight into the bank.
        self._indirect = [place for place, bank in enumerate(self._banks) if not _adopts_as(bank, Estimator)]

    def _start(self, bank: Bank) -> Complexes:
        if isinstance(bank, StackedBank):
            bank.start(_ALL)
            estimates = bank.estimate(_ALL).reshape(self._shape)
            return estimates if _adopts_as(bank, Estimator) else estimates.copy()
        rows = range(self.information.size)
        for row in rows:
            bank.start(row)
        return np.array([bank.estimate(row) for row in rows], np.complex128).reshape(self._shape)

    def update(self, windows: dict[bool, Windows]) -> list[Complexes]:
        """``windows`` are by whether they are equalized. Returns the estimates after each step."""
        steps = [bank.advance(windows[bank.estimator.equalized]).reshape(-1, *self._shape) for bank in self._banks]
        self.estimates = [
            steps[place][-1].copy() if place in self._indirect else bank.estimate(_ALL).reshape(self._shape)
            for place, bank in enumerate(self._banks)
        ]
        self._held = [each[-1] for each in steps]
        if self._informed:
            used = windows[True]
            variance = np.maximum(self._sensor_noise[used.sender] + used.noise_variance, 1e-12)
            np.add.at(self.information.reshape(-1), np.repeat(used.owner, np.diff(used.bounds)), 1 / variance)
        return steps

    def held(self) -> list[Complexes]:
        """A copy of the estimates. An update leaves one anyway."""
        return self._held or [each.copy() for each in self.estimates]

    def adopt(self, changed: Flags) -> None:
        """Have the (copies or 1, rows) go on from what was written to their estimates."""
        self._held = []
        for place in self._indirect:
            bank, flat = self._banks[place], self.estimates[place].reshape(-1, self._shape[2])
            rows: Any = np.flatnonzero(np.broadcast_to(changed, self._shape[:2]))
            if _adopts_as(bank, LeastSquares):  # which takes a stack of states at once
                bank.adopt(rows, flat[rows])
                continue
            for row in rows.tolist():
                bank.adopt(row, flat[row])
                flat[row] = bank.estimate(row)


def _adopts_as(bank: Bank, kind: Any) -> bool:
    return isinstance(bank, StackedBank) and type(bank.estimator).adopt is kind.adopt
