"""Simulates a few runs at a time, as arrays over (run, step, node) that fit the processor's cache."""

from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Flags
from wsnsim.core.rules import of_nodes
from wsnsim.core.streams import Cells, normals
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.scoring import Scores, divergence_threshold, prediction_error, to_errors
from wsnsim.engines.slotted.receiver import Arrivals, receive
from wsnsim.engines.slotted.scribe import Scribe
from wsnsim.engines.slotted.selection import count_deliveries, select
from wsnsim.engines.tally import Tally
from wsnsim.radio import fates
from wsnsim.radio.fading.scatter import gauss_markov_block
from wsnsim.radio.link import Budget
from wsnsim.scenario.schedule import Notebook
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.synchrony import asynchronous_settings, context_settings

_NUMBERS_AT_ONCE = 2**18


def obstacle(setup: Setup) -> str | None:
    """The key that this engine cannot honour, if there is one."""
    keys = chain(asynchronous_settings(setup), context_settings(setup))
    return next(keys, "energy" if setup.scenario.energy else None)


def batch_runs(setup: Setup) -> int:
    """How many runs are simulated together: a power of two that does not depend on how many there are."""
    if setup.links_redrawn_by:
        return 1
    fitting = _NUMBERS_AT_ONCE // (setup.scenario.steps * setup.nodes * (setup.length + 1))
    return 1 << min(max(fitting, 1).bit_length() - 1, 8)


def keep_freed_memory() -> None:
    """glibc returns freed arrays to the system until it has seen a larger one freed.

    Without this, every block faults its pages in anew, which takes longer than the arithmetic.
    """
    np.empty(30 * 2**20, np.uint8)


@lru_cache(maxsize=4)
def _grid(runs: int, steps: int, nodes: int) -> Cells:
    return Cells.of(np.arange(runs)[:, None, None], np.arange(nodes), np.arange(steps)[:, None])


