"""Warnings about a scenario's settings: those that do nothing, and those that do what few would expect."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from wsnsim.core.rules import of_node, of_nodes
from wsnsim.core.streams import Stream
from wsnsim.core.units import NS_PER_S, to_db
from wsnsim.estimators.graph_weights import NoCooperation
from wsnsim.radio.delay import Delay
from wsnsim.radio.energy import Energy, amplifier_w
from wsnsim.radio.link import Link
from wsnsim.radio.path_loss import friis_gain
from wsnsim.scenario.graph import Snapshot
from wsnsim.scenario.idle import idle_keys
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.tier import all_are_agents
from wsnsim.sensing.clock import keeps_true_time

_LEAST_BITS = 16  # for a real number; with fewer, rounding may show in the MSD
_COARSEST_STEP = 1.5  # over a Gaussian's spread; up to here, Δ² / 12 is right to 0.1% of its variance


def cautions(setup: Setup, snapshot: Snapshot | None = None) -> Iterator[str]:
    """With a ``snapshot`` of the network, also those that depend on which links are in use."""
    idle = idle_keys(setup)
    yield from (f"{key} has no effect: {reason}." for key, reason in idle.items())
    for find in _FINDERS:
        yield from (f"{key} {problem}" for key, problem in find(setup) if key not in idle)
    if snapshot:
        yield from _unpaid_power(setup, snapshot)


def free_power(setups: Sequence[Setup]) -> Iterator[str]:
    """Of the points of a sweep."""
    powers = defaultdict(set)
    for setup in setups:
        if _ignores_power(setup.scenario.energy):
            for level in setup.levels:
                powers[level.prefix].add(level.link.transmit_power_w)
    if varied := [prefix for prefix, values in powers.items() if len(values) > 1]:
        yield (
            f"{varied[0]}link.transmit_power_w varies, but the energy model does not follow it, so more power comes "
            "free. Give energy.amplifier_efficiency to charge for it."
        )


def _ignores_power(energy: Energy | None) -> bool:
    return energy is not None and energy.built_in() and not amplifier_w(energy, 1.0)


Findings = Iterator[tuple[str, str]]  # a key, and the rest of a sentence about it


def _long_waits(setup: Setup) -> Findings:
    if setup.scenario.fusion.policy == "periodic":  # then no update falls within the wait
        return
    for place, (tier, wait_ns) in enumerate(zip(setup.scenario.tiers, setup.waits_ns, strict=True)):
        if wait_ns and tier.wait_s is None and (tier.feedback or tier.mode == "diffusion"):
            harm = "feedback overwrites the updates made in that time" if tier.feedback else "estimates grow that old"
            problem = f"defaults to {wait_ns / NS_PER_S:g} s, as the tier's links take time, and {harm}."
            yield f"tiers.{place}.wait_s", f"{problem} Set it to what the links need."


def _read_before_combining(setup: Setup) -> Findings:
    tiers = setup.scenario.tiers
    if not all_are_agents(tiers) or isinstance(tiers[0].combiner, NoCooperation):
        return
    if setup.waits_ns[0] and tiers[0].order == "adapt-then-combine" and setup.scenario.fusion.policy == "periodic":
        yield (
            "tiers.0.order",
            "is adapt-then-combine, but the curve is read at the update, while the estimates are still to travel. "
            'So it is the curve of "combine-then-adapt".',
        )


def _late_neighbors(setup: Setup) -> Findings:
    tiers, level = setup.scenario.tiers, setup.levels[-1]
    if not tiers or tiers[-1].mode != "diffusion" or isinstance(level.delay_s, Delay):
        return
    if not isinstance(tiers[-1].combiner, NoCooperation) and setup.grid.ns(np.max(level.delay_s)) > setup.waits_ns[-1]:
        yield (
            f"{level.prefix}wait_s",
            f"is {setup.waits_ns[-1] / NS_PER_S:g} s, less than the delay, so neighbours' estimates are combined in a "
            "later step. That slows learning as a smaller step size does.",
        )


def _short_feedback(setup: Setup) -> Findings:
    for place, (lower, upper) in enumerate(itertools.pairwise(setup.scenario.tiers)):
        if upper.feedback and lower.mode == "combine" and not lower.feedback:
            problem = f"has no effect on the heads that use samples, as tiers.{place}.feedback is false."
            yield f"tiers.{place + 1}.feedback", f"{problem} It still costs traffic."


def _old_estimates(setup: Setup) -> Findings:
    fusion = setup.scenario.fusion
    for key, limit_s in (("max_age_s", fusion.max_age_s), ("age_half_life_s", fusion.age_half_life_s)):
        for level in setup.levels[len(setup.sample_levels) :]:
            if limit_s is not None and (isinstance(level.delay_s, Delay) or np.max(level.delay_s) > limit_s):
                problem = f"applies to samples only. The estimates of {level.prefix[:-1]} count in full, however late."
                yield f"fusion.{key}", problem


def _mixed_path_loss(setup: Setup) -> Findings:
    seen = []
    for links in setup.link_maps(0):
        link = links.link
        if links.by_distance and link.frequency_hz and link.path_loss_exponent != 2 and link not in seen:
            seen.append(link)
            loss_db = -to_db(friis_gain(1.0, link.frequency_hz))
            yield (
                f"{links.level.prefix}link.frequency_hz",
                "gives the range in free space, whatever path_loss_exponent is, so a larger exponent improves a link "
                "within that range. For a range that follows the exponent, give reference_distance_m = 1 and "
                f"reference_loss_db = {loss_db:.2f} in its place.",
            )


def _small_payloads(setup: Setup) -> Findings:
    seen = set()
    for level in setup.levels:
        given, quantizer = level.mac.payload_bytes, level.link.quantizer
        bits = min(quantizer.bits, _LEAST_BITS) if quantizer else _LEAST_BITS
        least = math.ceil(bits * level.real_numbers(setup.length) / 8)
        if not given or given >= least or (given, bits) in seen:
            continue
        seen.add((given, bits))
        numbers = f"{setup.length + 1} {setup.scenario.signal.values} numbers"
        if quantizer:
            state, advice = f"with {quantizer.bits} bits a part", "Remove it, and the payload follows the quantizer"
        else:
            state, advice = "unrounded", f"To send fewer bits, give a digital link a {level.prefix}link.quantizer"
        yield (
            f"{'' if level.mac is setup.scenario.mac else level.prefix}mac.payload_bytes",
            f"= {given} saves airtime and energy at no cost in accuracy: the packet's {numbers} arrive {state}. "
            f"At {bits} bits a part they take {least} bytes. {advice}.",
        )


def _coarse_steps(setup: Setup) -> Findings:
    signal = setup.scenario.signal
    rounding = [(level.prefix, level.grid) for level in setup.sample_levels if level.grid]
    compensates = any(hasattr(each, "link_noise_variance") for each in setup.scenario.estimators)
    if not (rounding and compensates and signal.parameter) or all_are_agents(setup.scenario.tiers):
        return
    covariances, which = signal.covariances(setup.nodes)
    weakest = np.einsum("kmm->km", covariances).real.min(axis=1)[which]
    variance = np.min(weakest + of_nodes(signal.regressor_noise_variance, setup.nodes))
    for prefix, grid in rounding:
        if grid.step > _COARSEST_STEP * (spread := math.sqrt(variance / grid.parts)):
            problem = f"has a step of {grid.step:.3g}, and a regressor a spread of only {spread:.3g}."
            yield f"{prefix}link.quantizer", f"{problem} Its error is then not the Δ²/12 that estimators compensate."
            return


def _unmeasured_pairs(setup: Setup) -> Findings:
    for tier, level in zip(setup.scenario.tiers, setup.levels[1:], strict=True):
        if setup.scenario.network.links_file and level.own_radio and tier.own_radio is None:
            yield (
                f"{level.prefix}link",
                "is taken for a second radio, which also joins pairs that network.links_file does not list. "
                f"Set {level.prefix}own_radio to true to confirm that, or to false to keep to those pairs.",
            )


def _head_clocks(setup: Setup) -> Findings:
    deployment = setup.deployment
    heads = () if keeps_true_time(setup.scenario.timing.clock) else range(deployment.sensors, deployment.sink)
    if any(setup.clock(head, Stream(setup.scenario.seed, 0)) is None for head in heads):
        yield "timing.clock", "raises a lookup error for the numbers of dedicated heads, so they keep true time."


_FINDERS = (
    _long_waits,
    _read_before_combining,
    _late_neighbors,
    _short_feedback,
    _old_estimates,
    _mixed_path_loss,
    _small_payloads,
    _coarse_steps,
    _unmeasured_pairs,
    _head_clocks,
)


def _unpaid_power(setup: Setup, snapshot: Snapshot) -> Iterator[str]:
    """A radio cannot radiate more than it draws."""
    energy = setup.scenario.energy
    if not energy or not _ignores_power(energy):
        return
    for sender, receiver, place, _ in snapshot.links:
        level = setup.levels[place]
        frame_bytes = setup.frame_bytes(level)
        airtime_s = level.mac.airtime_ns(frame_bytes) / NS_PER_S
        power_w = of_node(level.link.transmit_power_w, sender)
        distance_m = float(setup.deployment.distance_m(sender, receiver))
        chosen = power_w != Link.model_fields["transmit_power_w"].default
        if chosen and power_w * airtime_s > energy.transmit_j(8 * frame_bytes, airtime_s, distance_m):
            yield (
                f"{level.prefix}link.transmit_power_w is not paid for: at {power_w:g} W a frame radiates more than "
                f"the energy model {energy.kind!r} charges for it. Give energy.amplifier_efficiency to charge for it."
            )
            return
