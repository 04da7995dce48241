"""Prepares a schedule for the kernels: adds the parameter's walk, and packs the registers into few blocks."""

from typing import NamedTuple

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.compiling.kernels import kernel
from wsnsim.core.units import NS_PER_S
from wsnsim.estimation.schedule import EQUALIZED, RAW, READ, TERM, Schedule
from wsnsim.scenario.setup import Setup


class CompiledSchedule(NamedTuple):
    """Operation i has the lines from ``bounds[i]`` up to ``bounds[i + 1]``.

    A block is the place of one estimate in the stacked mean and covariance. Block 0 always holds zero.
    """

    blocks: int
    # For each operation:
    kind: Integers
    bounds: Integers
    before: Integers  # the block that it updates or reads
    after: Integers  # the block that it writes; −1 if it has nothing to do, as it is a plain copy
    # For each line:
    source: Integers  # a term's block, a packet's sensor, or a reading's head
    walk: Integers  # the block of how far w° has drifted at the line's time
    jumps: Integers  # how many jumps w° has made by then
    step: Integers
    gain: Complexes
    noise: Reals
    compensated: Reals

    def fits(self, setup: Setup) -> bool:
        return self.blocks * setup.length <= limits.MOMENT_ENTRIES_IN_PLAY


def compile_schedule(setup: Setup, schedule: Schedule, equalized: bool) -> CompiledSchedule:
    """For the estimators that take equalized packets, or for those that take raw ones."""
    unused = schedule["kind"] == (RAW if equalized else EQUALIZED)
    lines = schedule[~unused] if unused.any() else schedule
    zero = int(max(lines["target"].max(), lines["source"].max())) + 1  # a register that is never written
    walk = np.full(len(lines), zero)
    if drift := setup.scenario.signal.drift_variance_per_s:
        lines, walk = _with_walk(lines, zero, drift)
    bounds = np.append(_operation_starts(lines), len(lines))
    kind, target = (lines[name][bounds[:-1]].astype(np.int64) for name in ("kind", "target"))
    source, gain, noise = lines["source"].astype(np.int64), lines["gain"].copy(), lines["noise"].copy()
    copies = (kind == TERM) & (np.diff(bounds) == 1) & ((gain == 1) & (noise == 0))[bounds[:-1]]
    blocks, before, after = _assign_blocks(kind, target, bounds, copies, source, walk)
    jumps_ns = np.array([setup.time_grid.ns(jump.time_s) for jump in setup.scenario.signal.jumps], np.int64)
    jumps, step = np.searchsorted(jumps_ns, lines["time_ns"], side="right"), lines["time_ns"] // setup.period_ns
    return CompiledSchedule(
        blocks, kind, bounds, before, after, source, walk, jumps, step, gain, noise, lines["compensated"].copy()
    )


def _operation_starts(lines: Schedule) -> Integers:
    sequence, target, kind = lines["sequence"], lines["target"], lines["kind"]
    changes = (sequence[1:] != sequence[:-1]) | (target[1:] != target[:-1]) | (kind[1:] != kind[:-1])
    return np.flatnonzero(np.append(True, changes))


def _with_walk(lines: Schedule, zero: int, drift: float) -> tuple[Schedule, Integers]:
    """The walk is one more register for each time at which w° matters: the one before, plus noise.

    A register is written when it, or a later one, is first needed. Returns the new lines, and each line's register.
    """
    times_ns, which = np.unique(np.append(0, lines["time_ns"]), return_inverse=True)
    which, starts = which[1:], _operation_starts(lines)
    latest = np.maximum.accumulate(np.maximum.reduceat(which, starts))
    numbers = np.arange(1, len(times_ns))
    moves = np.zeros(len(numbers), lines.dtype)
    moves["kind"], moves["target"], moves["source"] = TERM, zero + numbers, zero + numbers - 1
    moves["gain"], moves["noise"] = 1, drift * np.diff(times_ns) / NS_PER_S
    places = starts[np.searchsorted(latest, numbers)]
    return np.insert(lines, places, moves), np.insert(zero + which, places, zero)


@kernel
def _assign_blocks(
    kind: Integers, target: Integers, bounds: Integers, copies: Flags, source: Integers, walk: Integers
) -> tuple[int, Integers, Integers]:
    """Turn ``walk`` and the terms' ``source`` from registers into blocks, in place.

    A block is free again after the last use of its value.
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

    block, after = np.zeros(count + 1, np.int64), np.full(count, -1)
    free, spare, blocks = np.empty(count + 1, np.int64), 0, 1
    last_use[0] = -1
    for i in range(count):
        if copies[i]:
            continue
        named = source if kind[i] == TERM else walk
        for line in range(bounds[i] - 1, bounds[i + 1]):
            names, place = (before, i) if line < bounds[i] else (named, line)
            used = names[place]
            names[place] = block[used]
            if last_use[used] == i:
                free[spare], spare, last_use[used] = block[used], spare + 1, -1
        if kind[i] == READ or last_use[i + 1] == i:  # or its value is never used
            continue
        if not spare:
            free[0], spare, blocks = blocks, 1, blocks + 1
        spare -= 1
        block[i + 1] = after[i] = free[spare]
    return blocks, before, after
