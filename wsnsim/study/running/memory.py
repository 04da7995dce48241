"""Refuses work that plainly cannot fit in this machine's memory."""

import numpy as np

from wsnsim.core import memory
from wsnsim.scenario.planning.planner import TopologyPlanner
from wsnsim.scenario.setup import Setup
from wsnsim.topology.clustering import NearestHead

_LINK_BYTES = {"slotted": 800, "events": 4000}  # for each link of a diffusion tier


def _needs(setup: Setup, engine: str) -> dict[str, float]:
    """Bytes, by the keys that drive them. These are low estimates: a refusal must be certain."""
    scenario, nodes, length = setup.scenario, setup.nodes, setup.length
    count, signal = len(scenario.estimators), scenario.signal
    distinct = len(np.unique(signal.regressor_correlation or 0))
    curve_values = scenario.steps * count
    needs: dict[str, float] = {
        "steps, the length of signal.parameter or the number of estimators": curve_values * (150 * length + 100),
        "runs or the number of estimators": scenario.runs * count * 50,
        "network.nodes or the length of signal.parameter": (distinct * length + nodes) * length * 48,
    }
    if setup.keeps_runs:
        needs["runs or steps, to keep each run's curve"] = scenario.runs * curve_values * 24
    if engine == "events":
        needs["network.nodes"] = nodes * 12_000
        needs["the ratio of period_s to timing.period_s"] = setup.samples_per_run / scenario.steps * 100
        centers = 1 + len(scenario.tiers) * nodes
        needs["data_draws"] = (setup.data_sets - 1) * (centers * count * length * 16 + (nodes + 64) * length * 48)
        rotating = any(tier.clustering.round_steps for tier in scenario.tiers)
        needs["steps or network.nodes, as each head has a curve"] = rotating * nodes * curve_values * 40
    elif scenario.tiers:
        marked = len(setup.deployment.heads) * (scenario.tiers[0].clustering == NearestHead())
        needs["steps or network.heads, as each head has a curve"] = marked * curve_values * 24
    return needs


def check_memory(setup: Setup, engine: str, points: int = 1) -> None:
    needs, scenario = _needs(setup, engine), setup.scenario
    if points > 1:
        per_point = len(scenario.estimators) * (64 * scenario.steps + 16 * scenario.runs) + 250 * setup.nodes
        needs["the number of points, steps or runs"] = points * per_point
    memory.require_memory(needs)
    link_bytes = _LINK_BYTES.get(engine, 0)
    diffuses = any(tier.mode == "diffusion" for tier in scenario.tiers)
    if diffuses and setup.nodes**2 * link_bytes > memory.machine_bytes():
        TopologyPlanner(setup, 0, link_bytes).plan()  # counts the links, and stops at too many
