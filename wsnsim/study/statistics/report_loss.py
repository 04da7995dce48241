"""Runs in which an estimate is lost between heads, or comes through a deep fade, where that is rare and costly.

A few runs may hold no such event, so its effect is computed from the scenario. The events are taken as independent, so
each cumulant is a sum over links and over the rounds of reports in the last fifth.
"""

from collections.abc import Iterator

import numpy as np

from wsnsim.core.arrays import Integers, Reals
from wsnsim.estimation.tally import Tally
from wsnsim.radio import fates
from wsnsim.scenario.keys.tier import Tier
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup, steady_steps_of
from wsnsim.study.statistics.slow_runs import Cumulants, cumulants_of

_MOST_IN_A_ROW, _MOST_LINKS = 32, 256
_BY_CHANCE = [fates.FADED, fates.ALARM, fates.COLLIDED, fates.ACCESS_FAILURE, fates.QUEUE_DROP]
_WEAKEST, _STRONGEST = 1e-12, 50.0  # of a fade's power
_POWERS = np.array([[1], [2], [3]])


def report_loss_cumulants(setup: Setup, snapshot: Snapshot, tally: Tally, curve: Reals) -> Iterator[Cumulants]:
    """For each tier that sends estimates: what lost reports, and faded ones, add to this mean curve's last fifth."""
    steps = np.arange(len(curve))[-steady_steps_of(len(curve)) :]
    for level, tier in enumerate(setup.scenario.tiers, 1):
        links = [link for link in snapshot.links if link[2] == level]
        if tier.mode == "relay" or not links:
            continue
        senders, receivers, _, shares = map(np.array, zip(*links, strict=True))
        may_contend = setup.levels[level].contends or not setup.levels[level].mac.built_in()
        chances = np.full(len(links), _share_lost(tally)) if may_contend else 1 - shares
        yield _of_losses(setup, tier, chances, curve, steps)
        if setup.levels[level].link.kind == "analog":
            weights = _by_round(np.full(len(steps), setup.length / len(links) ** 2), steps, tier.every)
            noise = _noise_cumulants(setup, level, senders, receivers)
            yield Cumulants(*(noise * (weights**_POWERS).sum(axis=1)).tolist())


def _by_round(costs: Reals, steps: Integers, every: int) -> Reals:
    """For each round of reports, what the costs at its steps add to the mean over all these steps."""
    rounds = (steps + 1) // every
    return np.bincount(rounds - rounds[0], costs) / len(steps)


def _share_lost(tally: Tally) -> float:
    """The share of reports lost in the runs, as collisions have no formula. It counts at least one as lost."""
    counts = np.asarray(tally.sums["message_fates"])
    lost = max(1, counts[_BY_CHANCE].sum())
    return float(lost / (lost + counts[fates.USED]))


def _of_losses(setup: Setup, tier: Tier, chances: Reals, curve: Reals, steps: Integers) -> Cumulants:
    """After k lost reports in a row, a link's share of the estimate is as far off as the curve was k rounds ago."""
    only_holds = tier.mode == "combine" and not tier.feedback  # so an old report is as good, unless something moved
    cumulants = np.zeros(3)
    for missed in range(1, _MOST_IN_A_ROW + 1):
        age = missed * tier.every
        stale = curve[np.maximum(steps - age, 0)] + setup.length * setup.drift_per_step * age
        excess = np.maximum(stale - only_holds * curve[steps], 0)
        costs = _by_round(excess / len(chances), steps, tier.every)
        cumulants += np.sum((1 - chances) * chances**missed) * (costs**_POWERS).sum(axis=1)
    return Cumulants(*cumulants.tolist())


def _noise_cumulants(setup: Setup, level: int, senders: Integers, receivers: Integers) -> Reals:
    """Of the variance σ² / |a|² that the equalizer leaves on a report, summed over the links."""
    some = slice(None, None, 1 + len(senders) // _MOST_LINKS)
    budget = setup.link_maps(0)[level].budget(senders[some], receivers[some])
    weakest = np.clip(np.broadcast_to(budget.threshold**2, senders[some].shape), _WEAKEST, _STRONGEST)
    edges = np.geomspace(weakest, _STRONGEST, 65)
    chances = -np.diff(setup.levels[level].link.fading.survival(edges.ravel()).reshape(edges.shape), axis=0)
    noise = budget.noise_variance / np.maximum(budget.amplitude**2 * np.sqrt(edges[1:] * edges[:-1]), 1e-50)
    moments = ((chances * noise**power).sum(axis=0) for power in (1, 2, 3))
    return np.asarray(len(senders) * np.mean(cumulants_of(*moments), axis=1))
