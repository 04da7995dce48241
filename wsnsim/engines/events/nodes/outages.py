"""Fails nodes and brings them back, at the times that the scenario gives."""

from functools import partial

from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.scheduling import FAIL, call_at


def schedule_outages(context: RunContext) -> None:
    setup = context.setup
    for outage in setup.scenario.timing.outages:
        node = context.nodes[setup.deployment.number(outage.node)]
        for time_s, change in (outage.from_s, +1), (outage.until_s, -1):
            if time_s is not None:
                call_at(context.env, setup.time_grid.ns(time_s), FAIL, partial(context.count_failure, node, change))
