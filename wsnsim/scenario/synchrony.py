"""Tells whether a scenario is the paper's synchronous star, and if not, which setting makes it more."""

from collections.abc import Iterator

import numpy as np

from wsnsim.estimators.combiners import takes_context
from wsnsim.estimators.context import asks_for_context
from wsnsim.radio.mac import IdealMac
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.clock import keeps_true_time
from wsnsim.sensing.sender import Always


def asynchronous_settings(setup: Setup) -> Iterator[str]:
    """The keys that keep update i from using exactly the samples i, each over one modelled link."""
    scenario = setup.scenario
    timing, network = scenario.timing, scenario.network
    periods_ns = {
        setup.grid.exact_ns(period) for period in np.atleast_1d(timing.period_s or scenario.period_s).tolist()
    }
    settings = {
        "tiers": scenario.tiers,
        "sender": type(scenario.sender) is not Always,
        "processes": scenario.processes,
        "fusion.broadcast_every": scenario.fusion.broadcast_every,
        "mac.kind": type(scenario.mac) is not IdealMac,
        "mac.bit_rate_bps": scenario.mac.bit_rate_bps,
        "timing.sampling": timing.sampling != "periodic",
        "timing.period_s": periods_ns != {setup.period_ns},
        "timing.offset_s": isinstance(timing.offset_s, str) or np.any(timing.offset_s),
        "timing.jitter_s": np.any(timing.jitter_s),
        "timing.clock": not keeps_true_time(timing.clock),
        "timing.duty_cycle": np.min(timing.duty_cycle) < 1,
        "timing.outages": timing.outages,
        "timing.delay_s": setup.levels[0].delayed,
        "fusion.policy": scenario.fusion.policy != "periodic",
        "fusion.deadline_s": scenario.fusion.deadline_s,
        "link.fading.doppler_hz": scenario.link.fading.doppler_hz,
        "network.routing": network.routing != "direct",
        "network.links_file": network.links_file,
        "network.edges": setup.deployment.edges,
        "energy.battery_j": scenario.energy and scenario.energy.battery_j,
    }
    return (key for key, present in settings.items() if present)


def context_settings(setup: Setup) -> Iterator[str]:
    """The keys of users' estimators and combiners that ask for a context, which only the event engine gives."""
    scenario = setup.scenario
    yield from (f"estimators.{each.name}" for each in scenario.estimators if asks_for_context(each.update))
    for place, tier in enumerate(scenario.tiers):
        if takes_context(tier.combiner) and not tier.combiner.built_in():
            yield f"tiers.{place}.combiner"


def samples_on_the_period(setup: Setup) -> bool:
    """Is every sample taken at the very start of some period?"""
    timing = setup.scenario.timing
    if timing.sampling != "periodic" or isinstance(timing.offset_s, str):
        return False
    spans_s = np.unique(np.append(timing.period_s or 0.0, timing.offset_s)).tolist()
    whole = all(setup.grid.exact_ns(span_s) % setup.period_ns == 0 for span_s in spans_s)
    return whole and keeps_true_time(timing.clock) and not np.any(timing.jitter_s)
