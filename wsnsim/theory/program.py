"""Prepares a schedule for the moments: adds the parameter's walk, and packs the estimates in play into few slots."""

from typing import NamedTuple

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.compiled import kernel
from wsnsim.core.units import NS_PER_S
from wsnsim.scenario.schedule import EQUALIZED, RAW, READ, TERM, Schedule
from wsnsim.scenario.setup import Setup


class Program(NamedTuple):
    """Operation i has the lines from ``bounds[i]`` up to ``bounds[i + 1]``. Slot 0 always holds zero."""

    slots: int
    # For each operation:
    kind: Integers
    bounds: Integers
    before: Integers  # the slot that it updates or reads
    after: Integers  # the slot that it writes; −1 if it has nothing to do, as it is a plain copy
    # For each line:
    source: Integers  # a term's slot, a packet's sensor, or a reading's head
    walk: Integers  # the slot of how far w° has drifted at the line's time
    level: Integers  # how many jumps w° has made by then
    step: Integers
    gain: Complexes
    noise: Reals
    compensated: Reals

    def fits(self, setup: Setup) -> bool:
        return self.slots * setup.length <= limits.MOMENT_ENTRIES_IN_PLAY


def program_of(setup: Setup, schedule: Schedule, equalized: bool) -> Program:
    """For the estimators that take such packets."""
    unused = schedule["kind"] == (RAW if equalized else EQUALIZED)
    lines = schedule[~unused] if unused.any() else schedule
    zero = int(max(lines["target"].max(), lines["source"].max())) + 1  # a register that is never written
    walk = np.full(len(lines), zero)
    if drift := setup.scenario.signal.drift_variance_per_s:
        lines, walk = _with_walk(lines, zero, drift)
    bounds = np.append(_openings(lines), len(lines))
    kind, target = (lines[name][bounds[:-1]].astype(np.int64) for name in ("kind", "target"))
    source, gain, noise = lines["source"].astype(np.int64), lines["gain"].copy(), lines["noise"].copy()
    copies = (kind == TERM) & (np.diff(bounds) == 1) & ((gain == 1) & (noise == 0))[bounds[:-1]]
    slots, before, after = _allot(kind, target, bounds, copies, source, walk)
    jumps_ns = np.array([setup.grid.ns(jump.time_s) for jump in setup.scenario.signal.jumps], np.int64)
    level, step = np.searchsorted(jumps_ns, lines["time_ns"], side="right"), lines["time_ns"] // setup.period_ns
    return Program(
        slots, kind, bounds, before, after, source, walk, level, step, gain, noise, lines["compensated"].copy()
    )


def _openings(lines: Schedule) -> Integers:
    moment, target, kind = lines["moment"], lines["target"], lines["kind"]
    changes = (moment[1:] != moment[:-1]) | (target[1:] != target[:-1]) | (kind[1:] != kind[:-1])
    return np.flatnonzero(np.append(True, changes))


def _with_walk(lines: Schedule, zero: int, drift: float) -> tuple[Schedule, Integers]:
    """The walk is one more register for each time at which w° matters: the one before, plus noise.

    Each is made when it, or a later one, is first needed. Also returns each line's.
    """
    times_ns, which = np.unique(np.append(0, lines["time_ns"]), return_inverse=True)
    which, openings = which[1:], _openings(lines)
    latest = np.maximum.accumulate(np.maximum.reduceat(which, openings))
    numbers = np.arange(1, len(times_ns))
    moves = np.zeros(len(numbers), lines.dtype)
    moves["kind"], moves["target"], moves["source"] = TERM, zero + numbers, zero + numbers - 1
    moves["gain"], moves["noise"] = 1, drift * np.diff(times_ns) / NS_PER_S
    places = openings[np.searchsorted(latest, numbers)]
    return np.insert(lines, places, moves), np.insert(zero + which, places, zero)


@kernel
def _allot(
    kind: Integers, target: Integers, bounds: Integers, copies: Flags, source: Integers, walk: Integers
) -> tuple[int, Integers, Integers]:
    """Turn ``walk`` and the terms' ``source`` from registers into slots, in place.

    A slot is free again after the last use of its value.
    """
    count = len(kind)
    # A value is called after the operation that made it, from 1 on. Value 0 is the start.
    value = np.zeros(max(target.max(), source.max(), walk.max()) + 1, np.int64)
    before, last_use = np.zeros(count, np.int64), np.arange(-1, count)
    for i in range(count):
        named = source if kind[i] == TERM else walk
        for line in range(bounds[i], bounds[i + 1]):
            named[line] = value[named[line]]
            last_use[named[line]] = last_use[named[line]] if copies[i] else i
        if kind[i] != TERM:
            before[i] = value[target[i]]
            last_use[before[i]] = i
        if kind[i] != READ:
            value[target[i]] = source[bounds[i]] if copies[i] else i + 1

    slot, after = np.zeros(count + 1, np.int64), np.full(count, -1)
    free, spare, slots = np.empty(count + 1, np.int64), 0, 1
    last_use[0] = -1
    for i in range(count):
        if copies[i]:
            continue
        named = source if kind[i] == TERM else walk
        for line in range(bounds[i] - 1, bounds[i + 1]):
            names, place = (before, i) if line < bounds[i] else (named, line)
            used = names[place]
            names[place] = slot[used]
            if last_use[used] == i:
                free[spare], spare, last_use[used] = slot[used], spare + 1, -1
        if kind[i] == READ or last_use[i + 1] == i:  # which nobody ever uses
            continue
        if not spare:
            free[0], spare, slots = slots, 1, slots + 1
        spare -= 1
        slot[i + 1] = after[i] = free[spare]
    return slots, before, after
