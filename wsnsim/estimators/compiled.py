"""Estimators whose recursion is a compiled kernel over many windows."""

from abc import abstractmethod
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Integers
from wsnsim.estimators.base import Estimator
from wsnsim.estimators.batching import is_batched
from wsnsim.estimators.row_contexts import RowContexts
from wsnsim.estimators.states import StateBatch, is_default
from wsnsim.estimators.window import GivenWindows, Window, Windows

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
        if np.ndim(window.sender) == 2:  # from a batched subclass
            stack = {key: np.array(array, order="C") for key, array in state.items()}
            windows = GivenWindows.of_rows(window)
            self.check_window({key: array[0] for key, array in stack.items()}, windows)
            self.advance(stack, windows)
            return stack
        stack = {key: np.array([array]) for key, array in state.items()}
        windows = GivenWindows(window, [0, len(window.sender)])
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

    def _state_batch(self) -> type[StateBatch]:
        return super()._state_batch() if self._overridden else CompiledStates


class CompiledStates(StateBatch):
    """A stack of states, which the estimator's kernel updates in place."""

    calls = "compiled"

    def __init__(self, estimator: CompiledEstimator, rows: int, length: int, nodes: int) -> None:
        super().__init__(estimator, rows, length, nodes)
        first = {key: np.asarray(each) for key, each in estimator.init(length, nodes).items()}
        self._stack = {key: np.zeros((rows, *array.shape), array.dtype) for key, array in first.items()}
        self._stack["estimate"] = self._stack["estimate"].astype(np.complex128, copy=False)
        self.adopts_in_place = is_default(estimator.adopt)
        if self.adopts_in_place:
            self.estimates = self._stack["estimate"]

    def _get(self, rows: Any) -> State:
        return {key: array[rows, ...] for key, array in self._stack.items()}

    def _put(self, rows: Any, state: State) -> None:
        for key, array in self._stack.items():
            array[rows] = state[key]
        self.estimates[rows] = state["estimate"]

    def start(self, rows: Integers, donors: Integers | None = None) -> None:
        if donors is not None:
            self._put(rows, self._get(donors))
            return
        for each in _calls_for(self.estimator.init, rows):
            self._put(each, self.estimator.init(self._length, self._nodes))

    def advance(self, windows: Windows, contexts: RowContexts) -> Complexes:
        after: Complexes = self.estimator.advance(self._stack, windows)
        if not self.adopts_in_place:
            self.estimates[windows.owner] = self._stack["estimate"][windows.owner]
        return after

    def adopt(self, rows: Integers) -> None:
        batched = is_batched(self.estimator)  # then with one row in each call, from which nothing can leak
        for each in rows[:, None] if batched else _calls_for(self.estimator.adopt, rows):
            self._put(each, self.estimator.adopt(self._get(each), self.estimates[each].copy()))


def _calls_for(method: Any, rows: Integers) -> list[Any]:
    """The rows of each call: all at once for a built-in method, and one by one for a user's."""
    return [rows] if method.__module__.startswith("wsnsim.") else list(rows)
