"""The true parameter as a function of continuous time."""

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.random.streams import Cells, normals
from wsnsim.core.time_grid import TimeGrid
from wsnsim.core.units import NS_PER_S
from wsnsim.sensing.signal import Signal
from wsnsim.sensing.step_table import StepTable

_HALVINGS = 30  # leaves out a billionth of one period's variance


class ParameterPath(StepTable):
    """w°(t) in some runs. The value at one time does not depend on which other times are asked for.

    The random walk is drawn at whole periods, and filled in between by Lévy's midpoint construction.
    """

    def __init__(
        self, signal: Signal, seed: int, runs: range, grid: TimeGrid, steps: int, block_steps: int | None = None
    ) -> None:
        period_ns = grid.period_ns
        self._values = np.array([signal.parameter, *(jump.parameter for jump in signal.jumps)], np.complex128)
        self._jumps_ns = np.array([grid.ns(jump.time_s) for jump in signal.jumps], np.int64)
        self._seed, self._period_ns = seed, period_ns
        self._spread = np.sqrt(signal.drift_variance_per_s * period_ns / NS_PER_S)
        self._as_values = signal.as_values
        super().__init__(runs, steps + 1, self._values.shape[1], block_steps)
        self._starts = {0: np.zeros((len(runs), 1, self.length))}  # of the walk, by the first step of each block

    def _make(self, steps: range) -> Complexes:
        while steps.start not in self._starts:
            self._block(max(self._starts))
        cells = Cells.of(np.array(self._runs)[:, None], 0, np.arange(steps.start, steps.stop))
        moves = self._as_values(normals(self._seed, "drift", cells, self.length)).T.reshape(-1, len(steps), self.length)
        walk = np.concatenate([self._starts[steps.start], self._spread * moves], axis=1).cumsum(axis=1)
        self._starts[steps.stop] = walk[:, -1:].copy()
        return walk[:, :-1]

    def at(self, run: ArrayLike, times_ns: Integers) -> Complexes:
        """Shaped (times, length), or (1, length) if the parameter is constant."""
        value = self._values
        if len(self._jumps_ns):
            value = value[np.searchsorted(self._jumps_ns, times_ns, side="right")]
        if not self._spread:
            return value
        runs = np.broadcast_to(np.asarray(run, np.int64), times_ns.shape)
        step, rest = np.divmod(times_ns, self._period_ns)
        walk = self._look_up(runs, step)
        if len(inside := np.flatnonzero(rest)):
            walk[inside] += self._within(runs[inside], step[inside], rest[inside] / self._period_ns)
        return np.asarray(value + walk)

    def _within(self, run: Integers, step: Integers, fraction: Reals) -> Complexes:
        """How far the walk has gone ``fraction`` of the way through a period."""
        level = 2 ** np.arange(_HALVINGS)[:, None]
        piece, phase = np.divmod(fraction * level, 1)
        tent = np.minimum(phase, 1 - phase) / np.sqrt(level)
        draws = normals(self._seed, "drift-bridge", Cells.of(run, level + piece, step), self.length)
        bridge = np.einsum("mlp,lp->pm", self._as_values(draws).reshape(self.length, *tent.shape), tent)
        whole = self._look_up(run, step + 1) - self._look_up(run, step)
        return np.asarray(whole * fraction[:, None] + self._spread * bridge)
