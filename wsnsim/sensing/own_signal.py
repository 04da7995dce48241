"""Draws samples of a user's ``Source``, in any order, and checks what it gives."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.config.rules import of_nodes
from wsnsim.core.errors import InputError, bad_value
from wsnsim.core.random.streams import Cells, Stream, normals
from wsnsim.core.units import NS_PER_S
from wsnsim.sensing.signal import Signal
from wsnsim.sensing.source import Source
from wsnsim.sensing.step_table import StepTable

_KEY = "signal.source"
_NOT_REPEATABLE = "gave other values when asked again, as data_draws needs; draw only from its argument random"


@contextmanager
def _locating_errors(location: Callable[[], str]) -> Iterator[None]:
    """Say where a source failed: in a note, or in the message of an ``InputError``, which shows no traceback."""
    try:
        yield
    except InputError as error:
        error.args = error.problem, error.key = f"{error}. In {location()}", _KEY
        raise
    except Exception as error:
        error.add_note(f"In {location()}")
        raise


def _numbers(given: Any) -> Complexes:
    values = np.asarray(given)
    if values.dtype.kind not in "biufc":
        raise bad_value(given, "numbers")
    return values.astype(np.complex128, copy=False)


def _invalid_rows(rows: Complexes, real: bool) -> Integers:
    return np.flatnonzero((~np.isfinite(rows) | (real & (rows.imag != 0))).any(axis=1))


def _row_error(row: Complexes) -> InputError:
    return bad_value(
        row.tolist(), 'real numbers, as signal.values = "real"' if np.isfinite(row).all() else "finite numbers"
    )


def draw_truth(signal: Signal, seed: int, run: int, steps: int, period_ns: int, length: int = 0) -> Complexes:
    """A source's true parameter in one run, shaped (steps, length). With ``length`` 0, any length is accepted."""
    assert signal.source
    times_s, step = np.arange(steps) * period_ns / NS_PER_S, 0
    name = type(signal.source).__name__
    with _locating_errors(lambda: f"{name}.truth, for all nodes, at {step * period_ns / NS_PER_S:g} s of run {run}"):
        rows = np.array(_numbers(signal.source.truth(Stream(seed, run).generator("source-truth"), times_s)))
        entries = rows.shape[-1] if rows.ndim else 0
        fits = entries == length if length else 1 <= entries <= limits.PARAMETER_LENGTH
        if not fits or rows.shape[:-1] not in ((), (steps,)):
            known = f"{length}, as in run 0" if length else f"from 1 to {limits.PARAMETER_LENGTH}"
            raise InputError(f"got shape {rows.shape}; expected (length,) or ({steps}, length), with length {known}")
        rows = np.atleast_2d(rows)
        if len(faults := _invalid_rows(rows, signal.values == "real")):
            step = int(faults[0])
            raise _row_error(rows[step])
    return np.broadcast_to(rows, (steps, entries))


class _GeneratorLog:
    """Keeps what a source's generator has yielded, so that samples can be looked up by number in any order.

    It drops those more than ``history`` before the ones asked for, and begins again if one of them is wanted after all.
    """

    def __init__(
        self, start: Callable[[], Iterable[Any] | None], shape: tuple[int, ...], real: bool, name: str, history: int
    ) -> None:
        self._start, self._shape, self._real, self._name, self._history = start, shape, real, name, history
        self._begin()

    def _begin(self) -> None:
        self._items = self._started()
        self._rows = np.empty((0, *self._shape), np.complex128)
        self._dropped = self._count = 0

    def _started(self) -> Iterator[Any]:
        items = self._start()
        while items is None and not self._shape:  # the source has no noise of its own
            yield np.zeros(1024)
        if not isinstance(items, Iterable):
            raise bad_value(items, "a generator: a method that yields")
        yield from items
        raise InputError(f"ended after {self._count:,} samples; expected one for each that the sensor takes")

    def _extend(self) -> None:
        rows = _numbers(next(self._items))
        if rows.shape == self._shape:
            rows = rows[None]
        elif rows.shape[1:] != self._shape or not rows.size:
            raise InputError(f"got shape {rows.shape}; expected {self._shape}, or an array of one or more such")
        self._count += len(rows)
        if (end := self._count - self._dropped) > len(self._rows):
            self._rows = np.resize(self._rows, (2 * end, *self._shape))
        self._rows[end - len(rows) : end] = rows

    def at(self, numbers: Integers, times_ns: Integers) -> Complexes:
        fault: int | None = None

        def location() -> str:
            number = self._count if fault is None else int(numbers[fault])
            first = int(np.argmax(numbers >= number)) if fault is None else fault
            when = "at" if numbers[first] == number else "before"  # a sample that nobody uses is given no time
            return f"{self._name}, for sample {number:,} {when} {times_ns[first] / NS_PER_S:g} s"

        with _locating_errors(location):
            first, last = int(numbers.min()), int(numbers.max())
            if first < self._dropped:
                self._history *= 4
                self._begin()
            while self._count <= last:
                self._extend()
            rows = self._rows[numbers - self._dropped]
            if len(faults := _invalid_rows(rows.reshape(len(rows), -1), self._real)):
                fault = int(faults[0])
                raise _row_error(rows[fault])
        old = max(0, first - self._history - self._dropped)
        self._rows = self._rows[old:]
        self._dropped += old
        return rows


