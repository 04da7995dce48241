"""What all the parts of one run share."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.random.streams import Cells, Stream, normals
from wsnsim.engines.events.base.hooks import Hooks
from wsnsim.engines.events.base.node import DrainingNode, Node
from wsnsim.engines.events.base.scheduling import FAIL, Environment, call_at
from wsnsim.estimation.arrivals import probe_powers
from wsnsim.scenario.planning.planner import TopologyPlanner
from wsnsim.scenario.setup import Setup


class RunContext:
    """The clock, the scenario, the nodes and the hooks. It holds no process, so parts cannot meet through it."""

    def __init__(self, env: Environment, setup: Setup, run: int) -> None:
        self.env = env
        self.setup = setup
        self.run = run
        self.hooks = Hooks()
        self.planner = TopologyPlanner(setup, run)
        self.nodes = [self._node(*each) for each in enumerate(self.planner.full_batteries().tolist())]
        self.source = setup.source(setup.sets_of(run))
        self.sets = np.array(setup.sets_of(run))

    def _node(self, number: int, charge_j: float) -> Node:
        setup, energy = self.setup, self.setup.scenario.energy
        stream = Stream(setup.scenario.seed, self.run, setup.deployment.address(number))
        if number == setup.deployment.sink:
            return Node(number, stream, None, charge_j, setup.length)
        kind = DrainingNode if energy and (energy.listen_w or energy.sleep_w) else Node
        return kind(number, stream, setup.clock(number, stream), charge_j, setup.length)

    def cells(self, node: ArrayLike, numbers: ArrayLike) -> Cells:
        """The addresses of these packets of a node, or of a node each. A packet has one for each set of data."""
        return Cells.of(self.sets, np.asarray(node)[..., None], np.asarray(numbers)[:, None])

    def noise_draws(self, purpose: str, node: ArrayLike, numbers: ArrayLike, width: int, repeats: int = 1) -> Complexes:
        """A row for each packet. For each set of data in turn, it has ``width`` numbers, so many times over."""
        scenario = self.setup.scenario
        draws = scenario.signal.as_values(normals(scenario.seed, purpose, self.cells(node, numbers), width))
        return draws.T[:, None].repeat(repeats, axis=1).reshape(np.size(numbers), len(self.sets) * repeats * width)

    def link_draws(self, node: ArrayLike, numbers: Integers) -> tuple[Complexes, list[float]]:
        """The ``noise_draw`` and the ``probe_power`` of each of these samples' packets."""
        setup = self.setup
        probed = setup.data_sets == 1 and any(each.needs_noise_samples for each in setup.scenario.estimators)
        powers = probe_powers(setup, self.cells(node, numbers)).tolist() if probed else [1.0] * len(numbers)
        return self.noise_draws("link-noise", node, numbers, setup.packets_carry_values * (setup.length + 1)), powers

    def charges_j(self) -> Reals:
        return np.array([node.charge_j for node in self.nodes])

    def schedule_outages(self) -> None:
        for outage in self.setup.scenario.timing.outages:
            node = self.nodes[self.setup.deployment.number(outage.node)]
            for time_s, change in (outage.from_s, +1), (outage.until_s, -1):
                if time_s is not None:
                    call_at(self.env, self.setup.time_grid.ns(time_s), FAIL, partial(self.count_failure, node, change))

    def count_failure(self, node: Node, change: int) -> None:
        """+1 when an outage begins or the node dies, and −1 when an outage ends."""
        self.hooks.switching(node)
        node.failures += change
        node.up = not node.failures
