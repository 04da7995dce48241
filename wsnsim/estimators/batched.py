"""The states of an estimator with ``batched = True``, which is called for many rows at once."""

from collections.abc import Iterable, Sized
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers
from wsnsim.core.compiling.kernels import entries, kernel
from wsnsim.core.errors import InputError
from wsnsim.estimators.batching import ALL, Arrays, LazyTuple, LeakCheck, put_rows
from wsnsim.estimators.calls import Call, plan_calls
from wsnsim.estimators.context import asks_for_context
from wsnsim.estimators.row_contexts import RowContexts
from wsnsim.estimators.states import DIVERGED, StateBatch, is_default
from wsnsim.estimators.window import Window, Windows


class BatchedStates(StateBatch):
    """A stack of states. Each call is given a copy of some of its rows, and what it returns is put back."""

    calls = "batched"

    def __init__(self, estimator: Any, rows: int, length: int, nodes: int) -> None:
        super().__init__(estimator, rows, length, nodes)
        self._key = f"estimators.{estimator.name}"
        self._takes_context = asks_for_context(estimator.update)
        self._leaks = {method: LeakCheck(estimator, method, self._key) for method in ("update", "estimate", "adopt")}
        first = estimator.init(length, nodes)
        self._is_dict = isinstance(first, dict)
        if not (self._is_dict or isinstance(first, np.ndarray)):
            raise InputError(f"init gave {first!r:.60}; expected an array or a dict of arrays, to batch", self._key)
        self._first = self._arrays(first)
        self._stack = {key: np.zeros((rows, *each.shape), each.dtype) for key, each in self._first.items()}
        if is_default(estimator.estimate) and is_default(estimator.adopt):
            self._estimate_of(first, (length,))
            self._stack["estimate"] = self.estimates
            self.adopts_in_place = True

    def _arrays(self, state: Any) -> Arrays:
        """A state that is one array gets the key "estimate"."""
        if self._is_dict:
            return {key: np.asarray(each) for key, each in state.items()}
        return {"estimate": np.asarray(state)}

    def _get(self, rows: Integers) -> Any:
        """A copy of these rows' state."""
        if self._is_dict:
            return {key: array.take(rows, axis=0) for key, array in self._stack.items()}
        return self._stack["estimate"].take(rows, axis=0)

    def _checked(self, state: Any, method: str, rows: tuple[int, ...]) -> Arrays:
        """The arrays of what a method returned, if each row has the shapes that ``init`` gave."""
        if isinstance(state, dict) != self._is_dict or (self._is_dict and state.keys() != self._stack.keys()):
            expected = f"a dict with the keys {list(self._stack)}" if self._is_dict else "an array"
            raise InputError(f"{method} gave {state!r:.60}; expected {expected}, as from init", self._key)
        arrays = self._arrays(state)
        for key, array in arrays.items():
            shape = rows + self._stack[key].shape[1:]
            if array.shape != shape:
                which = f" for {key!r}" if self._is_dict else ""
                given = "None" if state is None else f"the shape {array.shape}{which}"
                raise InputError(f"{method} gave {given}; expected the shape {shape}, with the rows first", self._key)
        return arrays

    def _put(self, rows: Integers, arrays: Arrays) -> Complexes:
        """Returns the rows' new estimates, for the caller to write."""
        for key, array in arrays.items():
            held = self._stack[key]
            if held is not self.estimates:
                if not np.can_cast(array.dtype, held.dtype):  # say, init gave real zeros
                    held = self._stack[key] = held.astype(np.result_type(held, array))
                held[rows] = array
        if self.adopts_in_place:
            return np.ascontiguousarray(arrays["estimate"], np.complex128)

        def estimates(some: Any) -> Arrays:
            return {"estimate": self._estimate_of(self._get(rows[some]), (len(rows[some]), self._length))}

        return np.ascontiguousarray(self._leaks["estimate"].call(len(rows), estimates)["estimate"], np.complex128)

    def start(self, rows: Integers, donors: Integers | None = None) -> None:
        if donors is None:
            count = 1 if is_default(self.estimator.init) else len(rows)
            states = [self._checked(self.estimator.init(self._length, self._nodes), "init", ()) for _ in range(count)]
            arrays = {key: np.array([state[key] for state in states]) for key in self._stack}
        else:
            arrays = self._arrays(self._get(donors))
        self.estimates[rows] = self._put(rows, arrays)

    def advance(self, windows: Windows, contexts: RowContexts) -> Complexes:
        plan, shape = plan_calls(windows, len(self.estimates)), entries(self._length)
        after = np.empty((len(windows.owner), self._length), np.complex128)
        put_rows(after, plan.empty, self.estimates.take(windows.owner[plan.empty], axis=0))
        parts = self.estimates.view(np.float64)
        all_bounded = parts.min() > -1e90 and parts.max() < 1e90  # a norm by BLAS would start threads, which then spin
        calls: Iterable[Call] = plan.calls
        if self._takes_context:
            calls = (_part(call, some) for call in plan.calls for some in contexts.alike(call.rows))
        with np.errstate(all="ignore"):  # a run that diverges is counted as such
            for whole in calls:
                call = whole if all_bounded else self._without_diverged(whole, after)
                if len(call.rows):
                    estimates = self._put(call.rows, self._update(call, windows, contexts))
                    squares = _write(estimates, call.rows, self.estimates, call.indices, after, shape)
                    all_bounded = all_bounded and squares < DIVERGED
        put_rows(after, plan.empty, after.take(plan.previous, axis=0))
        return after

    def _without_diverged(self, call: Call, after: Complexes) -> Call:
        after[call.indices] = self.estimates[call.rows]
        return _part(call, self._bounded(call.rows))

    def _update(self, whole: Call, windows: Windows, contexts: RowContexts) -> Arrays:
        def update(some: Any, restarted: Flags | None = None) -> Arrays:
            rows, indices, window = _part(whole, some)
            state = self._get(rows)
            if restarted is not None:
                for key, array in self._arrays(state).items():
                    array[restarted] = self._first[key]
            if not self._takes_context:
                return self._checked(self.estimator.update(state, window), "update", rows.shape)
            time_s = windows.time_s[indices]
            context = contexts.of_rows(rows, time_s if restarted is None else np.where(restarted, 0, time_s))
            state = self.estimator.update(state, window, context=context)
            if some is ALL:
                contexts.keep(rows, context)
            return self._checked(state, "update", rows.shape)

        try:
            return self._leaks["update"].call(len(whole.rows), update, restarts=True)
        except Exception as error:
            contexts.note_place(error, self.estimator, whole.rows, windows.time_s[whole.indices[0]])
            error.add_note(f"It is batched: the regressors are {whole.window.regressors.shape}, rows first.")
            raise

    def adopt(self, rows: Integers) -> None:
        def adopt(some: Any) -> Arrays:
            state = self.estimator.adopt(self._get(rows[some]), self.estimates.take(rows[some], axis=0))
            return self._checked(state, "adopt", rows[some].shape)

        rows = rows[self._bounded(rows)]
        if len(rows):
            self.estimates[rows] = self._put(rows, self._leaks["adopt"].call(len(rows), adopt))


def _part(call: Call, some: Any) -> Call:
    if some is ALL:
        return call

    def gather(name: str) -> Any:
        array = getattr(call.window, name)
        return None if array is None else array[some]

    return Call(call.rows[some], call.indices[some], LazyTuple(Window, gather))


@kernel
def _write(
    new: Complexes, rows: Integers, estimates: Complexes, windows: Integers, after: Complexes, shape: Sized
) -> float:
    """estimates[rows] = after[windows] = new, in a tenth of NumPy's time. Returns the sum of their squares."""
    total = 0.0
    for place in range(len(rows)):
        row, window = np.uint64(rows[place]), np.uint64(windows[place])
        for m in range(len(shape)):
            value = estimates[row, m] = after[window, m] = new[place, m]
            total += value.real**2 + value.imag**2
    return total