class OwnSignal(StepTable):
    """A ``Source`` in some runs. With ``block_steps`` it keeps only part of a run, and may ask the source again."""

    def __init__(
        self,
        signal: Signal,
        seed: int,
        runs: range,
        steps: int,
        period_ns: int,
        length: int,
        ids: tuple[str, ...],
        block_steps: int | None = None,
    ) -> None:
        super().__init__(runs, steps, length, block_steps)
        self._signal, self._seed, self._period_ns, self._ids = signal, seed, period_ns, ids
        self._history = 16 if block_steps else limits.SAMPLES_PER_NODE
        self._digests: dict[int, int] = {}  # of each run's truth
        self._block(0)  # a fault in the truth is told before any in the samples
        self._noise_spread = np.sqrt(of_nodes(signal.noise_variance, len(ids)))
        self._logs: dict[tuple[str, int, int], _GeneratorLog] = {}

    def _make(self, steps: range) -> Complexes:
        block, size = np.empty((len(self._runs), len(steps), self.length), np.complex128), len(self._steps)
        for run, rows in zip(self._runs, block, strict=True):
            truth = draw_truth(self._signal, self._seed, run, size, self._period_ns, self.length)
            digest = hash(truth.tobytes())
            if self._digests.setdefault(run, digest) != digest:
                raise InputError(f"{type(self._signal.source).__name__}.truth {_NOT_REPEATABLE}", _KEY)
            rows[:] = truth[steps.start : steps.stop]
        return block

    def truth(self, run: int | Integers, times_ns: Integers) -> Complexes:
        return self._look_up(run, times_ns // self._period_ns)

    def _log(self, method: str, run: int, node: int, *shape: int) -> _GeneratorLog:
        if (method, run, node) not in self._logs:
            source, stream, real = self._signal.source, Stream(self._seed, run, node), self._signal.values == "real"
            name = f"{type(source).__name__}.{method}, at node {self._ids[node]} in run {run}"

            def start() -> Any:
                return getattr(source, method)(stream.generator(f"source-{method}"), node)

            self._logs[method, run, node] = _GeneratorLog(start, shape, real, name, self._history)
        return self._logs[method, run, node]

    def sample(self, cells: Cells, times_ns: Integers) -> Complexes:
        """z = [u, d] of each cell, as columns."""
        data = np.empty((self.length + 1, len(cells.node)), np.complex128)
        data[-1] = self._signal.as_values(normals(self._seed, "signal", cells))[0] * self._noise_spread[cells.node]
        owners = cells.run.astype(np.int64) * len(self._ids) + cells.node
        order = np.argsort(owners, kind="stable")
        distinct, starts = np.unique(owners[order], return_index=True)
        noiseless = getattr(type(self._signal.source), "noise", None) is Source.noise
        for owner, indices in zip(distinct.tolist(), np.split(order, starts)[1:], strict=True):
            run, node = divmod(owner, len(self._ids))
            numbers, times = cells.number[indices].astype(np.int64), times_ns[indices]
            regressors = self._log("regressors", run, node, self.length).at(numbers, times)
            noise = 0 if noiseless else self._log("noise", run, node).at(numbers, times)
            data[:-1, indices] = regressors.T
            data[-1, indices] += (regressors * self.truth(run, times)).sum(axis=1) + noise
        return data
