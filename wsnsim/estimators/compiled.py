"""Estimators whose recursion is a compiled kernel over many windows."""

from abc import abstractmethod
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.estimators.base import Bank, Estimator
from wsnsim.estimators.window import Window, Windows

State = dict[str, Any]
"""Arrays by name. In a stack of states, each array has one more axis, in front."""


class CompiledEstimator(Estimator):
    """The recursion is written once, in ``advance``; ``update`` is its one-window case."""

    def init(self, length: int, nodes: int) -> State:
        return {"estimate": np.zeros(length, np.complex128)}

    @abstractmethod
    def advance(self, stack: State, windows: Windows) -> Complexes:
        """Internal: update the stacked states in place, and return the owner's estimate after each window."""

    def update(self, state: State, window: Window) -> State:
        stack = {key: np.array([array]) for key, array in state.items()}
        windows = Windows.of(window, [0, len(window.sender)])
        self.check_window(state, windows)
        self.advance(stack, windows)
        return {key: array[0, ...] for key, array in stack.items()}

    def check_window(self, state: State, windows: Windows) -> None:
        """Internal: a kernel checks no index, so a window from a user is checked here."""
        length, count = len(state["estimate"]), len(windows.sender)
        columns = (windows.noise_variance, windows.noise_gain, windows.measured_noise_variance)
        if windows.data.shape != (length + 1, count) or any(column.shape != (count,) for column in columns):
            raise ValueError(f"expected regressors of shape ({count}, {length}), and {count} of everything else")

    @property
    def needs_noise_samples(self) -> bool:
        return self._overridden

    @property
    def _overridden(self) -> bool:
        """A subclass with its own ``update`` or ``estimate`` must have it called, not bypassed."""
        return type(self).update is not CompiledEstimator.update or type(self).estimate is not Estimator.estimate

    def bank(self, rows: int, length: int, nodes: int) -> Bank:
        return super().bank(rows, length, nodes) if self._overridden else StackedBank(self, rows, length, nodes)


class StackedBank(Bank):
    estimator: CompiledEstimator

    def __init__(self, estimator: CompiledEstimator, rows: int, length: int, nodes: int) -> None:
        super().__init__(estimator, length, nodes)
        first = estimator.init(length, nodes)
        self._stack = {key: np.zeros((rows, *array.shape), array.dtype) for key, array in first.items()}

    def __getitem__(self, row: int) -> State:
        return {key: array[row, ...] for key, array in self._stack.items()}

    def __setitem__(self, row: int, state: State) -> None:
        for key, array in self._stack.items():
            array[row] = state[key]

    def estimate(self, row: int) -> Complexes:
        estimate: Complexes = self._stack["estimate"][row]
        return estimate

    def adopt(self, row: int, estimate: Complexes) -> None:
        if type(self.estimator).adopt is Estimator.adopt:  # diffusion does this at every head and step
            self._stack["estimate"][row] = estimate
        else:
            super().adopt(row, estimate)

    def advance(self, windows: Windows) -> Complexes:
        return self.estimator.advance(self._stack, windows)
