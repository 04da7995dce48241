"""Fails nodes and brings them back, at the times that the scenario gives."""

from collections.abc import Sequence

from wsnsim.engines.events.node import Node
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.scheduling import FAIL, At, Environment
from wsnsim.scenario.setup import Setup


def schedule_outages(env: Environment, setup: Setup, nodes: Sequence[Node], points: Points) -> None:
    def switch_at(time_s: float, node: Node, change: int) -> None:
        def switch(_: object) -> None:
            points.switching(node)
            node.count_failure(change)

        At(env, setup.grid.ns(time_s), FAIL).callbacks.append(switch)

    for outage in setup.scenario.timing.outages:
        node = nodes[setup.deployment.number(outage.node)]
        switch_at(outage.from_s, node, +1)
        if outage.until_s is not None:
            switch_at(outage.until_s, node, -1)
