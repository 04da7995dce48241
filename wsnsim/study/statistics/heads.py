"""Each head's MSD, as a mean over the runs in which it is a head."""

from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.estimation.tally import Tally
from wsnsim.scenario.setup import Setup


class HeadCurves(NamedTuple):
    labels: list[str]
    msd: Reals  # (estimators, heads, steps); NaN while the node is not a head
    steady: Reals


def head_curves(setup: Setup, tally: Tally) -> HeadCurves | None:
    heads = sorted(tuple(map(int, key.split("/")[1:])) for key in tally.sums if key.startswith("head/"))
    if not heads:
        return None
    totals, counts = np.stack([tally.sums[f"head/{tier}/{node}"] for tier, node in heads], axis=2)
    ids, last = setup.deployment.ids, slice(-setup.steady_steps, None)
    labels = [ids[node] + (f" (tier {tier})" if tier else "") for tier, node in heads]
    steady = per_count(totals[..., last].sum(axis=-1), counts[..., last].sum(axis=-1))
    return HeadCurves(labels, per_count(totals, counts), steady)


def per_count(total: Any, count: Any) -> Any:
    """NaN where the count is 0."""
    return np.where(np.asarray(count) > 0, total / np.maximum(count, 1), np.nan)
