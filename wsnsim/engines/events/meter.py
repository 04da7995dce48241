"""A sensor's instrument: when it samples, and what it then reads. Readings are drawn ahead, in blocks."""

import itertools
import operator
from collections.abc import Iterable, Iterator

import numpy as np

from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.streams import Cells, normals
from wsnsim.engines.events.node import Node
from wsnsim.engines.probes import probe_powers
from wsnsim.scenario.setup import Setup, Source
from wsnsim.sensing.sampling import ASLEEP, Instants

Reading = tuple[Complexes, Complexes, float]
"""z = [u, d], and the luck that it will have on links: the ``noise_draw`` and ``probe_power`` of its packet."""

_NUMBERS_HELD = 2**21  # by all the sensors together


def block_size(setup: Setup) -> int:
    """How far ahead to draw: so far that a draw costs little, unless a large network would run short of memory."""
    affordable = _NUMBERS_HELD // (setup.nodes * (setup.length + 1))
    needed = int(setup.samples_per_run / setup.nodes) + 1
    return max(8, min(affordable, needed, 512))


def own_schedule(setup: Setup, node: Node) -> Instants:
    return setup.scenario.timing.instants(node.stream, setup.grid, setup.duration_ns, node.true_time)


class Meter:
    instants: Instants
    """The number and the time of each sample. The number is ``ASLEEP`` if none is to be taken then."""
    readings: Iterator[Reading]
    """One for each instant, asleep or not."""

    def __init__(self, setup: Setup, source: Source, node: Node, schedule: Instants, size: int) -> None:
        self._setup = setup
        self._source = source
        self._node = node
        self._latest_ns = 0
        self._block: list[tuple[int, int]] = []
        self.instants = itertools.chain.from_iterable(self._blocks(schedule, size))
        self.readings = itertools.chain.from_iterable(self._draw(self._block) for _ in itertools.count())

    def _blocks(self, schedule: Instants, size: int) -> Iterator[list[tuple[int, int]]]:
        while block := list(itertools.islice(schedule, size)):
            self._block = self._recorded(block)
            yield self._block

    def _recorded(self, block: list[tuple[int, int]]) -> list[tuple[int, int]]:
        if not self._setup.recording:
            return block
        rows = self._setup.recording.row[self._node.number]
        return [(number if 0 <= number < len(rows) and rows[number] >= 0 else ASLEEP, time) for number, time in block]

    def _draw(self, block: list[tuple[int, int]]) -> Iterable[Reading]:
        scenario = self._setup.scenario
        numbers = np.fromiter(map(operator.itemgetter(0), block), np.int64, len(block))
        if scenario.signal.source:  # it need not go on past the end of the run
            numbers[[time >= self._setup.duration_ns for _, time in block]] = ASLEEP
        cells = Cells.of(self._node.stream.run, self._node.number, np.maximum(numbers, 0))
        values = self._source.sample(cells, self._times_ns(block))
        noise_draws = scenario.signal.as_values(normals(scenario.seed, "link-noise", cells, len(values)))
        probes = probe_powers(scenario, cells)
        powers = [1.0] * len(block) if probes is None else probes.tolist()
        return zip(values.T.copy(), noise_draws.T.copy(), powers, strict=True)

    def _times_ns(self, block: list[tuple[int, int]]) -> Integers:
        """As the sensor will meet them: never before its last sample, and within the run."""
        if not self._setup.scenario.signal.moves:
            return np.zeros(len(block), np.int64)
        last_ns = self._setup.duration_ns - 1
        times_ns = np.maximum.accumulate([min(max(time, self._latest_ns), last_ns) for _, time in block])
        self._latest_ns = int(times_ns[-1])
        return times_ns
