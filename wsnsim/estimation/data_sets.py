"""Puts many sets of data through one run's network. Each set is a copy of the centers, and the run gets their mean."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.estimation.arrivals import Arrivals
from wsnsim.estimation.curves import Curves
from wsnsim.estimation.estimates import Estimates
from wsnsim.estimation.operations import Index, Readings, Rows
from wsnsim.estimation.scoring import divergence_threshold
from wsnsim.estimation.tally import Tally
from wsnsim.estimators.window import Windows
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.source import SampleSource


class _InEverySet(Windows):
    """The network's windows once for each set, end to end."""

    every_row_in_turn = False

    def __init__(self, arrivals: Arrivals, rows: Rows) -> None:
        self._arrivals = arrivals
        self._sets = rows.copies
        self.owner = rows.number[:, arrivals.owner].ravel()
        self.bounds = np.append(0, arrivals.packets * np.arange(rows.copies)[:, None] + arrivals.bounds[1:])

    def __getattr__(self, name: str) -> Any:
        array = getattr(self._arrivals, name)
        if name in ("data", "measured_noise_variance"):  # these differ between the sets
            array = array.reshape(*array.shape[:-2], self.packets)
        elif array is not None:
            array = array[None].repeat(self._sets, axis=0).reshape(self._sets * len(array), *array.shape[1:])
        setattr(self, name, array)
        return array


class SetEstimates(Estimates):
    """Takes the windows of one copy, and acts on every set."""

    def update(self, arrivals: Mapping[bool, Arrivals], span: slice = slice(None)) -> None:
        repeated: Any = {kind: _InEverySet(each, self._rows) for kind, each in arrivals.items()}
        super().update(repeated)

    def read(self, readings: Readings, first_step: int, windows: Index | None = None) -> None:
        in_every_set = np.arange(len(self._after[0])).reshape(self._rows.copies, -1)[:, windows]
        super().read(readings, first_step, in_every_set.ravel())


class MeanCurves(Curves):
    """One run's curves, as means over its sets. No set's own curve is kept. If one set diverges, the run has."""

    def __init__(self, setup: Setup, rows: Rows, source: SampleSource) -> None:
        super().__init__(setup, rows, source)
        self._sets = np.array(setup.sets_of(rows.runs.start))
        self._threshold = 0.0  # by the truths so far
        self._set_diverged = np.zeros((len(self._deviation), len(self._sets)), bool)
        self._set_squares = np.zeros_like(self._deviation)  # the mean of the squares of the sets' curves

    def add(self, readings: Readings, first_step: int, estimates: list[Complexes]) -> None:
        steps, starts, sizes = first_step + readings.step, readings.bounds[:-1], np.diff(readings.bounds)
        times_ns = np.tile(self._setup.step_times_ns[steps], len(self._sets))
        truth = self._source.truth(self._sets.repeat(len(steps)), times_ns)
        self._threshold = max(self._threshold, divergence_threshold(self._setup, truth))
        if len(truth) > 1:
            truth = truth.reshape(len(self._sets), len(steps), -1).repeat(sizes, axis=1)
        step, column = steps.repeat(sizes), self._column[readings.center]
        heads = step[column >= 0], column[column >= 0]
        self._was_read[heads] = True

        for place, each in enumerate(estimates):
            errors = truth - each[0]  # (sets, readings, length)
            squares = np.einsum("srm,srm->sr", errors.view(np.float64), errors.view(np.float64))
            unbounded = ~(squares < self._threshold)
            self._set_diverged[place] |= unbounded.any(axis=1)
            self._diverged_at[place] = step[unbounded.any(axis=0)].min(initial=self._diverged_at[place, 0])
            curves = np.add.reduceat(readings.share * squares, starts, axis=1)
            self._deviation[place, 0, steps] = curves.mean(axis=0)
            self._set_squares[place, 0, steps] = np.square(curves).mean(axis=0)
            self._errors[place][0, steps] = np.add.reduceat(readings.share[:, None] * errors.mean(axis=0), starts)
            self._heads[place][heads] = squares.mean(axis=0)[column >= 0]
            for name, metric in self._metrics.items():
                measured = readings.share * metric(errors).mean(axis=0)
                self._measured[name][place, 0, steps] = np.add.reduceat(measured, starts)

    def tally(self) -> Tally:
        tally, set_squares = super().tally(), np.where(self.kept[..., None], self._set_squares, 0)
        tally.sums["deviation"] = np.concatenate([tally.sums["deviation"], set_squares], axis=1)
        tally.sums["diverged_sets"] = self._set_diverged.sum(axis=1)
        return tally
