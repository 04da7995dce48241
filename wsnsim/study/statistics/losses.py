"""Runs in which an estimate is lost on its way between heads, where that is rare and costly.

A few runs may hold no such loss, so its effect is reckoned from the scenario: a receiver that misses k reports in a row
is taken to be as far off as the mean curve was k rounds earlier, in its share of one among the tier's links.
"""

from collections.abc import Iterator

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.engines.tally import Tally
from wsnsim.radio import fates
from wsnsim.radio.mac import IdealMac, Tdma
from wsnsim.scenario.graph import Snapshot
from wsnsim.scenario.setup import Setup
from wsnsim.study.statistics.stalls import Leftover

_MOST_IN_A_ROW = 32
_BY_CHANCE = [fates.FADED, fates.ALARM, fates.COLLIDED, fates.ACCESS_FAILURE, fates.QUEUE_DROP]


def lost_estimates(setup: Setup, snapshot: Snapshot, tally: Tally, curve: Reals) -> Iterator[Leftover]:
    """For each tier that sends estimates: what losses add to the last fifth of this mean curve."""
    for level, tier in enumerate(setup.scenario.tiers, 1):
        chances = np.array([1 - share for _, _, at, share in snapshot.links if at == level])
        if tier.mode == "relay" or not len(chances):
            continue
        if type(setup.levels[level].mac) not in (IdealMac, Tdma):
            chances[:] = _share_lost(tally)
        yield _leftover(chances, tier.every, curve)


def _share_lost(tally: Tally) -> float:
    """Collisions and retries have no formula. If none was seen to be lost, the next may be."""
    counts = np.asarray(tally.sums["message_fates"])
    lost = max(1, counts[_BY_CHANCE].sum())
    return float(lost / (lost + counts[fates.USED]))


def _leftover(chances: Reals, every: int, curve: Reals) -> Leftover:
    """Losses are taken as rare and independent, so each cumulant is a sum of rates times powers of costs."""
    steps = np.arange(len(curve))[-max(1, len(curve) // 5) :]
    rounds = (steps + 1) // every
    cumulants = np.zeros(3)
    for missed in range(1, _MOST_IN_A_ROW + 1):
        rate = np.sum((1 - chances) * chances**missed)
        stale = curve[np.maximum(steps - missed * every, 0)]
        costs = np.bincount(rounds - rounds[0], stale) / (len(steps) * len(chances))
        cumulants += [rate * np.sum(costs**power) for power in (1, 2, 3)]
    return Leftover(*cumulants.tolist())
