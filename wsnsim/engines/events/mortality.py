"""What a finished run tells of its deaths, and of its accuracy before the first."""

import math
from typing import Any

import numpy as np

from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.world import World


def mortality(world: World) -> dict[str, Any]:
    """Rows for a tally. Dedicated heads count as sensors do."""
    times_s, energy = world.setup.step_times_ns / NS_PER_S, world.scenario.energy
    deaths_s = [node.died_s for node in world.nodes if node.died_s <= times_s[-1]]
    rows: dict[str, Any] = {
        "last_death_s": max(deaths_s, default=-math.inf),
        "all_down": not any(node.is_up() for node in world.sensors),
    }
    if energy and (energy.battery_j or energy.head_battery_j):
        rows["whole_steps"] = steps = int(np.searchsorted(times_s, min(deaths_s, default=math.inf)))
        rows["before_death"], rows["before_death_trend"] = world.backlog.recorder.steady_until(steps)
    return {key: np.array([value]) for key, value in rows.items()}
