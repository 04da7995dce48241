"""When samples are taken, how long they travel, and when they are used."""

import math
from typing import Annotated, Literal

from wsnsim.core.config.marks import ANY_METHOD, ASYNCHRONOUS, Unused, Use
from wsnsim.core.config.parameters import Parameters
from wsnsim.core.config.rules import Count, Interval, Seconds, Text
from wsnsim.core.errors import InputError
from wsnsim.radio.delay import FixedOrDrawn, longest_s
from wsnsim.scenario.keys.tier import all_are_agents, all_are_heads
from wsnsim.sensing.sampling import Sampling
from wsnsim.sensing.sender import Always


class Timing(Sampling):
    """When sensors sample, and how long their packets travel."""

    delay_s: Annotated[FixedOrDrawn, ASYNCHRONOUS] = 0.0
    """Added on each hop, after any queueing and airtime."""


def _oldest_sample_ns(use: Use) -> float:
    """A bound on a sample's age at its update."""
    setup, fusion = use.setup, use.table
    hops = 1 if use.scenario.network.routing == "direct" else setup.nodes
    travel_ns: float = 0
    stay = all_are_heads(use.scenario.tiers) and not setup.shares_samples
    for level in setup.sample_levels[1:] if stay else setup.sample_levels:
        if longest_s(level.delay_s) == math.inf or not level.mac.instantaneous:
            return math.inf
        travel_ns += hops * setup.time_grid.ns(longest_s(level.delay_s))
    on_the_period = setup.samples_on_the_period and not setup.may_steer("timing.period_s")
    wait_ns: float = setup.period_ns
    if fusion.policy == "on-arrival":
        wait_ns = 0
    elif fusion.timeout_s is not None:
        wait_ns = setup.time_grid.limit_ns(fusion.timeout_s)
    elif fusion.policy == "periodic" and on_the_period and not travel_ns:
        wait_ns = setup.time_grid.ns(fusion.deadline_s)
    return travel_ns + wait_ns


def _is_never_that_old(use: Use) -> bool:
    return bool(min(_oldest_sample_ns(use), use.setup.duration_ns) <= use.setup.time_grid.limit_ns(use.table.max_age_s))


def _nobody_gets_an_estimate(use: Use) -> bool:
    agents_decide = all_are_agents(use.scenario.tiers) and type(use.scenario.sender) is not Always
    return not (use.table.broadcast_every or agents_decide)


_NEVER_THAT_OLD = Unused("no sample can be that old at its update (it does not apply to estimates)", _is_never_that_old)
_NEVER_OLD = Unused(
    "every sample is used as it is taken (it does not apply to estimates)", lambda use: not _oldest_sample_ns(use)
)
_QUORUM_OF_ONE = Unused("the quorum is 1, which the first packet makes", lambda use: use.table.quorum == 1)
_NO_BROADCAST = Unused("broadcast_every is not given, and no agent has a sender", _nobody_gets_an_estimate)


class Fusion(Parameters):
    """When a fusion center or head updates, and what it does with old packets."""

    policy: Annotated[Literal["periodic", "on-arrival", "quorum"], ASYNCHRONOUS] = "periodic"
    """Update once a period, for each packet, or when ``quorum`` different nodes have been heard."""
    deadline_s: Annotated[Seconds, ASYNCHRONOUS] = 0.0
    """How far into each period the periodic update is made, and the learning curve is read."""
    quorum: Annotated[Count | None, ANY_METHOD] = None
    """How many different nodes to hear before an update. A head with fewer members always waits for the timeout."""
    timeout_s: Annotated[Seconds | None, ANY_METHOD, _QUORUM_OF_ONE] = None
    """Update without a quorum this long after the first waiting packet came. Default: one period."""
    max_age_s: Annotated[Seconds | None, ANY_METHOD, _NEVER_THAT_OLD] = None
    """A sample older than this at its update is dropped as stale. Default: use all."""
    age_half_life_s: Annotated[Interval | None, ANY_METHOD, _NEVER_OLD] = None
    """A sample's weight halves with each such span of its age. Default: equal weights."""
    broadcast_every: Annotated[Count | None, ASYNCHRONOUS] = None
    """Each fusion center that uses samples sends an estimate to its sensors once in this many steps. Default: never."""
    broadcast_estimator: Annotated[Text | None, ANY_METHOD, _NO_BROADCAST] = None
    """The name of the estimator whose estimate that is, or that an agent's sender sees. Default: the first."""

    def check(self) -> None:
        if self.policy == "quorum" and self.quorum is None:
            raise InputError(f"is missing; this policy needs {self.allowed('quorum')}", "quorum")
        for key in ("quorum", "timeout_s"):
            if self.policy != "quorum" and getattr(self, key) is not None:
                raise InputError('has no effect unless policy = "quorum"', key)
