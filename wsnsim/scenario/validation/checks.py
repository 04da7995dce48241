"""Checks that need more than one table of a scenario."""

import itertools

import numpy as np

from wsnsim.core import limits
from wsnsim.core.config.parameters import per_node_lists
from wsnsim.core.errors import InputError, bad_value, keys_under, listing, suggest
from wsnsim.estimators.graph_weights import AgentWeights, GivenWeights
from wsnsim.radio.link import NEAREST_M, Link
from wsnsim.radio.mac import Tdma
from wsnsim.scenario.setup import Setup
from wsnsim.topology.clustering import EveryNode, GivenClusters, KMeans, NearestHead
from wsnsim.topology.deployment import Deployment


def check_setup(setup: Setup) -> None:
    """Raise ``InputError`` for the first key that does not fit the rest of the scenario."""
    for check in (_list_lengths, _names, _times, _signal, _links, _shared_slots, _positions, _tiers, _diffusion):
        check(setup)


def _list_lengths(setup: Setup) -> None:
    for prefix, part in setup.scenario.parts():
        for key, value in per_node_lists(part):
            if len(value) != setup.nodes:
                allowed = f"one number, or a list of {setup.nodes} (one for each node), not of {len(value)}"
                raise bad_value(list(value), allowed, prefix + key)
    with keys_under("signal"):
        setup.scenario.signal.check_nodes(setup.nodes)
    if (quorum := setup.scenario.fusion.quorum) and quorum > setup.nodes:
        raise bad_value(quorum, f"at most the number of sensors, {setup.nodes}", "fusion.quorum")


def _names(setup: Setup) -> None:
    scenario, deployment = setup.scenario, setup.deployment
    names = [estimator.name for estimator in scenario.estimators]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"{name!r} is used twice; give each estimator its own name", f"estimators.{index}.name")
    if (chosen := scenario.fusion.broadcast_estimator) not in (None, *names):
        raise InputError(f"there is no estimator {chosen!r}. {suggest(chosen, names)}", "fusion.broadcast_estimator")
    for index, outage in enumerate(scenario.timing.outages):
        deployment.number(outage.node, f"timing.outages.{index}.node")
    for name in deployment.heads:
        deployment.number(name, "network.heads")
    for index, tier in enumerate(scenario.tiers):
        for name in tier.clustering.named_nodes():
            deployment.number(name, f"tiers.{index}.clustering")


def _times(setup: Setup) -> None:
    scenario = setup.scenario
    duration_s = scenario.steps * scenario.period_s
    if duration_s > limits.SECONDS:
        raise InputError(f"steps × period_s is {duration_s:g} s; reduce one, to at most {limits.SECONDS:g} s", "steps")
    if setup.time_grid.ns(scenario.fusion.deadline_s) >= setup.period_ns:
        raise bad_value(scenario.fusion.deadline_s, f"less than period_s = {scenario.period_s:g}", "fusion.deadline_s")
    if scenario.timing.period_s and duration_s / np.min(scenario.timing.period_s) > limits.SAMPLES_PER_NODE / 4:
        allowed = f"a period that gives at most {limits.SAMPLES_PER_NODE // 4:,} samples in a run"
        raise bad_value(scenario.timing.period_s, allowed, "timing.period_s")


def _signal(setup: Setup) -> None:
    if setup.recording and setup.scenario.signal.values == "real" and setup.recording.data.imag.any():
        raise bad_value("real", '"complex", as the recording holds complex numbers', "signal.values")


def _links(setup: Setup) -> None:
    for links in setup.link_maps(0):
        link, prefix = links.link, links.level.prefix
        payload_bytes = links.level.payload_bytes(setup.length)
        with keys_under(f"{prefix}mac"):
            links.level.mac.check_payload(payload_bytes)
        with keys_under(f"{prefix}link"):
            if links.measured is not None:
                if link.kind != "digital":
                    raise bad_value(link.kind, '"digital": measured links give losses, not a channel gain', "kind")
                if link.success_probability is not None:
                    raise InputError("cannot be given with measured links; remove it", "success_probability")
            if setup.deployment.gains_db and not prefix:
                _check_link_for_gains(link)
            if not links.by_distance:
                link.check_without_distance("success_probability" if links.measured is None else "measurement")
            elif link.range_m is None and link.sensitivity_dbm is None:
                other = ", or success_probability" if link.kind == "digital" else ""
                raise InputError(f"is missing; expected a number > 0, or sensitivity_dbm{other}", "range_m")
            elif not links.gains_db and (lack := _lack_of_positions(setup.deployment)):
                raise InputError(f"depends on distance, but {lack}; give them or a layout")


def _check_link_for_gains(link: Link) -> None:
    for key in ("range_m", "frequency_hz", "success_probability"):
        if getattr(link, key) is not None:
            raise InputError("cannot be given with measured gains; give sensitivity_dbm alone", key)
    if link.sensitivity_dbm is None:
        raise InputError("is missing; measured gains need the least power that is received, in dBm", "sensitivity_dbm")


def _lack_of_positions(deployment: Deployment, nodes: slice = slice(None)) -> str | None:
    if deployment.positions_m is None:
        return "the network has no positions"
    unplaced = np.array(deployment.ids[nodes])[np.isnan(deployment.positions_m[nodes, 0])]
    return f"there are no positions for {listing(unplaced)}" if len(unplaced) else None


