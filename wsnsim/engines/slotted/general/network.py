"""The network of any synchronous scenario: tiers of heads, routes, listed edges and energy, step by step.

Runs that share a plan are *copies* of one network. Runs with plans of their own make up one network together.
"""

from collections.abc import Mapping
from functools import lru_cache

from wsnsim.engines.slotted.general.counters import PacketCounter
from wsnsim.engines.slotted.general.exchange import Exchange
from wsnsim.engines.slotted.general.medium import Medium
from wsnsim.engines.slotted.general.routing import RoutingArrays
from wsnsim.engines.slotted.general.samples import SampleWindows
from wsnsim.estimation.arrivals import Arrivals
from wsnsim.estimation.operations import Estimation, Rows
from wsnsim.estimation.tally import Tally
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.source import SampleSource
from wsnsim.topology.clustering import EveryNode, GivenClusters, KMeans, NearestHead

_NUMBERS_AT_ONCE = 2**17
_SENSORS_AT_ONCE = 8192  # in all runs of a batch: enough to hide the interpreter's share of a step
_MOST_RUNS = 256
_NOT_RANDOM = NearestHead, GivenClusters, KMeans, EveryNode

# A worker gets one task after another of the same setup, and planning can take as long as a run.
_routing_of = lru_cache(maxsize=1)(RoutingArrays)


class GeneralNetwork:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    @staticmethod
    def shares_one_plan(setup: Setup) -> bool:
        tiers = setup.scenario.tiers
        return not setup.links_redrawn_by and all(type(tier.clustering) in _NOT_RANDOM for tier in tiers)

    @staticmethod
    def best_runs(setup: Setup, batched: bool) -> int:
        """How many runs a batch should have."""
        return min(2 * _MOST_RUNS if batched else _MOST_RUNS, _SENSORS_AT_ONCE // setup.nodes)

    def _routing(self, runs: range) -> RoutingArrays:
        return _routing_of(self._setup, range(1) if self.shares_one_plan(self._setup) else runs)

    def rows(self, runs: range) -> Rows:
        routing = self._routing(runs)
        return Rows(runs, routing.center_plan, routing.center_tier, routing.center_node)

    def run(self, runs: range, source: SampleSource, estimation: Estimation) -> Tally:
        """Deliver these runs' packets and messages to the ``estimation``, and return the network's counts."""
        setup, routing = self._setup, self._routing(runs)
        batch, steps = _BatchInProgress(routing, runs, source, estimation), range(setup.scenario.steps)
        numbers = routing.copies(runs) * (routing.samples.visits + routing.centers) * (setup.length + 1) // 2
        block = max(1, _NUMBERS_AT_ONCE // numbers)
        for first in steps[::block]:
            batch.advance(steps[first : first + block])
        return batch.counter.tally()


class _BatchInProgress:
    """Some runs, part of the way through."""

    def __init__(self, routing: RoutingArrays, runs: range, source: SampleSource, estimation: Estimation) -> None:
        tiers = routing.setup.scenario.tiers
        self._order = next((tier.order for tier in tiers if tier.mode == "diffusion"), "adapt-then-combine")
        self._routing = routing
        self._rows = routing.copies(runs) * routing.centers
        self._estimation = estimation
        self._samples = SampleWindows(routing, runs, source)
        self._medium = Medium(routing, runs)
        self.counter = PacketCounter(routing, runs)
        self._exchange = Exchange(routing, runs, estimation, self._medium, self.counter)

    def advance(self, steps: range) -> None:
        """Samples do not depend on estimates, so all travel first. Updates then go on until the next exchange."""
        estimation, paths = self._estimation, self._routing.samples
        taken = self._routing.setup.samples_taken(steps).take(self._routing.origins.sensor, axis=1)
        reached, distortion = self._medium.carry(paths, steps.start, taken[:, None], bool(paths.stages))
        self.counter.count(paths, steps.start, reached)
        arrivals = {kind: self._samples.arrivals(steps, reached, distortion, kind) for kind in estimation.kinds}
        first = steps.start
        while first < steps.stop:
            due = self._exchange.next_due[first]
            joins = due == first or self._order == "adapt-then-combine"  # an exchange that comes first opens a span
            last = min(due + joins, steps.stop)
            span = slice((first - steps.start) * self._rows, (last - steps.start) * self._rows)
            if due < last:
                self._update_and_exchange(arrivals, span, due)
            else:
                estimation.update(arrivals, span)
            if last - first > 1:
                estimation.read(self._routing.readings, first, slice(-self._rows))
            estimation.read(self._routing.readings, last - 1)
            first = last
        if self.counter.energy:
            self.counter.energy.close(steps)

    def _update_and_exchange(self, arrivals: Mapping[bool, Arrivals], span: slice, step: int) -> None:
        if self._order == "combine-then-adapt":
            self._exchange.run(step)
            self._estimation.update(arrivals, span)
        elif self._order == "consensus":
            (round_,) = self._routing.rounds.values()
            inbox = self._exchange.report(round_, step)
            self._estimation.update(arrivals, span)
            self._estimation.combine(inbox)
        else:
            self._estimation.update(arrivals, span)
            self._exchange.run(step)
