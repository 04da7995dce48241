"""Where the moments can be carried along schedules, whether one schedule is enough, and about what each costs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wsnsim.core import limits
from wsnsim.estimators import BcClms, Clms, ConventionalClms, Estimator
from wsnsim.radio.delay import Delay
from wsnsim.radio.fading import NoFading
from wsnsim.radio.mac import IdealMac, Tdma
from wsnsim.scenario.graph import Snapshot
from wsnsim.scenario.levels import Level
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.synchrony import samples_on_the_period
from wsnsim.sensing.clock import Crystal
from wsnsim.sensing.sender import Always
from wsnsim.topology.clustering import Leach


def obstacle(setup: Setup, estimator: Estimator) -> str | None:
    """Why no theory applies, whatever the size."""
    return next(_obstacles(setup, estimator), None)


def _obstacles(setup: Setup, estimator: Estimator) -> Iterator[str]:
    scenario = setup.scenario
    for key in ("recording", "source"):
        if getattr(scenario.signal, key):
            yield f"Theory needs the Gaussian signal model; signal.{key} replaces it."
    for key, present in (("sender", type(scenario.sender) is not Always), ("processes", scenario.processes)):
        if present:
            yield f"Theory needs a network that does not look at the data; {key} may."
    for level in setup.levels:
        if level.grid:
            yield f"Theory needs Gaussian packets; {level.prefix}link.quantizer rounds and clips them."
    if type(estimator) not in (Clms, BcClms, ConventionalClms):
        yield f"Theory covers clms, bc-clms and conventional-clms, not {estimator.kind}."
    if getattr(estimator, "link_noise_variance", None) == "online":
        yield 'Theory needs a fixed compensation; link_noise_variance = "online" learns it.'
    for place, tier in enumerate(scenario.tiers):
        if not tier.combiner.built_in():
            yield f"Theory needs weights that do not depend on the estimates; those of tiers.{place}.combiner may."
    for level in setup.unbounded_levels(estimator):
        key = f"{level.prefix}link.alarm"
        yield f'With {key} = "true-snr", ĥ can be near 0, so the equalized noise has infinite variance.'


def is_random(setup: Setup) -> bool:
    """False only if every run surely has the same schedule."""
    scenario, timing = setup.scenario, setup.scenario.timing
    clusterings = [tier.clustering for tier in scenario.tiers]
    return bool(
        scenario.network.redraw
        or scenario.network.links_file
        or timing.sampling != "periodic"
        or isinstance(timing.offset_s, str)
        or np.any(timing.jitter_s)
        or type(timing.clock) is not Crystal
        or timing.clock.tolerance_ppm
        or (scenario.energy and not scenario.energy.built_in())
        or any(isinstance(each, Leach) or not each.built_in() for each in clusterings)
        or any(_is_random(level, carries_samples=level in setup.sample_levels) for level in setup.levels)
    )


def _is_random(level: Level, carries_samples: bool) -> bool:
    link = level.link
    if link.success_probability is None:
        fades = type(link.fading) is not NoFading or link.shadowing_db or np.any(link.estimation_error_variance)
    else:
        fades = not np.isin(link.success_probability, (0, 1)).all()
    orderly = (IdealMac, Tdma) if carries_samples else (IdealMac,)  # heads that share a channel report at random times
    return bool(fades or isinstance(level.delay_s, Delay) or type(level.mac) not in orderly)


@dataclass(frozen=True)
class Size:
    """Of one schedule: a rough guess from the first plan, except for ``heads``."""

    heads: int  # at least 1: in a star, the sink
    length: int
    packets: float
    updates: float
    terms: float
    readings: int
    blocks: float  # estimates, and values of w°, that are in play at once
    drift_times: float
    pools: float  # of packets that share R and w°

    @classmethod
    def of(cls, setup: Setup, snapshot: Snapshot) -> "Size":
        scenario, steps, signal = setup.scenario, setup.scenario.steps, setup.scenario.signal
        heads = max(1, snapshot.heads)
        packets = setup.samples_per_run * len(setup.sample_levels)
        updates = packets if scenario.fusion.policy == "on-arrival" else min(packets, steps * (heads + 1))
        cooperating = {place + 1: tier for place, tier in enumerate(scenario.tiers) if tier.mode != "relay"}
        hops = sum(1 / cooperating[level].every for _, _, level, _ in snapshot.links if level in cooperating)
        times = steps if samples_on_the_period(setup) else steps + setup.samples_per_run
        times *= bool(signal.drift_variance_per_s)
        alike = len(signal.covariances(setup.nodes)[0]) == 1 and times <= steps
        blocks = heads * (2 if cooperating else 1) + 2 * times / steps
        terms = (1.3 * hops + heads * bool(hops)) * steps
        pools = updates if alike else packets
        return cls(heads, setup.length, packets, updates, terms, steps * (heads + 1), blocks, times, pools)

    @property
    def lines(self) -> float:
        return self.packets + self.terms + self.readings + self.drift_times

    def excess(self) -> str | None:
        """Which limit it is past, if any."""
        if self.heads * self.length > limits.MOMENT_ENTRIES:
            return (
                f"Semi-analytic theory is limited to {limits.MOMENT_ENTRIES:,} for heads × parameter length; "
                f"this has {self.heads:,} × {self.length}."
            )
        if self.lines > limits.SCHEDULE_LINES:
            return (
                f"Semi-analytic theory is limited to {limits.SCHEDULE_LINES:,} packets, messages and readings in a "
                f"run; this has about {self.lines:.2g}."
            )
        return None

    def seconds(self, estimators: int, engine: str) -> float:
        """What listening to one run adds, on the scale of the engines' own guesses."""
        length, width = self.length, self.blocks * self.length
        products = length * width * (self.updates * (length + 2) + self.terms + 3 * self.drift_times)
        products += self.pools * length**2 * (3 + width * bool(self.drift_times))
        each = 1.2e-9 * products + 2e-7 * self.updates + 3e-8 * self.lines
        return estimators * each + self.lines * (5e-7 if engine == "events" else 1.5e-7) + 5e-4
