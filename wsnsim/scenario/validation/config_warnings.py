"""Warnings about a scenario's settings: those that do nothing, and those that do what few would expect."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.config.plugins import Plugin, invalid_attributes
from wsnsim.core.config.rules import of_node, of_nodes
from wsnsim.core.random.streams import Stream
from wsnsim.core.units import NS_PER_S, to_db
from wsnsim.estimators import BcRls, Nlms, Rls
from wsnsim.estimators.graph_weights import NoCooperation
from wsnsim.radio.delay import Delay, longest_s
from wsnsim.radio.energy import Energy, amplifier_w
from wsnsim.radio.link import Link
from wsnsim.radio.path_loss import friis_gain
from wsnsim.scenario.keys.tier import all_are_agents
from wsnsim.scenario.planning.planner import TopologyPlanner
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.validation.unused_keys import unused_keys
from wsnsim.sensing.clock import keeps_true_time

_LEAST_BITS = 16  # for a real number; with fewer, rounding may show in the MSD
_COARSEST_STEP = 1.5  # over a Gaussian's spread; up to here, Δ² / 12 is right to 0.1% of its variance
_REMEDY = "Give energy.amplifier_efficiency to charge for it."
_FREE_POWER = f"varies, but the energy model does not follow it, so more power comes free. {_REMEDY}"


def config_warnings(setup: Setup, snapshot: Snapshot | None = None) -> Iterator[str]:
    """The warnings about a scenario. Those that depend on which links are in use need a ``snapshot``."""
    unused = unused_keys(setup)
    yield from (f"{key} has no effect: {reason}." for key, reason in unused.items())
    for find in _FINDERS:  # each of their messages starts with its key
        yield from (message for message in find(setup) if message.split()[0] not in unused)
    if snapshot and not setup.may_steer("link.transmit_power_w"):
        yield from _unpaid_power(setup, snapshot)


def warnings_after_steering(setup: Setup, snapshot: Snapshot, power_scales: Reals) -> Iterator[str]:
    """All warnings again, once the runs have shown which keys the user's processes set (``setup.steered``).

    ``power_scales`` has the least and the greatest multiple of ``link.transmit_power_w`` that each node sent at, in
    each run. They are infinite for a node that sent nothing.
    """
    yield from config_warnings(setup)
    least, greatest = power_scales[..., 0].min(axis=0), power_scales[..., 1].max(axis=0)
    if unpaid := list(_unpaid_power(setup, snapshot, greatest)):
        yield from unpaid
    elif _ignores_power(setup.scenario.energy) and np.any(least < greatest):
        yield f"link.transmit_power_w, as a process sets it, {_FREE_POWER}"


def free_power_warnings(points: Iterable[tuple[Setup, frozenset[float]]]) -> Iterator[str]:
    """Warn if a sweep varies a power that costs no energy. Each point has the multiples of it that nodes used."""
    powers = defaultdict(set)
    for setup, scales in points:
        if _ignores_power(setup.scenario.energy):
            for level in setup.levels:
                powers[level.prefix].add((level.link.transmit_power_w, frozenset() if level.prefix else scales))
    if varied := [prefix for prefix, values in powers.items() if len(values) > 1]:
        yield f"{varied[0]}link.transmit_power_w {_FREE_POWER}"


def _ignores_power(energy: Energy | None) -> bool:
    return energy is not None and energy.built_in() and not amplifier_w(energy, 1.0)


def _long_waits(setup: Setup) -> Iterator[str]:
    if setup.scenario.fusion.policy == "periodic":  # then no update falls within the wait
        return
    for index, (tier, wait_ns) in enumerate(zip(setup.scenario.tiers, setup.waits_ns, strict=True)):
        if wait_ns and tier.wait_s is None and (tier.feedback or tier.mode == "diffusion"):
            harm = "feedback overwrites the updates made in that time" if tier.feedback else "estimates grow that old"
            problem = f"defaults to {wait_ns / NS_PER_S:g} s, as the tier's links take time, and {harm}."
            yield f"tiers.{index}.wait_s {problem} Set it to what the links need."


def _read_before_combining(setup: Setup) -> Iterator[str]:
    """Diffusing heads that use samples are scored before their neighbours' estimates arrive, if those take time."""
    tiers = setup.scenario.tiers
    if len(tiers) != len(setup.sample_levels) or tiers[-1].mode != "diffusion" or not setup.waits_ns[-1]:
        return
    if tiers[-1].order != "adapt-then-combine" or isinstance(tiers[-1].combiner, NoCooperation):
        return
    if any(TopologyPlanner(setup, 0).plan().neighbors.values()):
        yield (
            f"tiers.{len(tiers) - 1}.order is adapt-then-combine, but the curve is read at the update, while the "
            'estimates are still to travel. So it is the curve of "combine-then-adapt".'
        )


