"""A vector for each run and step, of which only some steps are in memory at a time."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Integers

_BLOCKS_KEPT = 3


class StepTable(ABC):
    """It is made in blocks of steps. One that has been dropped is made again if it is asked for."""

    def __init__(self, runs: range, steps: int, length: int, block_steps: int | None) -> None:
        self.length = length
        self._runs = runs
        self._steps = range(steps)
        self._block_steps = block_steps or steps
        self._blocks: dict[int, Complexes] = {}  # by their first steps, and the latest used is last

    @abstractmethod
    def _make(self, steps: range) -> Complexes:
        """Shaped (runs, steps, length)."""

    def _block(self, first: int) -> Complexes:
        block = self._blocks.pop(first, None)
        if len(self._blocks) == _BLOCKS_KEPT:
            del self._blocks[next(iter(self._blocks))]
        self._blocks[first] = self._make(self._steps[first : first + self._block_steps]) if block is None else block
        return self._blocks[first]

    def _look_up(self, run: Any, step: Integers) -> Complexes:
        """A row for each step, in one run or each in its own."""
        if self._block_steps >= len(self._steps):
            return np.asarray(self._block(0)[run - self._runs.start, step])
        row, place = np.broadcast_arrays(run - self._runs.start, step % self._block_steps)
        found, firsts = np.empty((len(step), self.length), np.complex128), step - place
        for first in np.unique(firsts).tolist():
            inside = firsts == first
            found[inside] = self._block(first)[row[inside], place[inside]]
        return found