class SlottedEngine:
    def __init__(self, setup: Setup) -> None:
        keep_freed_memory()
        self._setup = setup
        scenario = setup.scenario
        self._chunk_steps = min(scenario.steps, max(1, _NUMBERS_AT_ONCE // (setup.nodes * (setup.length + 1))))
        self._first_budget = self._budget(0)
        self._correlation = of_nodes(scenario.link.fading.correlation, setup.nodes)
        self._estimated = bool(np.any(scenario.link.estimation_error_variance))

    def _budget(self, run: int) -> Budget:
        """Repeated for each cell of a block, as NumPy is slow to broadcast along a short axis."""
        setup = self._setup
        budget = setup.link_maps(run)[0].budget(np.arange(setup.nodes), setup.deployment.sink)
        repeats, ones = batch_runs(setup) * self._chunk_steps, np.ones(setup.nodes)
        threshold, error_spread = (np.tile(each * ones, repeats) for each in (budget.threshold, budget.error_spread))
        return replace(budget, threshold=threshold, error_spread=error_spread, amplitude=budget.amplitude * ones)

    def simulate(self, runs: range, notebook: Notebook | None = None) -> Tally:
        setup, scenario = self._setup, self._setup.scenario
        budget = self._budget(runs.start) if setup.links_redrawn_by else self._first_budget
        batch = _Batch(setup, runs, budget, Scribe(setup, notebook, runs) if notebook else None)
        for first in range(0, scenario.steps, self._chunk_steps):
            shape = len(runs), min(self._chunk_steps, scenario.steps - first), setup.nodes
            grid = _grid(*shape)
            cells = Cells(grid.run + runs.start, grid.node, grid.number + first if first else grid.number)
            draws = normals(scenario.seed, "fading", cells, 2 if self._estimated else 1)
            if scenario.link.fading.has_memory:
                gauss_markov_block(draws[0].reshape(shape), self._correlation, batch.last_scatter, first > 0)
            batch.advance(cells, shape, draws[0], draws[1] if self._estimated else None)
        return batch.tally()


class _Batch:
    """Some runs, part of the way through."""

    def __init__(self, setup: Setup, runs: range, budget: Budget, scribe: Scribe | None) -> None:
        self._scribe = scribe
        self._setup, self._runs, self._budget, self._source = setup, runs, budget, setup.source(runs)
        self._banks = [each.bank(len(runs), setup.length, setup.nodes) for each in setup.scenario.estimators]
        for bank in self._banks:
            for row in range(len(runs)):
                bank.start(row)
        self._estimates: list[list[Complexes]] = [[] for _ in self._banks]
        self.last_scatter = np.zeros((len(runs), setup.nodes), np.complex128)
        self._age = np.full((len(runs), setup.nodes), -1)
        self._delivered, self._age_sum = np.zeros((2, setup.nodes), np.int64)
        self._clipping = np.zeros(3)

    def advance(self, cells: Cells, shape: tuple[int, int, int], scatter: Complexes, error: Complexes | None) -> None:
        setup, full, count = self._setup, self._budget, len(scatter)
        budget = replace(full, threshold=full.threshold[:count], error_spread=full.error_spread[:count])
        h, estimate = budget.coefficients(scatter, error)
        passed = budget.tested(h, estimate) >= budget.threshold
        sent = self._sent(cells)
        passed = passed if sent is None else passed & sent
        count_deliveries(passed.reshape(shape), self._age, self._delivered, self._age_sum)
        if grid := setup.levels[0].grid:
            taken = cells if sent is None else Cells(*(part[sent] for part in cells))
            data = self._source.sample(taken, taken.number.astype(np.int64) * setup.period_ns)
            self._clipping += grid.round(data.reshape(-1))
        if budget.real:
            h, estimate = budget.in_phase(h, estimate)

        for equalized in sorted({bank.estimator.equalized for bank in self._banks}):
            chosen = passed
            if budget.analog and not equalized:
                chosen = np.ones(count, bool) if sent is None else sent
            used, hops, bounds = select(chosen, cells, h, estimate, budget)
            owner = np.repeat(np.arange(shape[0]), shape[1])
            sampled_ns = used.number.astype(np.int64) * setup.period_ns
            arrivals = Arrivals(used, sampled_ns, hops, bounds, owner)
            windows = receive(setup, self._source, arrivals, equalized, self._scribe)
            for bank, estimates in zip(self._banks, self._estimates, strict=True):
                if bank.estimator.equalized == equalized:
                    estimates.append(bank.advance(windows).reshape(*shape[:2], -1))

    def _sent(self, cells: Cells) -> Flags | None:
        """Which cells have a sample; None if all do."""
        if not (recording := self._setup.recording):
            return None
        last = recording.row.shape[1] - 1
        return np.asarray((cells.number <= last) & (recording.row[cells.node, np.minimum(cells.number, last)] >= 0))

    def tally(self) -> Tally:
        setup, runs = self._setup, self._runs
        scores = Scores(setup, len(runs))
        truths = [self._source.truth(run, setup.step_times_ns) for run in runs]
        if setup.scenario.signal.moves:
            truth, thresholds = (
                np.concatenate(truths),
                np.array([divergence_threshold(setup, t) for t in truths]),
            )
        else:
            truth, thresholds = truths[0], np.array(divergence_threshold(setup, truths[0]))
        for place, chunks in enumerate(self._estimates):
            errors = chunks[0] if len(chunks) == 1 else np.concatenate(chunks, axis=1)
            deviation = to_errors(errors.reshape(-1, setup.length), truth).reshape(len(runs), -1)
            scores.add(place, errors, deviation, prediction_error(setup, errors), deviation.max(axis=1) < thresholds)
        scores.tally.sums |= self._packet_sums()
        if setup.levels[0].grid:
            scores.tally.sums["clipping"] = self._clipping
        return scores.tally

    def _packet_sums(self) -> dict[str, Any]:
        setup, runs = self._setup, len(self._runs)
        steps = setup.scenario.steps
        samples = (setup.recording.row[:, :steps] >= 0).sum(axis=1) if setup.recording else np.full(setup.nodes, steps)
        ends = np.zeros((setup.nodes, len(fates.FATES)), np.int64)
        ends[:, fates.USED] = self._delivered
        ends[:, fates.ALARM if self._budget.analog else fates.FADED] = runs * samples - self._delivered
        return {
            "packets": runs * samples,
            "fates": ends,
            "delivered": self._delivered,
            "transmissions": np.array(runs * samples.sum()),
            "mean_age_s": (self._age_sum / steps + runs / 2) * setup.period_ns / NS_PER_S,
        }
