"""Writes down the schedules of some runs of a batch. It sees no value."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Flags, Integers
from wsnsim.core.streams import Cells
from wsnsim.estimators.window import HopGains, Windows
from wsnsim.radio.equalizer import Distortion
from wsnsim.scenario.schedule import EQUALIZED, RAW, READ, TERM, Notebook
from wsnsim.scenario.setup import Setup

BEFORE, _UPDATE, AFTER, _LAST = range(4)  # the stages of a step


class Rows(NamedTuple):
    """The fusion centers in each copy of a circuit. Each is the register of the same number."""

    plan: Integers  # its run is the batch's first, plus its copy, plus this
    head: Integers  # as ``head_number`` gives it
    main: Flags


STAR = Rows(np.zeros(1, np.int64), np.zeros(1, np.int64), np.ones(1, bool))


class Terms(NamedTuple):
    """Arrays over (copies or 1, entries), or one value for all."""

    present: Flags
    gain: Any = 1.0
    noise: Any = 0.0


class Scribe:
    def __init__(self, setup: Setup, notebook: Notebook, runs: range, rows: Rows = STAR) -> None:
        self._rows = len(rows.plan)
        self._notebook, self._period_ns, self._first_run = notebook, setup.period_ns, runs.start
        self._writes = itertools.count()
        self._wanted = np.isin(runs, notebook.runs)
        run_of = np.arange(len(runs) - rows.plan.max())[:, None] + rows.plan  # of (copies, rows), within the batch
        self._copies = np.flatnonzero(self._wanted[run_of].any(axis=1))
        self._run = run_of[self._copies]
        copy, row = (np.repeat(each, setup.scenario.steps) for each in np.nonzero(self._wanted[self._run]))
        step = np.resize(np.arange(setup.scenario.steps), len(row))
        run, moment, time_ns = runs.start + self._run[copy, row], _moment(step, _LAST), setup.step_times_ns[step]
        notebook.write(
            row, run=run, moment=moment, kind=READ, source=rows.head[row], gain=rows.main[row], time_ns=time_ns
        )

    def updated(self, windows: Windows, cells: Cells, by: Distortion | None, equalized: bool) -> None:
        """``by`` is None where no packet has crossed a link that changes it."""
        own = np.flatnonzero(self._wanted[cells.run - self._first_run])
        row = windows.owner[np.searchsorted(windows.bounds, own, side="right") - 1] % self._rows
        sender, step = windows.sender[own], cells.number[own].astype(np.int64)
        stated = by.noise_variance[own] if by else np.zeros(len(own))
        self._notebook.write(
            row,
            run=cells.run[own],
            moment=_moment(step, _UPDATE) + equalized,
            kind=EQUALIZED if equalized else RAW,
            source=sender,
            time_ns=step * self._period_ns,
            gain=by.gain[own] if by else 1,
            noise=np.abs(by.noise_scale[own]) ** 2 if by else 0,
            compensated=self._notebook.compensated(sender, 1.0, stated, self._hops(windows, own)),
        )

    def _hops(self, windows: Windows, own: Integers) -> HopGains | None:
        """Of these packets alone."""
        if not self._notebook.needs_hops:
            return None
        if not (hops := windows.hops):
            return HopGains(np.arange(len(own)), windows.sender[own], windows.noise_gain[own], np.zeros(len(own)))
        chosen = np.isin(hops.packet, own)
        return HopGains(
            np.searchsorted(own, hops.packet[chosen]), hops.sender[chosen], hops.gain[chosen], hops.rest[chosen]
        )

    def assign(self, step: int, stage: int, row: Integers, target: Integers, source: Integers, terms: Terms) -> None:
        """For each entry, a term at this ``row``. Those of one target are side by side, and add up."""
        run = self._run[:, row]
        present, gain, noise = (self._of_wanted_copies(each) for each in terms)
        chosen = self._wanted[run] & present
        entry = np.nonzero(chosen)[1]
        self._notebook.write(
            target[entry],
            run=self._first_run + run[chosen],
            moment=_moment(step, stage) + next(self._writes),
            kind=TERM,
            source=source[entry],
            gain=np.broadcast_to(gain, chosen.shape)[chosen],
            noise=np.broadcast_to(noise, chosen.shape)[chosen],
        )

    def _of_wanted_copies(self, values: Any) -> Any:
        return values[self._copies] if np.ndim(values) == 2 and len(values) > 1 else values


def _moment(step: Integers | int, stage: int) -> Integers:
    """It leaves room to count the writes within a stage."""
    return np.asarray((4 * step + stage) << 32)
