"""Sorts windows into the calls of a batched estimator: each has distinct rows, with equally many packets."""

import itertools
from collections import deque
from collections.abc import Sized
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.compiling.kernels import entries, kernel
from wsnsim.estimators.batching import LazyTuple
from wsnsim.estimators.window import Window, Windows

# Where no packet is lost, one step's windows are cut like the next one's.
_latest_layout: deque[tuple[Integers, Integers, tuple[Integers, ...]]] = deque(maxlen=1)


class Call(NamedTuple):
    rows: Integers
    indices: Integers  # of each row's window among all windows
    window: LazyTuple  # what the estimator is given


class CallPlan(NamedTuple):
    calls: list[Call]
    empty: Integers  # the windows with no packets, which are in no call
    previous: Integers  # for each of those, its row's latest window with packets; or itself, if there is none


class _Columns:
    """The arrays of a ``Window``, for all packets in the order of the calls. Each is made when it is first read."""

    def __init__(self, windows: Windows, packets: Integers) -> None:
        self._windows = windows
        self._packets = packets
        self._made: dict[str, Any] = {}

    def of_call(self, packets: slice, rows: int, name: str) -> Any:
        if name not in self._made:
            self._made[name] = self._make(name)
        column = self._made[name]
        return None if column is None else column[packets].reshape(rows, -1, *column.shape[1:])

    def _make(self, name: str) -> Any:
        if name == "regressors":
            column = _regressors(self._windows.data, self._packets, entries(len(self._windows.data) - 1))
        else:
            column = self._windows.data[-1] if name == "measurements" else getattr(self._windows, name)
            if column is None:
                return None
            column = column.take(self._packets, axis=0)
        column.flags.writeable = False  # other estimators are given the same packets
        return column


@lru_cache(maxsize=2)  # the next estimator has the same windows
def plan_calls(windows: Windows, rows: int) -> CallPlan:
    order, ends, packets, packet_ends, empty, previous = _layout(windows.bounds, windows.owner, rows)
    columns, owner = _Columns(windows, packets), windows.owner[order]
    calls = []
    spans = zip(itertools.pairwise(ends.tolist()), itertools.pairwise(packet_ends.tolist()), strict=True)
    for (first, last), span in spans:
        window = LazyTuple(Window, partial(columns.of_call, slice(*span), last - first))
        calls.append(Call(owner[first:last], order[first:last], window))
    return CallPlan(calls, empty, previous)


def _layout(bounds: Integers, owner: Integers, rows: int) -> tuple[Integers, ...]:
    for known_bounds, known_owner, known in list(_latest_layout):
        if np.array_equal(bounds, known_bounds) and np.array_equal(owner, known_owner):
            return known
    layout = *_plan(bounds, owner, rows), *_empty_windows(bounds, owner, rows)
    _latest_layout.append((bounds, owner, layout))
    return layout


@kernel
def _regressors(data: Complexes, packets: Integers, shape: Sized) -> Complexes:
    regressors = np.empty((len(packets), len(shape)), np.complex128)
    for place in range(len(packets)):
        for m in range(len(shape)):
            regressors[place, m] = data[m, np.uint64(packets[place])]
    return regressors


@kernel
def _plan(bounds: Integers, owner: Integers, rows: int) -> tuple[Integers, Integers, Integers, Integers]:
    """The windows of all calls end to end, and the index at which each call ends; then the same for their packets.

    Rows do not depend on each other, so they need not keep in step. Each call takes the size of window for which rows
    have waited longest in total, which needs half as many calls as going step by step.
    """
    sizes = bounds[1:] - bounds[:-1]
    following, first = np.empty(len(owner), np.int64), np.full(rows, -1)  # among a row's windows with packets
    for window in range(len(owner) - 1, -1, -1):
        following[window] = first[owner[window]]
        first[owner[window]] = window if sizes[window] else following[window]
    upcoming = first[first >= 0]
    wanted = sizes[upcoming]  # the size of each row's next window; 0 once it has no more
    waiting = np.bincount(wanted, minlength=sizes.max() + 1)  # how many rows want each size
    waited, chosen = np.zeros_like(waiting), np.empty(len(upcoming) + 1, np.int64)

    order, packets = np.empty(len(owner), np.int64), np.empty(bounds[-1], np.int64)
    ends, packet_ends = [0], [0]
    while waiting[0] < len(upcoming):
        waited += waiting
        size, count = 1 + int(np.argmax(waited[1:])), 0
        waiting[size] = waited[size] = 0
        for place in range(len(upcoming)):
            chosen[count] = place
            count += wanted[place] == size  # with no branch, for speed
        done, packets_done = ends[-1], packet_ends[-1]
        for member in range(count):
            place = chosen[member]
            window = order[done + member] = upcoming[place]
            for packet in range(size):
                packets[packets_done + member * size + packet] = bounds[window] + packet
            upcoming[place] = following[window]
            wanted[place] = sizes[upcoming[place]] if upcoming[place] >= 0 else 0
            waiting[wanted[place]] += 1
        ends.append(done + count)
        packet_ends.append(packets_done + count * size)
    return order[: ends[-1]], np.array(ends), packets, np.array(packet_ends)


@kernel
def _empty_windows(bounds: Integers, owner: Integers, rows: int) -> tuple[Integers, Integers]:
    empty, previous = np.empty(len(owner), np.int64), np.empty(len(owner), np.int64)
    latest, count = np.full(rows, -1), 0
    for window in range(len(owner)):
        if bounds[window] < bounds[window + 1]:
            latest[owner[window]] = window
        else:
            empty[count] = window
            previous[count] = window if latest[owner[window]] < 0 else latest[owner[window]]
            count += 1
    return empty[:count], previous[:count]
