"""The fast path for the paper's star: arrays over (run, step, node) that fit the processor's cache."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.config.rules import of_nodes
from wsnsim.core.random.streams import Cells, normals
from wsnsim.engines.slotted.arrivals import AddressedArrivals
from wsnsim.engines.slotted.counts import SampleCounter
from wsnsim.engines.slotted.star_kernels import select
from wsnsim.estimation.operations import SINK_TIER, Estimation, Readings, Rows
from wsnsim.estimation.tally import Tally
from wsnsim.radio import fates
from wsnsim.radio.fading.scatter import gauss_markov_block
from wsnsim.radio.link import Budget
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.source import SampleSource

_NUMBERS_AT_ONCE = 2**18
_NUMBERS_IF_BATCHED = 2**20  # the more steps a block has, the more rows a batched estimator gets in each call
_MOST_RUNS = 256
_BATCHED_RUNS = 512  # enough to hide the cost of calling NumPy


@lru_cache(maxsize=4)
def _block(runs: int, steps: int, nodes: int) -> tuple[Cells, Integers, Integers, Readings]:
    """For a block from the first run and step: its cells, each window's row and step, and the sink's readings."""
    cells = Cells.of(np.arange(runs)[:, None, None], np.arange(nodes), np.arange(steps)[:, None])
    readings = Readings(np.zeros(steps, np.int64), np.ones(steps), np.arange(steps + 1), np.arange(steps))
    return cells, np.repeat(np.arange(runs), steps), np.tile(np.arange(steps), runs), readings


class Star:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._budget_of = lru_cache(maxsize=2)(self._budget)

    @staticmethod
    def best_runs(setup: Setup, batched: bool) -> int:
        """The size of a batch. Compiled estimators want whole runs in the cache, and batched ones many rows."""
        numbers = setup.nodes * (setup.length + 1)
        if setup.links_redrawn_by:
            return 1
        if batched:
            return min(_BATCHED_RUNS, _NUMBERS_IF_BATCHED // numbers)
        return min(_MOST_RUNS, _NUMBERS_AT_ONCE // (setup.scenario.steps * numbers))

    def rows(self, runs: range) -> Rows:
        return Rows(runs, *np.array([[0], [SINK_TIER], [self._setup.deployment.sink]]))

    def _budget(self, run: int, repeats: int) -> Budget:
        """Repeated for each run and step of a block, as NumPy is slow to broadcast along a short axis."""
        setup = self._setup
        budget = setup.link_maps(run)[0].budget(np.arange(setup.nodes), setup.deployment.sink)
        ones = np.ones(setup.nodes)
        threshold, spread = (np.tile(each * ones, repeats) for each in (budget.threshold, budget.error_spread))
        return replace(budget, threshold=threshold, error_spread=spread, amplitude=budget.amplitude * ones)

    def run(self, runs: range, source: SampleSource, estimation: Estimation) -> Tally:
        """Deliver these runs' packets to the ``estimation``, and return the network's counts."""
        setup, steps = self._setup, range(self._setup.scenario.steps)
        batch = _StarBatch(setup, runs, source, estimation)
        numbers = _NUMBERS_AT_ONCE if len(runs) == 1 else _NUMBERS_IF_BATCHED
        size = max(1, numbers // (len(runs) * setup.nodes * (setup.length + 1)))
        for block in (steps[first : first + size] for first in steps[::size]):
            budget = self._budget_of(runs.start if setup.links_redrawn_by else 0, len(runs) * len(block))
            batch.advance(block, budget)
        return batch.tally(budget.analog)


class _StarBatch:
    """Some runs, part of the way through."""

    def __init__(self, setup: Setup, runs: range, source: SampleSource, estimation: Estimation) -> None:
        self._setup = setup
        self._runs = runs
        self._source = source
        self._estimation = estimation
        self._counter = SampleCounter(setup, len(runs))
        self._clipping = np.zeros(3)
        self._last_scatter = np.zeros((len(runs), setup.nodes), np.complex128)

    def advance(self, steps: range, budget: Budget) -> None:
        setup, first = self._setup, steps.start
        shape = len(self._runs), len(steps), setup.nodes
        cells, owner, step, readings = _block(*shape)
        cells = Cells(cells.run + self._runs.start, cells.node, cells.number + first if first else cells.number)
        h, estimate = self._fade(cells, shape, budget, first)
        strong = budget.tested(h, estimate) >= budget.threshold
        if budget.real:
            h, estimate = budget.in_phase(h, estimate)
        sent = np.tile(setup.samples_taken(steps).ravel(), len(self._runs)) if setup.recording else None  # or all
        passed = strong if sent is None else strong & sent
        self._counter.add(passed.reshape(shape))
        if rounding := setup.levels[0].rounding:
            taken = cells if sent is None else Cells(*(part[sent] for part in cells))
            values = self._source.sample(taken, taken.number.astype(np.int64) * setup.period_ns)
            self._clipping += rounding.round(values.reshape(-1))

        arrivals = {}
        for equalized in self._estimation.kinds:
            chosen = passed
            if budget.analog and not equalized:  # a weak packet still arrives, for those who take it raw
                chosen = np.ones(len(passed), bool) if sent is None else sent
            used, bounds, distortion, estimated_gain = select(chosen, cells, h, estimate, budget, equalized)
            arrivals[equalized] = packets = AddressedArrivals(setup, equalized, owner, bounds, self._source, used)
            packets.distort_by(distortion)
            packets.last_gain = estimated_gain
            packets.step = step + first if first else step
        del h, estimate  # so that the values are drawn into memory that is still in the cache
        self._estimation.update(arrivals)
        self._estimation.read(readings, first, slice(None))

    def _fade(self, cells: Cells, shape: tuple[int, ...], budget: Budget, first: int) -> tuple[Complexes, Complexes]:
        """h of each cell, and the receiver's estimate of it."""
        scenario, estimated = self._setup.scenario, self._setup.misestimates_gains
        draws = normals(scenario.seed, "fading", cells, 2 if estimated else 1)
        if scenario.link.fading.has_memory:
            correlation = of_nodes(scenario.link.fading.correlation, self._setup.nodes)
            gauss_markov_block(draws[0].reshape(shape), correlation, self._last_scatter, first > 0)
        return budget.coefficients(draws[0], draws[1] if estimated else None)

    def tally(self, analog: bool) -> Tally:
        setup, steps, arrivals = self._setup, self._setup.scenario.steps, self._counter.arrivals
        samples, in_step = steps, np.full(steps, setup.nodes)
        if setup.recording:
            samples, in_step = (setup.samples_taken(range(steps)).sum(axis) for axis in (0, 1))
        ends = np.zeros((setup.nodes, len(fates.FATES)), np.int64)
        ends[:, fates.USED] = arrivals
        ends[:, fates.ALARM if analog else fates.FADED] = len(self._runs) * samples - arrivals
        step_bits = 8.0 * setup.frame_bytes(setup.levels[0]) * len(self._runs) * in_step
        tally = self._counter.tally(ends, ends.sum(), step_bits)
        return tally + Tally({"clipping": self._clipping}) if setup.levels[0].rounding else tally
