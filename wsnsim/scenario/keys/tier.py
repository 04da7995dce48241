"""A tier of cluster heads."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np

from wsnsim.core.config.marks import ANY_METHOD, ASYNCHRONOUS, NO_THEORY, Unused, Use
from wsnsim.core.config.parameters import Parameters
from wsnsim.core.config.rules import Count, Flag, Positive, Rule, Seconds
from wsnsim.core.errors import InputError
from wsnsim.estimators.combiners import Combiner, MetropolisWeights, UniformWeights
from wsnsim.estimators.graph_weights import FIXED_WEIGHTS, AgentWeights, NoCooperation
from wsnsim.radio.delay import FixedOrDrawn, longest_s
from wsnsim.radio.link import Link
from wsnsim.radio.mac import Mac
from wsnsim.topology.clustering import Clustering, EveryNode, GivenClusters, KMeans, NearestHead, rotates

Order = Literal["adapt-then-combine", "combine-then-adapt", "consensus"]


def _has_one_head(use: Use) -> bool:
    rule, deployment = use.table.clustering, use.setup.deployment
    if not (rule.built_in() and use.table.combiner.built_in()):
        return False
    if isinstance(rule, NearestHead):
        return len(rule.heads or [*deployment.heads, *range(deployment.sensors, deployment.sink)]) <= 1
    if isinstance(rule, KMeans):
        return rule.clusters == 1
    return isinstance(rule, GivenClusters) and len(rule.members) == 1


def _heads_may_change(use: Use) -> bool:
    """Whether rounds, a user's process, batteries or outages can change the heads of this tier or of one below."""
    scenario, deployment, energy = use.scenario, use.setup.deployment, use.scenario.energy
    rules = [tier.clustering for tier in scenario.tiers[: use.level_index]]
    if any(rule.round_steps and rotates(rule) for rule in rules):
        return True
    if use.setup.may_steer("timing.outages") or (energy and (energy.battery_j or energy.head_battery_j)):
        return True
    failing = {outage.node for outage in scenario.timing.outages}
    if not all(type(rule) in (NearestHead, GivenClusters) for rule in rules):
        return bool(failing)
    heads = {*deployment.heads, *deployment.ids[deployment.sensors :]}
    return bool(failing & heads.union(*(rule.named_nodes() for rule in rules)))


def _sharing(value: Any) -> bool | Combiner:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    kind = value.get("kind") if isinstance(value, Mapping) else value
    if getattr(kind, "kind", kind) not in ("uniform", "metropolis", "hastings", "matrix"):
        raise ValueError
    if type(rule := Combiner.resolve(value)) not in FIXED_WEIGHTS:  # a user's class that has taken the kind
        raise ValueError
    return rule


_SHARING = Rule('true, false, "uniform", "metropolis", "hastings", or { kind = "matrix", weights = […] }', _sharing)
_SHARED = NO_THEORY.but(note="Theory needs each sample to reach one estimate; with {key} it reaches several.")
_WAITS = ASYNCHRONOUS.but(when=lambda use: use.setup.time_grid.ns(use.table.wait_s or 0))
_DELAYS = ASYNCHRONOUS.but(when=lambda use: longest_s(use.table.delay_s or 0.0))
_RELAY = Unused("the tier is a relay, which sends no estimates", lambda use: use.table.mode == "relay")
_NO_DIFFUSION = Unused('the mode is not "diffusion"', lambda use: use.table.mode != "diffusion")
_NO_ESTIMATES = Unused(
    'the combiner is "none", which sends nothing', lambda use: isinstance(use.table.combiner, NoCooperation)
)
_ALONE = Unused(_NO_ESTIMATES.reason, lambda use: _NO_ESTIMATES.when(use) and not use.table.share_samples)
_ONE_HEAD = Unused("the tier has one head", _has_one_head)
_SAME_HEADS = Unused("the heads never change", lambda use: not _heads_may_change(use))
_ALL_LINKED = Unused(
    "all pairs have a link, and routing is direct",
    lambda use: not use.setup.deployment.edges and use.scenario.network.routing == "direct",
)


