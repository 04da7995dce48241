"""What batched estimators and combiners share: their arguments, and the check that their rows stay apart."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.errors import InputError
from wsnsim.estimators.window import HIDDEN_COLUMNS, Window

ALL = slice(None)

Arrays = dict[Any, Any]
"""By their keys, each with the rows first."""

_SPACING = 1.2  # the next call to check is this many times as far into the batch
_TOLERANCE = 1e-6  # of an array's largest entry. It leaves room for rounding in an ill-conditioned solve
_ROUNDING = 1e-13  # of the largest entry of all arrays


def is_batched(plugin: Plugin) -> bool:
    """Does its class set ``batched = True``? A key or a method of that name means something else."""
    return "batched" not in type(plugin).model_fields and getattr(plugin, "batched", False) is True


def put_rows(table: Complexes, rows: Integers, values: Any) -> None:
    """table[rows] = values. With each row as one item, NumPy is several times as fast."""
    row = np.dtype((np.void, table.shape[1] * table.itemsize))
    table.view(row).put(rows, np.ascontiguousarray(values, table.dtype).view(row))


class LazyTuple:
    """Stands in for a ``Window`` or ``Reports`` of many rows, and gathers each array only if it is read."""

    def __init__(self, kind: Any, gather: Callable[[str], Any]) -> None:
        self._kind = kind
        self._gather = gather

    def __getattr__(self, name: str) -> Any:
        if name in self._kind._fields or (name in HIDDEN_COLUMNS and self._kind is Window):
            array = vars(self)[name] = self._gather(name)
            return array
        return getattr(self._kind(*self), name)

    def __iter__(self) -> Iterator[Any]:
        return (getattr(self, name) for name in self._kind._fields)

    def _replace(self, **changes: Any) -> Any:
        whole = self._kind(*self)._replace(**changes)
        if self._kind is not Window or np.shape(whole.measurements) != self.measurements.shape:
            return whole
        return LazyTuple(Window, lambda name: changes[name] if name in changes else getattr(self, name))

    def __len__(self) -> int:
        return len(self._kind._fields)

    def __getitem__(self, place: Any) -> Any:
        return tuple(self)[place]

    def __repr__(self) -> str:
        return repr(self._kind(*self))

    def __reduce__(self) -> Any:
        return self._kind, tuple(self)


class LeakCheck:
    """Calls a batched method, and now and then compares its result for a row with that for the row apart.

    Apart, a row is among copies of itself and not alone, as BLAS rounds a single row differently, which breaks ties.
    """

    def __init__(self, plugin: Plugin, method: str, key: str) -> None:
        self._name = f"{type(plugin).__name__}.{method}"
        self._key = key
        self._calls = self._next_check = 0

    def call(self, rows: int, method: Callable[..., Arrays], restarts: bool = False) -> Arrays:
        """``method`` gives arrays for an index of rows. Only its call for ``ALL`` may change anything that lasts.

        If it ``restarts``, it also takes flags for the rows that are to be as they were at the start of the run.
        """
        if rows == 1 or not self._is_due():
            return method(ALL)
        last, copies = rows - 1, 3 if rows == 2 else 2
        apart = {row: method(np.full(copies, row)) for row in (self._calls % last, last)}
        if restarts:  # rows of a call are often at nearly the same step, which would hide a look at another's clock
            mixed = method(np.full(3, last), np.array([True, False, True]))
            self._compare(apart[last], mixed, 1)
            self._compare(method(np.full(2, last), np.array([True, True])), mixed, 0)
        together = method(ALL)
        for row, arrays in apart.items():
            self._compare(arrays, together, row)
        return together

    def _is_due(self) -> bool:
        self._calls += 1
        if self._calls < self._next_check:
            return False
        self._next_check = int(_SPACING * self._calls)
        return True

    def _compare(self, apart: Arrays, together: Arrays, row: int) -> None:
        expected = {key: np.asarray(each[0]) for key, each in apart.items()}
        for key, array in expected.items():
            if key not in together or _differ(array, np.asarray(together[key][row]), expected):
                which = f" {key!r}" if isinstance(key, str) else " result"
                raise InputError(
                    f"{self._name} gives a row another{which} among other rows than apart, so it would mix the runs. "
                    "Does every sum, mean, norm or len name its axis, is no row picked out as by [0], and is every "
                    "random number the context's?",
                    self._key,
                )


def _size(array: Any) -> float:
    return float(np.abs(array[np.isfinite(array)]).max(initial=0)) if array.dtype.kind in "fc" else 0.0


def _differ(first: Any, second: Any, all_arrays: Arrays) -> bool:
    if np.array_equal(first, second):
        return False
    if first.shape != second.shape or first.dtype.kind not in "fc":
        return True
    tolerance = max(_TOLERANCE, 1000 * float(np.finfo(first.dtype).eps)) * _size(first)
    rounding = _ROUNDING * max(map(_size, all_arrays.values()))  # for an array that is zero but for that
    return not np.allclose(first, second, rtol=0, atol=max(tolerance, rounding), equal_nan=True)
