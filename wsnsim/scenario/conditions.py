"""The conditions that keys name with ``Needs``. Each gives the reason why it fails, or None if it holds.

A condition fails only when that is certain. A user's own class may use anything, so it makes one hold.
The docstrings go into the scenario reference.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsnsim.estimators import Estimator
from wsnsim.estimators.graph_weights import NoCooperation
from wsnsim.radio.delay import Delay
from wsnsim.radio.energy import amplifier_w
from wsnsim.radio.fading import NoFading
from wsnsim.radio.mac import Csma, Mac
from wsnsim.scenario.levels import Level, LinkMap
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.synchrony import samples_on_the_period
from wsnsim.scenario.tier import Tier
from wsnsim.sensing.clock import keeps_true_time, largest_step_back_ns
from wsnsim.topology.clustering import Clustering, GivenClusters, KMeans, Leach, NearestHead

Reason = str | None

_GAINS_GIVEN = "the gains of network.links_file take the place of the path loss"


def _unless(holds: object, reason: str) -> Reason:
    return None if holds else reason


def _contends(mac: Mac) -> bool:
    return mac.reception != "always" or not mac.built_in()


def _rotates(rule: Clustering) -> bool:
    return isinstance(rule, Leach) or not rule.built_in()


def _reads_the_gain(estimator: Estimator) -> bool:
    assumes_noise = not isinstance(getattr(estimator, "link_noise_variance", "known"), str)
    return assumes_noise or not (estimator.equalized and estimator.built_in())


@dataclass(frozen=True)
class Conditions:
    """Of one ``table`` of a scenario, as it serves one level: 0 for the sensors, 1 for the first tier's heads."""

    setup: Setup
    link_maps: list[LinkMap]
    table: Any
    place: int

    @property
    def _level(self) -> Level:
        return self.setup.levels[self.place]

    @property
    def _tier(self) -> Tier:
        return self.setup.scenario.tiers[self.place - 1]

    # The signal and the estimators

    def several_entries(self) -> Reason:
        """Needs a parameter of several entries."""
        return _unless(self.setup.length > 1, "the parameter has one entry")

    def jump_in_the_run(self) -> Reason:
        """Needs a time up to the last step."""
        in_time = self.setup.grid.ns(self.table.time_s) <= self.setup.step_times_ns[-1]
        return _unless(in_time, "the jump comes after the last step")

    def impulses_strike(self) -> Reason:
        """Needs a probability and a variance above 0."""
        return _unless(np.any(np.multiply(self.table.probability, self.table.variance)), "their mean power is 0")

    def noise_is_learnt(self) -> Reason:
        """Needs the sensors' link, and an estimator that learns the noise."""
        if self.place:
            return "a packet keeps the noise-only samples that link.noise_samples gave it"
        learning = any(each.needs_noise_samples for each in self.setup.scenario.estimators)
        return _unless(learning, 'no estimator has link_noise_variance = "online"')

    def noise_to_learn(self) -> Reason:
        """Needs link noise, if it is "online"."""
        noisy = any(np.any(level.link.noise_variance) for level in self.setup.sample_levels)
        return _unless(noisy or self.table.link_noise_variance != "online", "the links add no noise to learn")

    # Links

    def losses_by_distance(self) -> Reason:
        """Needs losses by distance."""
        cause = (
            "success_probability decides" if self._level.link.success_probability is not None else "measurements decide"
        )
        return _unless(self.link_maps[self.place].by_distance, f"{cause} the losses")

    def _received_power_matters(self) -> bool:
        scenario, link = self.setup.scenario, self._level.link
        reads_gain = any(map(_reads_the_gain, scenario.estimators))
        if link.kind == "analog" and (np.any(link.noise_variance) or reads_gain):
            return True
        # Where all who share a channel have one power, their sensitivity scales with it.
        unequal = np.ptp(link.transmit_power_w) or (scenario.tiers and scenario.network.channels == "single")
        return _contends(self._level.mac) and bool(unequal)

    def _no_amplitude(self) -> str:
        return "the link is digital" if self._level.link.kind == "digital" else "the link adds no noise"

    def power_matters(self) -> Reason:
        """Needs a noisy analog link, a sensitivity, contention at unequal powers, or an amplifier to pay for."""
        if amplifier_w(self.setup.scenario.energy, 1.0) or self.setup.scenario.processes:
            return None
        matters = self._received_power_matters() or self._level.link.sensitivity_dbm is not None
        return self.losses_by_distance() or _unless(matters, f"range_m fixes the losses, and {self._no_amplitude()}")

    def path_loss_matters(self) -> Reason:
        """Needs a noisy analog link, or a range by the path-loss law."""
        if self.link_maps[self.place].gains_db:
            return _GAINS_GIVEN
        link = self._level.link
        matters = self._received_power_matters() or (link.sensitivity_dbm is not None and not link.frequency_hz)
        return self.losses_by_distance() or _unless(
            matters, f"the range does not depend on it, and {self._no_amplitude()}"
        )

    def exponent_matters(self) -> Reason:
        """Needs fading, link noise, contention or a range by the path-loss law."""
        if self.link_maps[self.place].gains_db:
            return _GAINS_GIVEN
        link = self._level.link
        varies = (
            link.shadowing_db or np.any(link.estimation_error_variance) or np.any(np.not_equal(link.fading.variance, 1))
        )
        if type(link.fading) is not NoFading or varies or _contends(self._level.mac) or not self.path_loss_matters():
            return None
        return "with no fading, a packet gets through whenever it is within the range"

    def channel_is_estimated(self) -> Reason:
        """Needs estimation error."""
        link = self._level.link
        if link.kind == "digital":
            return "a digital link has no alarm"
        return _unless(np.any(link.estimation_error_variance), "with no estimation error, both alarms test the same")

    def channel_varies(self) -> Reason:
        """Needs a channel that fades."""
        link = self._level.link
        if link.success_probability is not None and np.isin(link.success_probability, (0, 1)).all():
            return "success_probability leaves nothing to chance"
        return _unless(type(link.fading) is not NoFading, 'the fading is "none"')

    # Medium access and energy

    def frames_have_a_cost(self) -> Reason:
        """Needs airtime or an energy model."""
        costly = self.setup.scenario.energy or not self._level.mac.instantaneous
        return _unless(costly, "sending takes no time, and energy is not counted")

    def queue_is_bounded(self) -> Reason:
        """Needs ``queue_packets`` above 0."""
        return _unless(self.table.queue_packets, "it takes a queue_packets of at least 1 to choose what to drop")

    def acknowledged(self) -> Reason:
        """Needs ``ack``."""
        return _unless(self.table.ack, "with ack = false nothing is sent again")

    def backs_off_again(self) -> Reason:
        """Needs ``max_backoffs`` above 0."""
        return _unless(self.table.max_backoffs, "with max_backoffs = 0 the backoff never grows")

    def channels_are_shared(self) -> Reason:
        """Needs tiers, and a MAC that contends."""
        contending = [_contends(level.mac) for level in self.setup.levels]
        if len(contending) == 1:
            return "a star has one channel"
        if not any(contending):
            return "under the ideal MAC nobody contends"
        # The top level has one channel as it is. A MAC that takes airtime is dealt slots, even if it is ideal.
        timed = sum(not level.mac.instantaneous for level in self.setup.levels)
        merges = any(contending[:-1]) or (self.table.channels == "single" and timed > 1)
        return _unless(merges, "only the top tier's heads contend, and they have one channel as it is")

    def amplifier_follows_distance(self) -> Reason:
        """Needs ``amplifier_efficiency`` to be left out."""
        return _unless(
            not self.table.amplifier_efficiency, "with amplifier_efficiency, the amplifier follows the power"
        )

    def somebody_listens(self) -> Reason:
        """Needs heads, relays or a MAC that listens."""
        scenario = self.setup.scenario
        listens = isinstance(scenario.mac, Csma) or not scenario.mac.built_in()
        return _unless(
            listens or scenario.fusion.broadcast_every or scenario.tiers or scenario.network.routing != "direct",
            "only the sink receives",
        )

    def has_heads(self) -> Reason:
        """Needs tiers."""
        return _unless(self.setup.scenario.tiers, "there are no tiers")

    # Time

    def clock_goes_wrong(self) -> Reason:
        """Needs a clock that goes wrong, and a run that lasts as long."""
        if keeps_true_time(self.table):
            return "the clock is perfect"
        early_ns = largest_step_back_ns(self.table)  # a fast clock reads the time before it has come
        reached = self.setup.grid.ns(self.table.resync_s) - early_ns <= self.setup.duration_ns
        return _unless(reached or np.any(self.setup.scenario.timing.jitter_s), "the run ends before it")

    def outage_in_the_run(self) -> Reason:
        """Needs a start within the run."""
        return _unless(self.setup.grid.ns(self.table.from_s) < self.setup.duration_ns, "it begins after the run's end")

    def recovery_in_the_run(self) -> Reason:
        """Needs a time within the run."""
        return _unless(self.setup.grid.ns(self.table.until_s) < self.setup.duration_ns, "the run ends before it")

    def sleeps(self) -> Reason:
        """Needs a ``duty_cycle`` below 1."""
        return _unless(np.min(self.table.duty_cycle) < 1, "duty_cycle is 1")

    def sleep_skips_samples(self) -> Reason:
        """Needs sampling instants in the sleeping part."""
        timing, nodes = self.table, range(self.setup.nodes)
        skips = any(timing.may_sleep_through_a_sample(node, self.setup.grid, self.setup.duration_ns) for node in nodes)
        return _unless(skips, "every sampling instant falls in the waking part of duty_period_s")

    def broadcasts(self) -> Reason:
        """Needs ``broadcast_every``."""
        return _unless(self.table.broadcast_every, "without broadcast_every nothing is broadcast")

    def quorum_can_be_missed(self) -> Reason:
        """Needs a quorum above 1."""
        return _unless(self.table.quorum > 1, "the first packet makes a quorum of 1")

    def _oldest_sample_ns(self) -> float:
        """A bound on a sample's age at its update."""
        setup, fusion = self.setup, self.setup.scenario.fusion
        hops = 1 if setup.scenario.network.routing == "direct" else setup.nodes
        travel_ns = 0.0
        for level in setup.sample_levels:
            if isinstance(level.delay_s, Delay) or not level.mac.instantaneous:
                return math.inf
            travel_ns += hops * setup.grid.ns(float(np.max(level.delay_s)))
        if fusion.policy == "quorum":
            return travel_ns + (setup.period_ns if fusion.timeout_s is None else setup.grid.limit_ns(fusion.timeout_s))
        if fusion.policy == "on-arrival":
            return travel_ns
        if not (travel_ns or setup.scenario.processes) and samples_on_the_period(setup):
            return setup.grid.ns(fusion.deadline_s)
        return travel_ns + setup.period_ns

    def _not_for_estimates(self) -> str:
        sends_estimates = len(self.setup.levels) > len(self.setup.sample_levels)
        return ", and it does not apply to estimates" if sends_estimates else ""

    def samples_age(self) -> Reason:
        """Needs samples that wait or travel."""
        return _unless(self._oldest_sample_ns(), f"every sample is used as it is taken{self._not_for_estimates()}")

    def samples_grow_too_old(self) -> Reason:
        """Needs samples that can grow that old."""
        too_old = min(self._oldest_sample_ns(), self.setup.duration_ns) > self.setup.grid.limit_ns(self.table.max_age_s)
        return _unless(too_old, f"no sample can be that old at its update{self._not_for_estimates()}")

    # The network and its tiers

    def distances_matter(self) -> Reason:
        """Needs something that depends on distance."""
        scenario = self.setup.scenario
        energy = scenario.energy and (scenario.energy.needs_distance or not scenario.energy.built_in())
        matter = self.link_maps[0].by_distance or energy or scenario.tiers or scenario.network.routing != "direct"
        return _unless(matter, "nothing depends on distance")

    def has_positions(self) -> Reason:
        """Needs sensors with positions."""
        return _unless(self.setup.deployment.positions_m is not None, "the sensors have no positions")

    def marked_heads_are_used(self) -> Reason:
        """Needs a tier that takes them."""
        rules = [tier.clustering for tier in self.setup.scenario.tiers]
        used = any(not rule.built_in() or (type(rule) is NearestHead and not rule.heads) for rule in rules)
        return self.has_heads() or _unless(used, "every tier's clustering chooses or names its own heads")

    def dedicated_heads_are_used(self) -> Reason:
        """Needs a tier that takes them."""
        scenario, deployment = self.setup.scenario, self.setup.deployment
        named = {name for tier in scenario.tiers for name in tier.clustering.named_nodes()}
        draws_power = scenario.energy and scenario.energy.sleep_w
        return (
            None if draws_power or named & set(deployment.ids[deployment.sensors :]) else self.marked_heads_are_used()
        )

    def sends_estimates(self) -> Reason:
        """Needs a mode other than "relay"."""
        return _unless(self._tier.mode != "relay", "a relay sends no estimates")

    def diffuses(self) -> Reason:
        """Needs the mode "diffusion"."""
        return _unless(self._tier.mode == "diffusion", 'the mode is not "diffusion"')

    def cooperates(self) -> Reason:
        """Needs a combiner other than "none"."""
        return _unless(not isinstance(self._tier.combiner, NoCooperation), 'the combiner "none" sends nothing')

    def several_heads(self) -> Reason:
        """Needs several heads."""
        rule, deployment = self._tier.clustering, self.setup.deployment
        if not (rule.built_in() and self._tier.combiner.built_in()):
            return None
        heads = math.inf
        if isinstance(rule, NearestHead):
            heads = len(rule.heads or [*deployment.heads, *range(deployment.sensors, deployment.sink)])
        elif isinstance(rule, GivenClusters | KMeans):
            heads = rule.clusters if isinstance(rule, KMeans) else len(rule.members)
        return _unless(heads > 1, "the tier has one head")

    def _heads_can_fail(self, rules: list[Clustering]) -> bool:
        scenario, deployment = self.setup.scenario, self.setup.deployment
        if scenario.processes:
            return True
        if scenario.energy and (scenario.energy.battery_j or scenario.energy.head_battery_j):
            return True
        failing = {outage.node for outage in scenario.timing.outages}
        if not all(type(rule) in (NearestHead, GivenClusters) for rule in rules):
            return bool(failing)
        heads = {*deployment.heads, *deployment.ids[deployment.sensors :]}
        return bool(failing & heads.union(*(rule.named_nodes() for rule in rules)))

    def heads_change(self) -> Reason:
        """Needs rounds, outages or batteries."""
        rules = [tier.clustering for tier in self.setup.scenario.tiers[: self.place]]
        rotating = any(rule.round_steps and _rotates(rule) for rule in rules)
        return _unless(rotating or self._heads_can_fail(rules), "the heads never change")

    def rule_rotates(self) -> Reason:
        """Needs a rule that rotates the heads."""
        return _unless(_rotates(self.table), "this rule chooses the same heads in every round")

    def pairs_or_routes(self) -> Reason:
        """Needs listed links or multi-hop routing."""
        limited = self.setup.deployment.edges is not None or self.setup.scenario.network.routing != "direct"
        return _unless(limited, "all pairs have a link, and routing is direct")