class Tier(Parameters):
    """One level of cluster heads, between the sensors and the sink.

    The first tier clusters the sensors, and each further one the heads below; the last reports to the sink.
    """

    clustering: Annotated[Clustering, Clustering.choice(), ANY_METHOD] = NearestHead()
    """Who the heads are, and who belongs to which. Default: each node joins the nearest marked head."""
    mode: Annotated[Literal["relay", "combine", "diffusion"], ANY_METHOD] = "combine"
    """Heads pass the data up, send their estimates up, or exchange them with neighbouring heads."""
    every: Annotated[Count, ANY_METHOD, _RELAY, _NO_ESTIMATES] = 1
    """Estimates are sent once in this many steps."""
    wait_s: Annotated[Seconds | None, _WAITS, _RELAY, _NO_ESTIMATES] = None
    """From sending to combining. Default: 0 over links that take no time, else half a period, shared among tiers."""
    combiner: Annotated[Combiner, Combiner.choice(), ANY_METHOD, _RELAY, _ONE_HEAD] = UniformWeights()
    """How the estimates of this tier's heads are combined. Default: their plain mean."""
    order: Annotated[Order, ANY_METHOD, _NO_DIFFUSION, _NO_ESTIMATES, _ONE_HEAD] = "adapt-then-combine"
    """In diffusion: combine after the update, before it, or beside it."""
    broadcast: Annotated[Flag, ANY_METHOD, _NO_DIFFUSION, _ALONE, _ONE_HEAD] = False
    """In diffusion, one frame reaches all neighbours, each through its own fading. Otherwise each gets its own."""
    share_samples: Annotated[bool | Combiner, _SHARING, _SHARED] = False
    """In diffusion, each sensor sends its samples to its neighbours too. They count by this rule, or with true as 1."""
    feedback: Annotated[Flag, ANY_METHOD] = False
    """Send the combined estimate back down, for the heads to go on from."""
    handover: Annotated[Flag, ANY_METHOD, _SAME_HEADS] = True
    """A new head goes on from its former head's state. Otherwise it starts from zero."""
    neighbor_range_m: Annotated[Positive | None, ANY_METHOD, _ALONE, _ONE_HEAD] = None
    """In diffusion, heads farther apart are not neighbours, however good their link."""
    link: Annotated[Link | None, ANY_METHOD, _ALONE] = None
    """The links between these heads and what is above or beside them, in full. Default: the sensors'."""
    own_radio: Annotated[Flag | None, ANY_METHOD, _ALL_LINKED] = None
    """If true, ``link`` joins any two heads and sensors cannot pass its packets on. Default: true if no
    ``network.edges`` are listed and ``link`` differs from the sensors' in more than its noise.
    """
    mac: Annotated[Mac, Mac.choice(), ANY_METHOD, _ALONE] | None = None
    """Medium access on those links. Default: the sensors'."""
    delay_s: Annotated[FixedOrDrawn | None, _DELAYS, _ALONE] = None
    """Delay on those links. Default: the sensors'."""

    def check(self) -> None:
        if self.feedback and self.mode != "combine":
            raise InputError(f'needs mode = "combine", not "{self.mode}"; set it to false', "feedback")
        if self.neighbor_range_m and self.mode != "diffusion":
            raise InputError('has no effect unless mode = "diffusion"', "neighbor_range_m")
        if self.share_samples and not all_are_agents([self]):
            raise InputError('needs mode = "diffusion" and clustering = "every-node"', "share_samples")
        if isinstance(self.combiner, MetropolisWeights | AgentWeights | NoCooperation) and self.mode != "diffusion":
            raise InputError(f'{self.combiner.kind!r} is for neighbours, so needs mode = "diffusion"', "combiner")
        if isinstance(self.combiner, AgentWeights) and not isinstance(self.clustering, EveryNode):
            raise InputError(f'{self.combiner.kind!r} weighs sensors, so needs clustering = "every-node"', "combiner")


def all_are_heads(tiers: Sequence[Tier]) -> bool:
    """Whether every sensor is its own head, so that no sample crosses the sensors' links."""
    return bool(tiers) and type(tiers[0].clustering) is EveryNode


def all_are_agents(tiers: Sequence[Tier]) -> bool:
    """Whether every sensor estimates and diffuses, so that nothing is ever sent to a sink."""
    return bool(tiers) and tiers[0].mode == "diffusion" and isinstance(tiers[0].clustering, EveryNode)
