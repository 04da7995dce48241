"""Refuses work that plainly cannot fit in this machine's memory."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from wsnsim.core.errors import InputError
from wsnsim.scenario.setup import Setup
from wsnsim.topology.clustering import NearestHead

_ROOT = Path("/")


def machine_bytes() -> int:
    """A container or a batch job may be allowed less than the machine has."""
    return min([psutil.virtual_memory().total, *_cgroup_limits(_ROOT)])


@cache
def _cgroup_limits(root: Path) -> list[int]:
    """Of this process's control groups and all above them, in version 1 or 2. SLURM sets its limit partway up."""
    try:
        memberships = (root / "proc/self/cgroup").read_text("utf-8", "surrogateescape").splitlines()
    except OSError:
        return []
    found = []
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = root / "sys/fs/cgroup" / controllers, "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            with suppress(OSError, ValueError):  # a level that a container hides, or "max"
                found.append(int((mount / level / name).read_bytes()))
    return found


def _needs(setup: Setup, engine: str) -> dict[str, float]:
    """Bytes, by the keys that drive them. These are low estimates: a refusal must be certain."""
    scenario, nodes, length = setup.scenario, setup.nodes, setup.length
    count, signal = len(scenario.estimators), scenario.signal
    distinct = len(np.unique(signal.regressor_correlation or 0))
    needs: dict[str, float] = {
        "steps, the length of signal.parameter or the number of estimators": scenario.steps
        * count
        * (150 * length + 100),
        "runs or the number of estimators": scenario.runs * count * 50,
        "network.nodes or the length of signal.parameter": (distinct * length + nodes) * length * 48,
    }
    if setup.keeps_runs:
        needs["runs or steps, to keep each run's curve"] = scenario.runs * scenario.steps * count * 24
    if engine == "events":
        needs["network.nodes"] = nodes * 12_000
        needs["the ratio of period_s to timing.period_s"] = setup.samples_per_run / scenario.steps * 100
        rotating = any(tier.clustering.round_steps for tier in scenario.tiers)
        needs["steps or network.nodes, as each head has a curve"] = rotating * nodes * scenario.steps * count * 40
    elif scenario.tiers:
        marked = len(setup.deployment.heads) * (scenario.tiers[0].clustering == NearestHead())
        needs["steps or network.heads, as each head has a curve"] = marked * scenario.steps * count * 24
    return needs


def check_memory(setup: Setup, engine: str, points: int = 1) -> None:
    needs, scenario = _needs(setup, engine), setup.scenario
    if points > 1:
        per_point = len(scenario.estimators) * (64 * scenario.steps + 16 * scenario.runs) + 250 * setup.nodes
        needs["the number of points, steps or runs"] = points * per_point
    require_memory(needs)


def _size(count: float) -> str:
    return f"{round(count / 1e9, 1 if count < 1e10 else 0):,.15g} GB"


def require_memory(needs: dict[str, float]) -> None:
    if (needed := sum(needs.values())) > (present := machine_bytes()):
        raise InputError(
            f"this needs at least {_size(needed)} of memory, and this machine or job has {_size(present)}; "
            f"reduce {max(needs, key=needs.__getitem__)}"
        )
