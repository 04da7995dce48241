"""Draws samples of a user's ``Source``, in any order, and checks what it gives."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.errors import InputError, refusal
from wsnsim.core.rules import of_nodes
from wsnsim.core.streams import Cells, Stream, normals
from wsnsim.core.units import NS_PER_S
from wsnsim.sensing.signal import Signal

_KEY = "signal.source"


@contextmanager
def _naming(place: Callable[[], str]) -> Iterator[None]:
    """An error keeps its type. Bad input is shown with no traceback, so it has the place in its message."""
    try:
        yield
    except InputError as error:
        error.args = error.problem, error.key = f"{error}. In {place()}", _KEY
        raise
    except Exception as error:
        error.add_note(f"In {place()}")
        raise


def _numbers(given: Any) -> Complexes:
    values = np.asarray(given)
    if values.dtype.kind not in "biufc":
        raise refusal(given, "numbers")
    return values.astype(np.complex128, copy=False)


def _faults(rows: Complexes, real: bool) -> Integers:
    return np.flatnonzero((~np.isfinite(rows) | (real & (rows.imag != 0))).any(axis=1))


def _refused(row: Complexes) -> InputError:
    return refusal(
        row.tolist(), 'real numbers, as signal.values = "real"' if np.isfinite(row).all() else "finite numbers"
    )


def draw_truth(signal: Signal, seed: int, run: int, steps: int, period_ns: int, length: int = 0) -> Complexes:
    """Shaped (steps, length). With no ``length``, any will do."""
    assert signal.source
    times_s, step = np.arange(steps) * period_ns / NS_PER_S, 0
    name = type(signal.source).__name__
    with _naming(lambda: f"{name}.truth, for all nodes, at {step * period_ns / NS_PER_S:g} s of run {run}"):
        rows = np.array(_numbers(signal.source.truth(Stream(seed, run).generator("source-truth"), times_s)))
        entries = rows.shape[-1] if rows.ndim else 0
        fits = entries == length if length else 1 <= entries <= limits.PARAMETER_LENGTH
        if not fits or rows.shape[:-1] not in ((), (steps,)):
            known = f"{length}, as in run 0" if length else f"from 1 to {limits.PARAMETER_LENGTH}"
            raise InputError(f"got shape {rows.shape}; expected (length,) or ({steps}, length), with length {known}")
        rows = np.atleast_2d(rows)
        if len(faults := _faults(rows, signal.real)):
            step = int(faults[0])
            raise _refused(rows[step])
    return np.broadcast_to(rows, (steps, entries))


class _Tape:
    """All that one generator has yielded so far. Samples are numbered, so it is the same whichever are asked for."""

    def __init__(
        self, start: Callable[[], Iterable[Any] | None], shape: tuple[int, ...], real: bool, name: str
    ) -> None:
        self._items = self._started(start)
        self._shape, self._real, self._name = shape, real, name
        self._rows = np.empty((0, *shape), np.complex128)
        self._count = 0

    def _started(self, start: Callable[[], Iterable[Any] | None]) -> Iterator[Any]:
        items = start()
        while items is None and not self._shape:  # the source has no noise of its own
            yield np.zeros(1024)
        if not isinstance(items, Iterable):
            raise refusal(items, "a generator: a method that yields")
        yield from items
        raise InputError(f"ended after {self._count:,} samples; expected one for each that the sensor takes")

    def _extend(self) -> None:
        rows = _numbers(next(self._items))
        if rows.shape == self._shape:
            rows = rows[None]
        elif rows.shape[1:] != self._shape or not rows.size:
            raise InputError(f"got shape {rows.shape}; expected {self._shape}, or an array of one or more such")
        end = self._count + len(rows)
        if end > len(self._rows):
            self._rows = np.resize(self._rows, (2 * end, *self._shape))
        self._rows[self._count : end] = rows
        self._count = end

    def at(self, numbers: Integers, times_ns: Integers) -> Complexes:
        fault: int | None = None

        def place() -> str:
            number = self._count if fault is None else int(numbers[fault])
            first = int(np.argmax(numbers >= number)) if fault is None else fault
            when = "at" if numbers[first] == number else "before"  # a sample that nobody uses is given no time
            return f"{self._name}, for sample {number:,} {when} {times_ns[first] / NS_PER_S:g} s"

        with _naming(place):
            last = int(numbers.max())
            while self._count <= last:
                self._extend()
            rows = self._rows[numbers]
            if len(faults := _faults(rows.reshape(len(rows), -1), self._real)):
                fault = int(faults[0])
                raise _refused(rows[fault])
        return rows


class OwnSignal:
    """A ``Source`` in some runs."""

    def __init__(
        self, signal: Signal, seed: int, runs: range, steps: int, period_ns: int, length: int, ids: tuple[str, ...]
    ) -> None:
        self._signal, self._seed, self._period_ns, self._length, self._ids = signal, seed, period_ns, length, ids
        self._truths = {run: draw_truth(signal, seed, run, steps, period_ns, length) for run in runs}
        self._noise_spread = np.sqrt(of_nodes(signal.noise_variance, len(ids)))
        self._tapes: dict[tuple[str, int, int], _Tape] = {}

    def truth(self, run: int, times_ns: Integers) -> Complexes:
        return self._truths[run][times_ns // self._period_ns]

    def _tape(self, method: str, run: int, node: int, *shape: int) -> _Tape:
        if (method, run, node) not in self._tapes:
            source, random = self._signal.source, Stream(self._seed, run, node).generator(f"source-{method}")
            name = f"{type(source).__name__}.{method}, at node {self._ids[node]} in run {run}"
            start = partial(getattr(source, method), random, node)
            self._tapes[method, run, node] = _Tape(start, shape, self._signal.real, name)
        return self._tapes[method, run, node]

    def sample(self, cells: Cells, times_ns: Integers) -> Complexes:
        """z = [u, d] of each cell, as columns."""
        data = np.empty((self._length + 1, len(cells.node)), np.complex128)
        data[-1] = self._signal.as_values(normals(self._seed, "signal", cells))[0] * self._noise_spread[cells.node]
        owners = cells.run.astype(np.int64) * len(self._ids) + cells.node
        order = np.argsort(owners, kind="stable")
        distinct, starts = np.unique(owners[order], return_index=True)
        for owner, places in zip(distinct.tolist(), np.split(order, starts)[1:], strict=True):
            run, node = divmod(owner, len(self._ids))
            numbers, times = cells.number[places].astype(np.int64), times_ns[places]
            regressors = self._tape("regressors", run, node, self._length).at(numbers, times)
            noise = self._tape("noise", run, node).at(numbers, times)
            data[:-1, places] = regressors.T
            data[-1, places] += (regressors * self.truth(run, times)).sum(axis=1) + noise
        return data