def _late_neighbors(setup: Setup) -> Iterator[str]:
    tiers, level = setup.scenario.tiers, setup.levels[-1]
    if not tiers or tiers[-1].mode != "diffusion" or isinstance(tiers[-1].combiner, NoCooperation):
        return
    if not isinstance(level.delay_s, Delay) and setup.time_grid.ns(longest_s(level.delay_s)) > setup.waits_ns[-1]:
        yield (
            f"{level.prefix}wait_s is {setup.waits_ns[-1] / NS_PER_S:g} s, less than the delay, so neighbours' "
            "estimates are combined in a later step. That slows learning as a smaller step size does."
        )


def _short_feedback(setup: Setup) -> Iterator[str]:
    for index, (lower, upper) in enumerate(itertools.pairwise(setup.scenario.tiers)):
        if upper.feedback and lower.mode == "combine" and not lower.feedback:
            problem = f"has no effect on the heads that use samples, as tiers.{index}.feedback is false."
            yield f"tiers.{index + 1}.feedback {problem} It still costs traffic."


def _old_estimates(setup: Setup) -> Iterator[str]:
    fusion = setup.scenario.fusion
    for key, limit_s in (("max_age_s", fusion.max_age_s), ("age_half_life_s", fusion.age_half_life_s)):
        for level in setup.levels[len(setup.sample_levels) :]:
            if limit_s is not None and longest_s(level.delay_s) > limit_s:
                problem = f"applies to samples only. The estimates of {level.prefix[:-1]} count in full, however late."
                yield f"fusion.{key} {problem}"


def _cancelled_weights(setup: Setup) -> Iterator[str]:
    """NLMS cancels a weight that all samples of an update share, and RLS one that all samples of the run share."""
    scenario, level = setup.scenario, setup.levels[0]
    if not scenario.fusion.age_half_life_s:
        return
    one_delay = level.mac.instantaneous and not isinstance(level.delay_s, Delay) and not np.ptp(level.delay_s)
    one_by_one = scenario.fusion.policy == "on-arrival"
    on_the_period = setup.samples_on_the_period and not setup.may_steer("timing.period_s")
    on_time = scenario.fusion.policy == "periodic" and on_the_period
    one_age = one_delay and not setup.forwards and (one_by_one or on_time)
    for estimator in scenario.estimators:
        if (type(estimator) is Nlms and (one_by_one or one_age)) or (type(estimator) in (Rls, BcRls) and one_age):
            problem = f"has almost no effect on {estimator.name}: the samples that it compares are equally old"
            yield f"fusion.age_half_life_s {problem}, so their weight cancels."


def _mixed_path_loss(setup: Setup) -> Iterator[str]:
    seen = []
    for links in setup.link_maps(0):
        link = links.link
        if links.by_distance and link.frequency_hz and link.path_loss_exponent != 2 and link not in seen:
            seen.append(link)
            loss_db = -to_db(friis_gain(1.0, link.frequency_hz))
            yield (
                f"{links.level.prefix}link.frequency_hz gives the range in free space, whatever path_loss_exponent "
                "is, so a larger exponent improves a link within that range. For a range that follows the exponent, "
                f"give reference_distance_m = 1 and reference_loss_db = {loss_db:.2f} in its place."
            )


def _small_payloads(setup: Setup) -> Iterator[str]:
    seen = set()
    for level in setup.levels:
        given, quantizer = level.mac.payload_bytes, level.link.quantizer
        bits = min(quantizer.bits, _LEAST_BITS) if quantizer else _LEAST_BITS
        least = math.ceil(bits * level.real_numbers(setup.length) / 8)
        if not given or given >= least or (given, bits) in seen:
            continue
        seen.add((given, bits))
        numbers = f"{setup.length + 1} {'real' if level.real else 'complex'} numbers"
        if quantizer:
            state, advice = f"with {quantizer.bits} bits a part", "Remove it, and the payload follows the quantizer"
        else:
            state, advice = "unrounded", f"To send fewer bits, give a digital link a {level.prefix}link.quantizer"
        prefix = "" if level.mac is setup.scenario.mac else level.prefix
        yield (
            f"{prefix}mac.payload_bytes = {given} saves airtime and energy at no cost in accuracy: the packet's "
            f"{numbers} arrive {state}. At {bits} bits a part they take {least} bytes. {advice}."
        )


