"""What a finished run tells of its deaths, and of its accuracy before the first."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.observers.recorder import Recorder
from wsnsim.scenario.setup import Setup


def mortality(
    setup: Setup, nodes: Sequence[Node], died_s: Sequence[float], failures_s: Sequence[float], recorder: Recorder
) -> dict[str, Any]:
    """Rows for a tally. Dedicated heads count as sensors do. ``failures_s`` are when processes switched nodes."""
    energy = setup.scenario.energy
    if not (energy or setup.scenario.timing.outages or setup.scenario.processes):
        return {}
    times_s = setup.step_times_ns / NS_PER_S
    deaths_s = [time_s for time_s in died_s if time_s <= times_s[-1]]
    rows: dict[str, Any] = {
        "last_death_s": max([*deaths_s, *failures_s], default=-math.inf),
        "all_down": not any(node.up for node in nodes[: setup.nodes]),
    }
    if energy and (energy.battery_j or energy.head_battery_j):
        rows["whole_steps"] = int(np.searchsorted(times_s, min(deaths_s, default=math.inf)))
        rows["before_death"], rows["before_death_trend"] = recorder.steady_until(rows["whole_steps"])
    return {key: np.array([value]) for key, value in rows.items()}
