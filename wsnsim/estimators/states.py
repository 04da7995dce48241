"""Holds one estimator's states in many rows. A row is the sink or a head, in one run."""

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers
from wsnsim.core.errors import InputError
from wsnsim.estimators.context import asks_for_context
from wsnsim.estimators.row_contexts import RowContexts
from wsnsim.estimators.window import Window, Windows

DIVERGED = 1e200
"""A row whose ‖w‖² is past this is given to a user's code no more. Linear algebra would raise on infinities."""

Calls = Literal["compiled", "batched", "row by row"]


def is_default(method: Any) -> bool:
    """Is it the one of ``Estimator`` itself?"""
    return getattr(method, "__module__", "") == "wsnsim.estimators.base"


class StateBatch(ABC):
    calls: ClassVar[Calls]
    """How the estimator is called."""

    estimates: Complexes
    """Each row's present estimate, shaped (rows, length). Whoever writes to it then calls ``adopt``."""

    adopts_in_place = False
    """True if ``estimates`` is part of the states themselves, so that ``adopt`` has nothing to do."""

    def __init__(self, estimator: Any, rows: int, length: int, nodes: int) -> None:
        self.estimator = estimator
        self.estimates = np.zeros((rows, length), np.complex128)
        self._length = length
        self._nodes = nodes

    @abstractmethod
    def start(self, rows: Integers, donors: Integers | None = None) -> None:
        """Give the rows fresh states, or copies of those of other rows."""

    @abstractmethod
    def advance(self, windows: Windows, contexts: RowContexts) -> Complexes:
        """Update with all the windows in order, and return the owner's estimate after each."""

    @abstractmethod
    def adopt(self, rows: Integers) -> None:
        """Have the rows go on from what was written to their ``estimates``."""

    def _bounded(self, rows: Integers) -> Flags:
        """Which of the rows have not diverged."""
        return np.asarray((np.abs(self.estimates[rows]) ** 2).sum(axis=1) < DIVERGED)

    def _estimate_of(self, state: Any, shape: tuple[int, ...]) -> Complexes:
        estimate = self.estimator.estimate(state)
        if not isinstance(estimate, np.ndarray) or estimate.shape != shape:
            given = f"of shape {estimate.shape}" if isinstance(estimate, np.ndarray) else f"{estimate!r:.60}"
            raise InputError(
                f"its state gives the estimate {given}; expected an array of shape {shape}. "
                'Does update return the state, and has a dict the key "estimate"?',
                f"estimators.{self.estimator.name}",
            )
        return estimate


class SeparateStates(StateBatch):
    """States of any type, for an estimator that is called with one at a time."""

    calls = "row by row"

    def __init__(self, estimator: Any, rows: int, length: int, nodes: int) -> None:
        super().__init__(estimator, rows, length, nodes)
        self._states: dict[int, Any] = {}
        self._takes_context = asks_for_context(estimator.update)
        self._needs_hops = not isinstance(getattr(estimator, "link_noise_variance", ""), str)  # to assume it

    def _put(self, row: int, state: Any) -> None:
        self._states[row] = state
        self.estimates[row] = self._estimate_of(state, (self._length,))

    def start(self, rows: Integers, donors: Integers | None = None) -> None:
        for place, row in enumerate(rows.tolist()):
            if donors is None:
                self._put(row, self.estimator.init(self._length, self._nodes))
            else:
                self._put(row, copy.deepcopy(self._states[int(donors[place])]))

    def advance(self, windows: Windows, contexts: RowContexts) -> Complexes:
        after = np.empty((len(windows.owner), self._length), np.complex128)
        bounds, times_s = windows.bounds.tolist(), windows.time_s.tolist()
        with np.errstate(all="ignore"):  # a run that diverges is counted as such
            for place, row in enumerate(windows.owner.tolist()):
                estimate = self.estimates[row]
                if bounds[place] < bounds[place + 1] and abs(np.vdot(estimate, estimate)) < DIVERGED:
                    window = windows.cut(bounds[place], bounds[place + 1], self._needs_hops)
                    self._update(row, window, times_s[place], contexts)
                after[place] = estimate
        return after

    def _update(self, row: int, window: Window, time_s: float, contexts: RowContexts) -> None:
        try:
            extra = {"context": contexts.of_row(row, time_s)} if self._takes_context else {}
            self._put(row, self.estimator.update(self._states[row], window, **extra))
        except Exception as error:
            contexts.note_place(error, self.estimator, row, time_s)
            if "batched" in type(self.estimator).model_fields:
                error.add_note("With its annotation, batched is a key. For many rows in a call, write batched = True.")
            raise

    def adopt(self, rows: Integers) -> None:
        for row in rows[self._bounded(rows)].tolist():
            self._put(row, self.estimator.adopt(self._states[row], self.estimates[row].copy()))