def _coarse_steps(setup: Setup) -> Iterator[str]:
    signal = setup.scenario.signal
    roundings = [(level.prefix, level.rounding) for level in setup.sample_levels if level.rounding]
    compensates = any(hasattr(each, "link_noise_variance") for each in setup.scenario.estimators)
    stay = all_are_agents(setup.scenario.tiers) and not setup.shares_samples
    if not (roundings and compensates and signal.parameter) or stay:
        return
    covariances, which = signal.covariances(setup.nodes)
    weakest = np.einsum("kmm->km", covariances).real.min(axis=1)[which]
    variance = np.min(weakest + of_nodes(signal.regressor_noise_variance, setup.nodes))
    for prefix, rounding in roundings:
        spread = math.sqrt(variance / rounding.parts)
        if rounding.step > _COARSEST_STEP * spread:
            problem = f"has a step of {rounding.step:.3g}, and a regressor a spread of only {spread:.3g}."
            yield f"{prefix}link.quantizer {problem} Its error is then not the Δ²/12 that estimators compensate."
            return


def _unmeasured_pairs(setup: Setup) -> Iterator[str]:
    for tier, level in zip(setup.scenario.tiers, setup.levels[1:], strict=True):
        if setup.scenario.network.links_file and level.own_radio and tier.own_radio is None:
            yield (
                f"{level.prefix}link is taken for a second radio, which also joins pairs that network.links_file does "
                f"not list. Set {level.prefix}own_radio to true to confirm that, or to false to keep to those pairs."
            )


def _head_clocks(setup: Setup) -> Iterator[str]:
    deployment = setup.deployment
    heads = () if keeps_true_time(setup.scenario.timing.clock) else range(deployment.sensors, deployment.sink)
    if any(setup.clock(head, Stream(setup.scenario.seed, 0)) is None for head in heads):
        yield "timing.clock raises a lookup error for the numbers of dedicated heads, so they keep true time."


def _invalid_attributes(setup: Setup) -> Iterator[str]:
    for prefix, part in setup.scenario.parts():
        if isinstance(part, Plugin):
            yield from (f"{prefix}{name} {problem}" for name, problem in invalid_attributes(part))


_FINDERS = (
    _invalid_attributes,
    _long_waits,
    _read_before_combining,
    _late_neighbors,
    _short_feedback,
    _old_estimates,
    _cancelled_weights,
    _mixed_path_loss,
    _small_payloads,
    _coarse_steps,
    _unmeasured_pairs,
    _head_clocks,
)


def _unpaid_power(setup: Setup, snapshot: Snapshot, scales: Reals | None = None) -> Iterator[str]:
    """A radio cannot radiate more than it draws. ``scales`` multiply each node's power on the sensors' link."""
    energy = setup.scenario.energy
    if not energy or not _ignores_power(energy):
        return
    for sender, receiver, index, _ in snapshot.links:
        level = setup.levels[index]
        frame_bytes = setup.frame_bytes(level)
        airtime_s = level.mac.airtime_ns(frame_bytes) / NS_PER_S
        scale = scales[sender] if scales is not None and level.link is setup.scenario.link else 1
        power_w = scale * of_node(level.link.transmit_power_w, sender)
        distance_m = float(setup.deployment.distance_m(sender, receiver))
        chosen = not math.isclose(power_w, Link.model_fields["transmit_power_w"].default)
        if chosen and power_w * airtime_s > energy.transmit_j(8 * frame_bytes, airtime_s, distance_m):
            by_whom = "" if scale == 1 else ", which a process set,"
            yield (
                f"{level.prefix}link.transmit_power_w is not paid for: at {power_w:g} W{by_whom} a frame radiates more "
                f"than the energy model {energy.kind!r} charges for it. {_REMEDY}"
            )
            return
