"""The learning curves of one run: the network's, and each head's."""

from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.engines.scoring import Scores, divergence_threshold, last_fifth, prediction_error, to_errors
from wsnsim.engines.tally import Tally
from wsnsim.scenario.schedule import head_key
from wsnsim.scenario.setup import Setup

_ENOUGH = 2048


class Recorder:
    """The main curve is the mean over the readings marked as main: the sink's, or the diffusing heads'."""

    def __init__(self, setup: Setup, truth: Complexes) -> None:
        count, steps = len(setup.scenario.estimators), setup.scenario.steps
        self._setup, self._truth = setup, truth
        self._errors = np.zeros((count, steps, setup.length), np.complex128)
        self._deviation, self._prediction = np.zeros((2, count, steps))
        self._readings = np.zeros(steps)
        self._heads: dict[int, Any] = {}  # by row: each estimator's deviation, and then 1 where it was read
        self._waiting: list[tuple[Integers, Integers, Integers, Complexes]] = []
        self._size = 0

    def add(self, rows: Integers, steps: Integers, main: Integers, estimates: Complexes) -> None:
        self._waiting.append((rows, steps, main, estimates))
        self._size += len(rows) + 1
        if self._size >= _ENOUGH:
            self._score()

    def _score(self) -> None:
        if not self._waiting:
            return
        parts = list(zip(*self._waiting, strict=True))
        rows, steps, main = (np.concatenate(part) for part in parts[:3])
        errors, main = np.ascontiguousarray(np.concatenate(parts[3], axis=1)), main > 0
        self._waiting, self._size = [], 0
        truth = self._truth[steps] if len(self._truth) > 1 else self._truth
        deviation = np.array([to_errors(each, truth) for each in errors])

        places: Any = slice(None), steps[main]
        np.add.at(self._readings, steps[main], 1)
        np.add.at(self._errors, places, errors[:, main])
        np.add.at(self._deviation, places, deviation[:, main])
        if (prediction := prediction_error(self._setup, errors[:, main])) is not None:
            np.add.at(self._prediction, places, prediction)
        for row in np.unique(rows[rows > 0]).tolist():
            if row not in self._heads:
                self._heads[row] = np.zeros((len(errors) + 1, len(self._readings)))
            chosen = rows == row
            self._heads[row][:-1, steps[chosen]], self._heads[row][-1, steps[chosen]] = (
                deviation[:, chosen],
                1,
            )

    def _kept(self, steps: int) -> Flags:
        """Which estimators have not diverged within so many steps."""
        curves = [self._deviation / self._readings, *(head[:-1] for head in self._heads.values())]
        highest = np.max([curve[:, :steps].max(axis=1) for curve in curves], axis=0)
        return np.asarray(highest < divergence_threshold(self._setup, self._truth))

    def steady_until(self, steps: int) -> tuple[Reals, Reals]:
        """Each estimator's steady value and trend, had the run ended after so many steps."""
        self._score()
        if not steps:
            return np.full(len(self._deviation), np.nan), np.zeros(len(self._deviation))
        steady, trend = last_fifth(self._deviation[:, :steps] / self._readings[:steps])
        kept = self._kept(steps)
        return np.where(kept, steady, np.inf), np.where(kept, trend, 0)

    def tally(self) -> Tally:
        self._score()
        scores, kept = Scores(self._setup, 1), self._kept(len(self._readings))
        deviation, prediction = self._deviation / self._readings, self._prediction / self._readings
        errors = self._errors / self._readings[:, None]
        for place in range(len(kept)):
            one = slice(place, place + 1)
            scores.add(
                place,
                errors[one],
                deviation[one],
                prediction[one] if self._setup.recording else None,
                kept[one],
            )
        for row, head in self._heads.items():
            both = np.stack([head[:-1], np.broadcast_to(head[-1], head[:-1].shape)])
            scores.tally.sums[head_key(self._setup, row)] = np.where(kept[:, None], both, 0)
        return scores.tally