def _shared_slots(setup: Setup) -> None:
    slotted = [(level, level.mac) for level in setup.levels if isinstance(level.mac, Tdma)]
    lengths_ns = [mac.slot_ns(mac.airtime_ns(level.payload_bytes(setup.length))) for level, mac in slotted]
    if setup.scenario.network.channels == "single" and len(set(lengths_ns)) > 1:
        problem = f"the TDMA slots on the single channel last {lengths_ns} ns; expected one length, as slot_s can give"
        raise InputError(problem, f"{slotted[-1][0].prefix}mac")


def _positions(setup: Setup) -> None:
    scenario, deployment = setup.scenario, setup.deployment
    if scenario.network.routing != "direct" and setup.nodes > limits.ROUTED_NODES:
        allowed = f'"direct" for more than {limits.ROUTED_NODES:,} nodes; or reduce network.nodes'
        raise bad_value(scenario.network.routing, allowed, "network.routing")
    if setup.nodes > limits.CONTENDING_NODES and setup.levels[0].contends:
        allowed = f'"ideal" or "tdma" for more than {limits.CONTENDING_NODES:,} nodes; or reduce network.nodes'
        raise bad_value(scenario.mac.kind, allowed, "mac.kind")
    if scenario.energy and scenario.energy.needs_distance and (lack := _lack_of_positions(deployment)):
        raise InputError(f"{scenario.energy.kind!r} needs distances, but {lack}", "energy.kind")
    for index, tier in enumerate(scenario.tiers):
        by_links = deployment.edges is not None or isinstance(tier.clustering, GivenClusters | EveryNode)
        by_distance = isinstance(tier.clustering, KMeans) or tier.neighbor_range_m or not by_links
        if by_distance and (lack := _lack_of_positions(deployment, slice(-1))):
            raise InputError(f"needs the nodes' positions, but {lack}", f"tiers.{index}")
    if deployment.positions_m is None or not deployment.has_sink:
        return
    distances = np.nan_to_num(deployment.distance_m(np.arange(setup.nodes), deployment.sink), nan=np.inf)
    if distances.min() < NEAREST_M:
        node = int(distances.argmin())
        key = next(key for key in ("positions_m", "positions_file", "layout") if getattr(scenario.network, key))
        raise InputError(
            f"node {deployment.ids[node]} at {deployment.positions_m[node].tolist()} is on top of the fusion center; "
            f"expected it at least {NEAREST_M:g} m away",
            f"network.{key}",
        )


def _tiers(setup: Setup) -> None:
    tiers, deployment = setup.scenario.tiers, setup.deployment
    dedicated = deployment.sink > deployment.sensors
    if sum(setup.waits_ns) + setup.time_grid.ns(setup.scenario.fusion.deadline_s) >= setup.period_ns:
        raise InputError("the tiers' wait_s and fusion.deadline_s must add up to less than period_s", "tiers")
    if setup.scenario.energy and setup.scenario.energy.head_battery_j and not dedicated:
        raise InputError("is for the dedicated heads of network.heads_m, and there are none", "energy.head_battery_j")
    if setup.scenario.network.heads_m and not tiers:
        raise InputError("has no effect without a tier; add [[tiers]] or remove it", "network.heads_m")
    for index, (lower, upper) in enumerate(itertools.pairwise(tiers), start=1):
        if lower.mode == "diffusion":
            raise InputError("cannot stand above a diffusion tier, which sends nothing up", f"tiers.{index}")
        if lower.mode == "combine" and upper.mode != "combine":
            raise bad_value(upper.mode, '"combine", as the tier below sends estimates, not data', f"tiers.{index}.mode")
    for index, tier in enumerate(tiers):
        rule = tier.clustering
        if type(rule) is NearestHead and not (rule.heads or deployment.heads or dedicated):
            problem = "is missing; name the heads here or in network.heads, or place them with network.heads_m"
            raise InputError(problem, f"tiers.{index}.clustering.heads")
        if isinstance(rule, KMeans) and rule.clusters > setup.nodes:
            raise bad_value(rule.clusters, f"at most {setup.nodes}, the sensors", f"tiers.{index}.clustering.clusters")


def _diffusion(setup: Setup) -> None:
    scenario = setup.scenario
    for index, tier in enumerate(scenario.tiers):
        combiner, key = tier.combiner, f"tiers.{index}"
        if tier.mode == "diffusion" and tier.order != "adapt-then-combine" and scenario.fusion.policy != "periodic":
            raise InputError(f'{tier.order!r} needs fusion.policy = "periodic"', f"{key}.order")
        if isinstance(combiner, AgentWeights) and index:
            raise InputError(f"{combiner.kind!r} weighs sensors, so needs to be in the first tier", f"{key}.combiner")
        if tier.share_samples and index:
            raise InputError("is for sensors, so needs to be in the first tier", f"{key}.share_samples")
        for name, rule in ("combiner", combiner), ("share_samples", tier.share_samples):
            if isinstance(rule, GivenWeights) and len(rule.weights) != setup.nodes:
                problem = f"has {len(rule.weights)} rows; expected {setup.nodes}, one for each sensor"
                raise InputError(problem, f"{key}.{name}.weights")
