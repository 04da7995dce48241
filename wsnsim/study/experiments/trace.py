"""Simulates one run on the event engine, and keeps every packet and frame."""

from typing import Any

import pandas as pd

from wsnsim.core import limits
from wsnsim.core.config.rules import integer
from wsnsim.core.memory import require_memory
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.engine import Run
from wsnsim.engines.events.observers.tracing import Tracer
from wsnsim.scenario.setup import Setup
from wsnsim.study.running.memory import check_memory

_PACKET_COLUMNS = [
    "packet",
    "kind",
    "node",
    "number",
    "sampled_ns",
    "arrived_ns",
    "ended_ns",
    "fate",
    "hops",
    "transmissions",
]
_FRAME_COLUMNS = ["packet", "kind", "sender", "receiver", "start_ns", "end_ns", "outcome"]


def check_traceable(setup: Setup) -> None:
    check_memory(setup, "events")
    require_memory({"steps or network.nodes, to trace every packet": 1500 * setup.samples_per_run})


def trace_run(setup: Setup, run: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The packets and the frames."""
    check_traceable(setup)
    simulation = Run(setup, integer(0, limits.RUNS - 1).check(run, "run"))
    tracer = Tracer(simulation.env)
    simulation.hooks.attach(tracer)
    simulation.simulate()
    ids = setup.deployment.ids
    return _table(list(tracer.packets.values()), _PACKET_COLUMNS, ids), _table(tracer.frames, _FRAME_COLUMNS, ids)


def _table(records: list[dict[str, Any]], columns: list[str], ids: tuple[str, ...]) -> pd.DataFrame:
    table = pd.DataFrame(records, columns=columns)
    for column in columns:
        if column.endswith("_ns"):
            table[column] = table[column].astype(float) / NS_PER_S
        elif column in ("node", "sender", "receiver"):
            table[column] = pd.Categorical.from_codes(table[column].astype(int), pd.Index(ids))
    return table.rename(columns=lambda column: column.replace("_ns", "_s"))
