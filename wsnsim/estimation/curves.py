"""The learning curves of a batch of runs: the network's, and each head's."""

from collections.abc import Sized

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.compiling.kernels import entries, kernel, scratch
from wsnsim.core.lazy import lazy
from wsnsim.estimation.metrics import metrics_of
from wsnsim.estimation.operations import SINK_TIER, Readings, Rows
from wsnsim.estimation.scoring import Scores, divergence_threshold, last_fifth
from wsnsim.estimation.tally import Tally, head_key, head_number
from wsnsim.estimation.vectors import add_scaled
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.source import SampleSource

_OfRuns = tuple[Complexes, Reals, Complexes, Reals, Integers]  # what scoring reads and writes for each run


class Curves:
    """Each run keeps the network's curve. A head's is summed over the copies at once, to save memory."""

    def __init__(self, setup: Setup, rows: Rows, source: SampleSource, counted: Flags | None = None) -> None:
        """``counted`` says which (estimators, runs) go into the heads' sums. Default: all."""
        self._setup = setup
        self._rows = rows
        self._source = source
        self._metrics = metrics_of(setup)

        shape = len(setup.scenario.estimators), len(rows.runs), setup.scenario.steps
        count, runs, steps = shape
        self._errors = [np.empty((runs, steps, setup.length), np.complex128) for _ in range(count)]
        self._deviation = np.empty(shape)
        self._measured = {name: np.empty(shape) for name in self._metrics}
        self._diverged_at = np.full((count, runs), steps)
        self._counted = np.ones((count, runs), bool) if counted is None else counted
        self._column = np.full(rows.centers, -1)  # each head's in ``_heads`` and ``_was_read``, or −1
        self._served = 0
        self._heads = np.zeros((count, steps, 0))
        self._was_read = np.zeros((steps, 0), bool)

    @lazy
    def _truth(self) -> Complexes:
        distinct = self._rows.runs if self._setup.scenario.signal.moves else self._rows.runs[:1]
        return np.array([self._source.truth(run, self._setup.step_times_ns) for run in distinct], np.complex128)

    @lazy
    def _thresholds(self) -> Reals:
        return np.array([divergence_threshold(self._setup, truth) for truth in self._truth])

    def add_centers(self, centers: Integers) -> None:
        new = centers[(self._column[centers] < 0) & (self._rows.tier[centers] != SINK_TIER)]
        self._column[new] = self._served + np.arange(len(new))
        self._served += len(new)
        if self._served > (room := self._heads.shape[2]):
            more = min(max(self._served, 2 * room), self._rows.centers) - room
            self._heads = np.concatenate([self._heads, np.zeros((*self._heads.shape[:2], more))], axis=2)
            self._was_read = np.concatenate([self._was_read, np.zeros((len(self._was_read), more), bool)], axis=1)

    def add(self, readings: Readings, first_step: int, estimates: list[Complexes]) -> None:
        """``estimates`` has an array (steps, copies, readings, length) for each estimator, which may be overwritten."""
        shape = entries(self._setup.length)
        for place, each in enumerate(estimates):
            if self._metrics:
                self._measure(place, readings, first_step, each)
            if self._rows.centers == 1 and each.shape == (1, *self._errors[place].shape):
                self._errors[place] = each[0]  # whole runs are turned into errors where they lie, in the cache
            out = self._truth, self._thresholds, self._errors[place], self._deviation[place], self._diverged_at[place]
            if self._rows.centers == 1 and len(each) == 1:
                _score_sink(each[0], first_step, out, shape)
            else:
                counted, heads = self._counted[place], self._heads[place]
                layout = readings, first_step, self._rows.plan, self._column, self._was_read
                _score(each, *layout, counted, heads, out, shape)

    def _measure(self, estimator: int, readings: Readings, first_step: int, estimates: Complexes) -> None:
        starts, sizes = readings.bounds[:-1], np.diff(readings.bounds)
        step = first_step + np.arange(len(estimates))[:, None, None] + readings.step
        run = np.arange(self._rows.copies)[:, None] + self._rows.plan[readings.center[starts]]
        truth = np.broadcast_to(self._truth, self._errors[0].shape)[run, step]
        errors = np.repeat(truth, sizes, axis=2) - estimates
        for name, metric in self._metrics.items():
            terms = np.where(readings.share, readings.share * metric(errors), 0)
            self._measured[name][estimator, run, step] = np.add.reduceat(terms, starts, axis=2)

    @property
    def kept(self) -> Flags:
        """Which (estimators, runs) have not diverged."""
        return np.asarray(self._diverged_at == self._setup.scenario.steps)

    @property
    def tainted(self) -> bool:
        """Has a run that diverged gone into the heads' sums with one that did not? Then run again, with ``counted``."""
        mixed = self.kept.any(axis=1) & (self.kept != self._counted).any(axis=1)
        return self._rows.copies > 1 and self._heads.size > 0 and bool(mixed.any())

    def steady_until(self, steps: int) -> tuple[Reals, Reals]:
        """Each estimator's steady value and trend in the first run, had that ended after so many steps."""
        if not steps:
            return np.full(len(self._deviation), np.nan), np.zeros(len(self._deviation))
        steady, trend = last_fifth(self._deviation[:, 0, :steps])
        kept = self._diverged_at[:, 0] >= steps
        return np.where(kept, steady, np.inf), np.where(kept, trend, 0)

    def tally(self) -> Tally:
        scores = Scores(self._setup, len(self._rows.runs))
        for place, kept in enumerate(self.kept):
            measured = {name: values[place] for name, values in self._measured.items()}
            scores.add(place, self._errors[place], self._deviation[place], kept, measured)
        return scores.tally + Tally(self._head_sums()) if self._served else scores.tally

    def _head_sums(self) -> dict[str, Reals]:
        """For each head, (2, estimators, steps): the sum over the runs that are kept, and their number."""
        rows = self._rows
        runs_kept = self.kept.reshape(len(self.kept), rows.copies, -1).sum(axis=1)  # (estimators, plans)
        served = np.flatnonzero(self._column >= 0)
        served = served[self._was_read[:, self._column[served]].any(axis=0)]
        columns = self._column[served]
        heads = np.empty((len(served), 2, *self._heads.shape[:2]))
        heads[:, 1] = self._was_read.T[columns, None] * runs_kept.T[rows.plan[served], :, None]
        heads[:, 0] = np.where(heads[:, 1], self._heads.transpose(2, 0, 1)[columns], 0)
        sums: dict[str, Reals] = {}
        numbers = head_number(self._setup, rows.tier[served], rows.node[served])
        for number, curves in zip(numbers.tolist(), heads, strict=True):
            key = head_key(self._setup, number)
            sums[key] = sums[key] + curves if key in sums else curves
        return sums


