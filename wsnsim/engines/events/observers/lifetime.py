"""What a finished run tells of its deaths, and of its accuracy before the first."""

import math
from typing import Any

import numpy as np

from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.base.context import RunContext
from wsnsim.estimation.curves import Curves
from wsnsim.estimation.tally import Tally


def add_lifetime(tally: Tally, context: RunContext, curves: Curves) -> None:
    """``alive``, ``first_dead_s`` and ``half_dead_s`` are of the sensors. For the rest, dedicated heads count too."""
    setup, energy = context.setup, context.setup.scenario.energy
    if not (energy or setup.scenario.timing.outages or setup.scenario.processes):
        return
    sensors = context.nodes[: setup.nodes]
    times_s = setup.step_times_ns / NS_PER_S
    deaths_s = [node.died_s for node in context.nodes if node.died_s <= times_s[-1]]
    rows: dict[str, Any] = {
        "last_death_s": max(deaths_s, default=-math.inf),
        "all_down": not any(node.up for node in sensors),
    }
    if energy:
        in_order_s = np.sort([node.died_s for node in sensors])
        tally.sums["alive"] = len(sensors) - np.searchsorted(in_order_s, times_s, "right")
        rows |= {"first_dead_s": in_order_s[0], "half_dead_s": in_order_s[(len(sensors) - 1) // 2]}
    if energy and (energy.battery_j or energy.head_battery_j):
        rows["whole_steps"] = int(np.searchsorted(times_s, min(deaths_s, default=math.inf)))
        rows["before_death"], rows["before_death_trend"] = curves.steady_until(rows["whole_steps"])
    tally.per_run |= {key: np.array([value]) for key, value in rows.items()}
