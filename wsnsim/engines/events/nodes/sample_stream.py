"""When a sensor samples, and the values that it then gets. They are drawn ahead, in blocks."""

import itertools
import operator
from collections.abc import Iterable, Iterator

import numpy as np

from wsnsim.core.arrays import Complexes, Integers
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.node import Node
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.sampling import ASLEEP, Instants

Draw = tuple[Complexes, Complexes, float]
"""z = [u, d], and the random numbers for its link noise: the ``noise_draw`` and ``probe_power`` of its packet."""

_NUMBERS_HELD = 2**21  # by all the sensors together
_NO_VALUES: Draw = np.empty(0, np.complex128), np.empty(0, np.complex128), 1.0


def block_size(setup: Setup) -> int:
    """How far ahead to draw: so far that a draw costs little, unless a large network would run short of memory."""
    affordable = _NUMBERS_HELD // (setup.nodes * setup.data_sets * (setup.length + 1))
    needed = int(setup.samples_per_run / setup.nodes) + 1
    return max(8, min(affordable, needed, 512))


class SampleStream:
    instants: Instants
    """The number and the time of each sample. The number is ``ASLEEP`` if none is to be taken then."""
    draws: Iterator[Draw]
    """One for each instant, asleep or not."""

    def __init__(self, context: RunContext, node: Node, schedule: Instants, size: int) -> None:
        self._setup = context.setup
        self._context = context
        self._node = node
        self._latest_ns = self._latest_number = 0
        self._block: list[tuple[int, int]] = []
        self.instants = itertools.chain.from_iterable(self._blocks(schedule, size))
        self.draws = itertools.chain.from_iterable(self._draw(self._block) for _ in itertools.count())

    def _blocks(self, schedule: Instants, size: int) -> Iterator[list[tuple[int, int]]]:
        while block := list(itertools.islice(schedule, size)):
            self._block = self._recorded(block)
            yield self._block

    def _recorded(self, block: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """The sensor is asleep wherever a recording has no row for it."""
        if not self._setup.recording:
            return block
        rows = self._setup.recording.row[self._node.number]
        return [(number if 0 <= number < len(rows) and rows[number] >= 0 else ASLEEP, time) for number, time in block]

    def _draw(self, block: list[tuple[int, int]]) -> Iterable[Draw]:
        if not self._setup.packets_carry_values:
            return [_NO_VALUES] * len(block)
        scenario, node, sets = self._setup.scenario, self._node.number, self._setup.data_sets
        numbers = np.fromiter(map(operator.itemgetter(0), block), np.int64, len(block))
        if scenario.signal.source:  # it need not go on past the end of the run
            numbers[[time >= self._setup.duration_ns for _, time in block]] = ASLEEP
        self._latest_number = max(self._latest_number, int(numbers.max()))
        numbers[numbers == ASLEEP] = self._latest_number  # any would do, and a source still has this one
        values = self._context.source.sample(self._context.cells(node, numbers), self._times_ns(block).repeat(sets))
        return zip(values.T.copy().reshape(len(block), -1), *self._context.link_draws(node, numbers), strict=True)

    def _times_ns(self, block: list[tuple[int, int]]) -> Integers:
        """The samples' times as the sensor will meet them: never before its last sample, and within the run."""
        if not self._setup.scenario.signal.moves:
            return np.zeros(len(block), np.int64)
        last_ns = self._setup.duration_ns - 1
        times_ns = np.maximum.accumulate([min(max(time, self._latest_ns), last_ns) for _, time in block])
        self._latest_ns = int(times_ns[-1])
        return times_ns