@kernel
def _score_sink(estimates: Complexes, first_step: int, runs: _OfRuns, shape: Sized) -> None:
    """``_score`` for a sink alone, in a third of the time. Its ``estimates`` are (runs, steps, length)."""
    truth, thresholds, errors, deviation, diverged_at = runs
    for run in range(len(estimates)):
        own, threshold = truth[min(run, len(truth) - 1)], thresholds[min(run, len(truth) - 1)]
        for later in range(estimates.shape[1]):
            step, total = np.uint64(first_step + later), 0.0
            when = min(step, np.uint64(len(own) - 1))
            for m in range(len(shape)):
                error = errors[run, step, m] = own[when, m] - estimates[run, later, m]
                total += error.real**2 + error.imag**2
            deviation[run, step] = total
            if not total < threshold:
                diverged_at[run] = min(diverged_at[run], first_step + later)


@kernel
def _score(
    estimates: Complexes,
    readings: Readings,
    first_step: int,
    plan: Integers,
    column: Integers,
    was_read: Flags,
    counted: Flags,
    heads: Reals,
    runs: _OfRuns,
    shape: Sized,
) -> None:
    """Write each run's error and MSD, note where it diverges, and sum each head's squared error over the copies.

    Indices are unsigned, as those need no test for counting from the end.
    """
    center, share, bounds, steps = readings
    truth, thresholds, errors, deviation, diverged_at = runs
    length, work = len(shape), scratch(shape)  # the mean estimate, and then the truth
    for later in range(len(estimates)):
        for group in range(len(steps)):
            first, last = np.uint64(bounds[group]), np.uint64(bounds[group + 1])
            step = np.uint64(first_step + later + steps[group])
            when, sums = min(step, np.uint64(truth.shape[1] - 1)), np.zeros(bounds[group + 1] - bounds[group])
            for copy in range(estimates.shape[1]):
                own, run = estimates[later, copy], np.uint64(copy + plan[center[first]])
                whose = min(run, np.uint64(len(truth) - 1))
                threshold, counts = thresholds[whose], counted[run]
                mean, bounded = 0.0, True
                for m in range(length):
                    work[m], work[length + m] = 0, truth[whose, when, m]
                for reading in range(first, last):
                    real = imaginary = 0.0
                    for m in range(length):
                        error = work[length + m] - own[reading, m]
                        real, imaginary = real + error.real**2, imaginary + error.imag**2
                    bounded &= real + imaginary < threshold
                    if counts:
                        sums[reading - first] += real + imaginary
                    if share[reading]:
                        mean += share[reading] * (real + imaginary)
                        add_scaled(work, share[reading], own, reading, shape)
                deviation[run, step] = mean
                if not bounded:
                    diverged_at[run] = min(diverged_at[run], np.int64(step))
                for m in range(length):
                    errors[run, step, m] = work[length + m] - work[m]
            for reading in range(first, last):
                head = column[center[reading]]
                if head >= 0:
                    heads[step, head], was_read[step, head] = sums[reading - first], True
