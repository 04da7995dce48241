"""Compares estimates with the truth, and adds the errors of runs that did not diverge to a tally."""

from collections.abc import Mapping

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Reals
from wsnsim.core.compiling.kernels import kernel
from wsnsim.estimation.tally import Tally
from wsnsim.scenario.setup import Setup, steady_steps_of

DIVERGENCE_FACTOR = 1e6
_TILE = 1024


def divergence_threshold(setup: Setup, truth: Complexes) -> float:
    """A run has diverged once its squared error passes this, however briefly."""
    signal_power = (truth.conj() * truth).real.sum(axis=-1).max()
    signal = setup.scenario.signal
    noise_power = np.max(signal.noise_variance) + (np.max(signal.impulses.variance) if signal.impulses else 0)
    return DIVERGENCE_FACTOR * float(1 + signal_power + noise_power)


def last_fifth(deviation: Reals) -> tuple[Reals, Reals]:
    """Of each curve: the mean over its last fifth, and how much the second half of that exceeds the first."""
    steps = steady_steps_of(deviation.shape[1])
    mean, last_half = (deviation[:, -last:].sum(axis=1) / last for last in (steps, max(1, steps // 2)))
    return mean, 2 * (last_half - mean)


class Scores:
    """The curves of a batch of runs."""

    def __init__(self, setup: Setup, runs: int) -> None:
        count, steps, parts = len(setup.scenario.estimators), setup.scenario.steps, 2 * setup.length
        self._steady = setup.steady_steps
        self.tally = Tally(
            sums={
                "deviation": np.zeros((count, 2, steps)),  # the second axis is the sum, then the sum of squares
                "steady_error": np.zeros((count, 2, parts)),
            },
            per_run={"steady": np.full((runs, count), np.inf), "trend": np.zeros((runs, count))},
        )
        if setup.keeps_mean_error:
            self.tally.sums["error"] = np.zeros((count, 2, steps * parts))  # real and imaginary parts in turn
        if setup.keeps_runs:
            self.tally.per_run["deviation"] = np.empty((runs, count, steps))

    def add(
        self, estimator: int, errors: Complexes, deviation: Reals, kept: Flags, metrics: Mapping[str, Reals]
    ) -> None:
        """The first two axes are runs and steps."""
        sums, per_run = self.tally.sums, self.tally.per_run
        parts = errors.view(np.float64)
        _accumulate(deviation, kept, sums["deviation"][estimator])
        if "error" in sums:
            _accumulate(parts.reshape(len(kept), -1), kept, sums["error"][estimator])
        if "deviation" in per_run:
            per_run["deviation"][:, estimator] = np.where(np.isnan(deviation), np.inf, deviation)
        steady_error = np.einsum("rsp->rp", parts[:, -self._steady :]) / self._steady
        _accumulate(steady_error, kept, sums["steady_error"][estimator])
        for name, values in metrics.items():
            _accumulate(values, kept, sums.setdefault(f"metric/{name}", np.zeros_like(sums["deviation"]))[estimator])
        steady, trend = last_fifth(deviation)
        per_run["steady"][kept, estimator], per_run["trend"][kept, estimator] = steady[kept], trend[kept]


@kernel
def _accumulate(values: Reals, kept: Flags, out: Reals) -> None:
    for first in range(0, values.shape[1], _TILE):  # so that the sums stay in the nearest cache
        part = slice(first, first + _TILE)
        for run in range(len(values)):
            if kept[run]:
                _add_row(values[run, part], out[0, part], out[1, part])


@kernel
def _add_row(row: Reals, total: Reals, squares: Reals) -> None:
    for i in range(len(row)):
        total[i] += row[i]
    for i in range(len(row)):
        squares[i] += row[i] * row[i]
