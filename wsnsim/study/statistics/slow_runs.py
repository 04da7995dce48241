"""Runs whose links deliver so little that the estimate is still near its start at the end.

They can be too rare to be in a sample, and yet carry much of the mean. So they are reckoned from the scenario:
a run forgets its start as exp(−decay × s), where s is what its links deliver over what links deliver on average.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.radio.fading import Fading, NoFading
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup

_MOST_DRAWS, _LEAST_DRAWS, _LINKS_DRAWN = 512, 16, 8192


def coherence_steps(fading: Fading, period_s: float) -> float:
    """The steps in which a channel's power decorrelates, for the fastest of the nodes."""
    if isinstance(fading, NoFading):
        return 1.0
    if fading.doppler_hz:
        return max(1.0, 1 / (fading.doppler_hz * period_s))
    memory = float(np.min(fading.correlation)) ** 2
    return 1 / (1 - memory) if memory < 1 else math.inf


def decay_rate(curve: Reals, steady: float) -> float:
    """The rate per step over the first half, in dB, of a curve's fall to ``steady``. Zero if it falls less."""
    halfway = int(np.argmax(curve <= math.sqrt(curve[0] * steady)))
    return math.log(curve[0] / max(curve[halfway], 1e-300)) / halfway if halfway else 0.0


def cumulants_of(first: Any, second: Any, third: Any) -> tuple[Any, Any, Any]:
    """The first three cumulants, from the moments about zero."""
    return first, second - first**2, third - 3 * first * second + 2 * first**3


class Cumulants(NamedTuple):
    """Cumulants, across runs, of what a rare event adds to the steady squared error."""

    mean: float
    variance: float
    third: float


class _Cut(NamedTuple):
    """Links side by side, of which all data must cross one. They are taken as independent."""

    shares: Reals  # each one's chance of delivering, shaped (draws, links)
    coherence_steps: float

    def transform(self, decay: float, steps: int) -> float:
        """E[exp(−decay × s)]. It is a product over the links, so a few draws reach far into the tail."""
        looks = max(1.0, steps / self.coherence_steps)
        per_look = decay / (looks * self.shares.sum(axis=1).mean())
        each = (1 + self.shares * math.expm1(-per_look)) ** looks
        return float(each.mean(axis=0).prod())


class SlowRunModel:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    @cached_property
    def _cuts(self) -> list[_Cut]:
        """The sensors' hops, and the hops into the sink."""
        setup = self._setup
        draws = np.clip(_LINKS_DRAWN // setup.nodes, _LEAST_DRAWS, _MOST_DRAWS) if setup.links_redrawn_by else 1
        networks = [Snapshot.of(setup, run).links for run in range(draws)]
        first = [[link for link in links if link[2] == 0] for links in networks]
        last = [[link for link in links if link[1] == setup.deployment.sink] for links in networks]
        cuts = []
        for drawn in (first,) if first == last else (first, last):
            shares = np.zeros((draws, max(map(len, drawn))))
            for row, links in zip(shares, drawn, strict=True):
                row[: len(links)] = [share for *_, share in links]
            if shares.sum() > 1e-30:
                fadings = (setup.levels[level].link.fading for level in {link[2] for links in drawn for link in links})
                cuts.append(_Cut(shares, max(coherence_steps(each, setup.scenario.period_s) for each in fadings)))
        return cuts

    def cumulants(self, curve: Reals, steady: float) -> list[Cumulants]:
        """For each cut, what slow runs add to the last fifth of a mean learning curve that ends at ``steady``."""
        peak = int(curve.argmax())
        start, falling = float(curve[peak]), curve[peak:]
        steps = len(falling) - len(curve) // 10
        decay = decay_rate(falling, steady) * steps
        if start <= 2 * steady or decay <= 0:
            return []
        moments = ([start**power * cut.transform(power * decay, steps) for power in (1, 2, 3)] for cut in self._cuts)
        return [Cumulants(*cumulants_of(*each)) for each in moments]
