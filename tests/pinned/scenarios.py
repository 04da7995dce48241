"""Small scenarios that between them use every key and every kind. Each is given by how it differs from ``BASE``."""

from pathlib import Path

import wsnsim
from tests.pinned import plugins as own

FILES = Path(__file__).with_name("files")


def kind(name, /, **keys):
    return {"kind": name, **keys}


def digital(success_probability, **keys):
    return kind("digital", success_probability=success_probability, **keys)


def agents(**keys):
    return [{"clustering": "every-node", "mode": "diffusion", "neighbor_range_m": 130} | keys]


def clusters(count=2, **keys):
    return {"clustering": kind("k-means", clusters=count)} | keys


def per_node(first, last):
    return [first + (last - first) * place / 5 for place in range(6)]


CLMS, BC_CLMS = kind("clms", step_size=0.05), kind("bc-clms", step_size=0.05)
LINEAR = [CLMS, BC_CLMS]
ALL = [*LINEAR, kind("nlms", step_size=0.4), kind("rls"), kind("bc-rls")]
ONLINE = [BC_CLMS | {"link_noise_variance": "online"}, kind("bc-rls", link_noise_variance="online")]
OWN = [kind(own.PinnedArray), kind(own.PinnedDict), kind(own.PinnedTuple), kind(own.PinnedLeaky, step_size=0.05)]
QUANTIZER = {"bits": 5, "full_scale": 2}
REAL = {"signal.values": "real", "signal.parameter": [0.8, -0.5]}
MOVING = {"signal.drift_variance_per_s": 1e-3, "signal.jumps": [{"time_s": 9, "parameter": [0.2, 0.6]}]}
BUSY = {"period_s": 0.008, "timing.sampling": "poisson"}
PLACES = [[60, 10], [110, -25], [170, 20], [-50, 45], [-95, 80], [-20, -70]]
BASE = {
    "seed": 7,
    "runs": 3,
    "steps": 20,
    "signal": {"parameter": [0.8, -0.3 + 0.4j], "noise_variance": 0.05},
    "network": {"positions_m": PLACES},
    "link": {"range_m": 220, "noise_variance": 0.05},
    "estimators": LINEAR,
}

SYNCHRONOUS = {
    "star": {"estimators": [*ALL, CLMS | {"kind": "conventional-clms"}], "link.reference_distance_m": 900, "runs": 5},
    "per-node": {
        "signal.regressor_correlation": per_node(-0.3, 0.6),
        "signal.regressor_variance": per_node(0.5, 1.5),
        "signal.noise_variance": per_node(0.01, 0.2),
        "link.transmit_power_w": per_node(0.005, 0.02),
        "link.range_m": per_node(250, 150),
        "link.noise_variance": per_node(0.02, 0.1),
        "link.fading": {"variance": per_node(0.8, 1.3), "correlation": per_node(0, 0.9)},
        "estimators": [
            kind("clms", step_size=per_node(0.02, 0.07), name="uneven"),
            BC_CLMS | {"link_noise_variance": per_node(0.03, 0.08)},
            kind("nlms", step_size=per_node(0.2, 0.6), regularization=0.5),
            kind("rls", forgetting_factor=0.9, regularization=1),
            kind("bc-rls", forgetting_factor=1, regularization=0.3, link_noise_variance=0.04),
        ],
    },
    "real-impulsive": REAL
    | {
        "signal.impulses": {"probability": 0.1, "variance": 4},
        "signal.regressor_noise_variance": 0.05,
        "signal.regressor_covariance": [[1, 0.4], [0.4, 0.7]],
        "link.fading": kind("rician", k_factor=3),
        "estimators": ALL,
    },
    "moving": MOVING | {"period_s": 0.75, "link": digital(0.7, fading={"correlation": 0.8}), "energy": "cc2420"},
    "estimated-channel": {"link.estimation_error_variance": 0.02, "link.noise_samples": 2, "estimators": ONLINE},
    "true-alarm": {
        "link.estimation_error_variance": 0.005,
        "link.alarm": "true-snr",
        "link.fading": kind("nakagami", m=2),
    },
    "friis": {
        "network": {"layout": "uniform", "nodes": 6, "size_m": [500, 300], "redraw": True, "field_center_m": [30, 0]},
        "link": kind("digital", sensitivity_dbm=-75, frequency_hz=2.4e9, transmit_gain_dbi=2, receive_gain_dbi=-1),
        "link.shadowing_db": 4,
        "link.fading": kind("log-normal", sigma_db=3),
        "energy": {"target_msd_db": -5, "electronics_j_per_bit": 4e-8, "free_space_j_per_bit_m2": 2e-11},
        "energy.multipath_j_per_bit_m4": 1e-15,
    },
    "path-loss": {
        "network": {"layout": "grid", "nodes": 6, "size_m": 300, "fusion_center_m": [20, 10], "field_center_m": [0, 0]},
        "link": {"sensitivity_dbm": 30, "reference_loss_db": 3, "path_loss_exponent": 3, "noise_variance": 0.05},
        "link.fading": "none",
        "energy": {"amplifier_efficiency": 0.3},
    },
    "quantized": {"link": digital(0.8, noise_variance=0.02, quantizer=QUANTIZER), "estimators": ALL + OWN[:1]},
    "quantized-real": REAL | {"link": digital(0.8, quantizer=QUANTIZER)},
    "own-estimators": {"estimators": [*OWN, kind(own.PinnedRaw)], "link.fading": kind(own.PinnedFading)},
    "own-source": {"signal": {"source": kind(own.PinnedSource), "noise_variance": 0.01}},
    "diverging": {
        "steps": 60,
        "runs": 6,
        "estimators": [kind("clms", step_size=0.36), kind("clms", step_size=1e6, name="overflowing")],
    },
    "long": {
        "steps": 300,
        "runs": 2,
        "signal": {"parameter": [1j], "drift_variance_per_s": 1e-4},
        "network": {"nodes": 2},
        "link": digital(0.8, noise_variance=0.02),
        "estimators": [BC_CLMS],
    },
    "nine-entries": {"signal.parameter": [0.1 * n + 0.2j for n in range(9)], "tiers": agents(), "estimators": [CLMS]},
    "located": {"network": {"positions_file": FILES / "positions.csv", "sink": "tower"}},
    "recording": {
        "signal": {"values": "real"},
        "signal.recording": {
            "file": FILES / "long.csv",
            "node_column": "node",
            "time_column": "time",
            "target_column": "y",
            "regressor_columns": ["x"],
            "intercept": True,
            "interval": 10,
            "missing": [-200],
        },
        "network": {},
        "link": digital(0.8, noise_variance=0.02),
        "estimators": ALL,
    },
    "relay": {"tiers": [clusters(mode="relay")], "estimators": ALL + ONLINE[:1], "estimators.5.name": "online"},
    "combine": MOVING
    | {
        "tiers": [clusters(every=3, combiner="information", link=digital(0.7, noise_variance=0.001))],
        "energy": {"aggregation_j_per_bit": 1e-8},
        "estimators": ALL,
    },
    "feedback": {
        "tiers": [{"feedback": True, "every": 2, "link": digital(0.8)}],
        "network.heads": [1, 3],
        "estimators": ALL + OWN,
    },
    "two-tiers": {
        "tiers": [
            {"clustering": kind("given", members={"0": [1], "2": [], "3": [4, 5]}), "combiner": kind(own.PinnedMedian)},
            {"clustering": {"heads": [0, 3]}, "feedback": True, "combiner": kind(own.PinnedWeights)},
        ],
        "tiers.0.feedback": True,
        "energy": kind(own.PinnedEnergy),
    },
    "diffusing-heads": {
        "tiers": [clusters(3, mode="diffusion", combiner="metropolis", link=digital(0.8))],
        "estimators": ALL,
    },
    "adapt-then-combine": {"tiers": agents(combiner="metropolis"), "estimators": ALL + OWN, "energy": "first-order"},
    "combine-then-adapt": {
        "tiers": agents(order="combine-then-adapt", combiner="hastings", broadcast=True),
        "signal.noise_variance": per_node(0.01, 0.2),
        "energy": "cc2420",
    },
    "consensus": REAL
    | {
        "network": {"layout": "circle", "nodes": 3, "size_m": 100},
        "tiers": agents(order="consensus", every=2),
        "tiers.0.combiner": kind("matrix", weights=[[0.5, 0.2, 0], [0.5, 0.5, 0.4], [0, 0.3, 0.6]]),
        "link": digital(0.8),
    },
    "agents-alone": {"tiers": [{"clustering": "every-node", "mode": "diffusion", "combiner": "none"}]},
    "agents-own-weights": {"tiers": agents(combiner=kind(own.PinnedWeights)), "link.fading.correlation": 0.7},
    "agents-own-combination": {"tiers": agents(combiner=kind(own.PinnedMedian))},
}

ASYNCHRONOUS = {
    "jitter": MOVING
    | {
        "timing": {"period_s": per_node(0.6, 1.6), "offset_s": "random", "jitter_s": 0.1},
        "timing.delay_s": kind("uniform", low_s=0.1, high_s=2),
        "fusion": {"deadline_s": 0.4, "max_age_s": 2, "age_half_life_s": 1.5},
        "estimators": [*LINEAR, kind("rls"), kind("bc-rls"), OWN[0]],
    },
    "on-arrival": {
        "timing": {"sampling": "poisson", "delay_s": kind("exponential", mean_s=0.5)},
        "fusion.policy": "on-arrival",
        "link.fading": kind("jakes", doppler_hz=0.2),
        "link.estimation_error_variance": 0.01,
    },
    "quorum": {
        "timing": {"duty_cycle": 0.6, "duty_period_s": 5, "offset_s": per_node(0, 0.9)},
        "timing.delay_s": kind("log-normal", median_s=0.2, sigma=1),
        "fusion": {"policy": "quorum", "quorum": 4, "timeout_s": 1.2},
        "link.fading": kind("rician", k_factor=1, doppler_hz=0.1),
    },
    "outages": {
        "timing.outages": [{"node": 0, "from_s": 4.5, "until_s": 11}, {"node": 3, "until_s": 6}],
        "timing.delay_s": kind("scipy", distribution="gamma", arguments={"a": 2, "scale": 0.3}),
        "link.fading.correlation": 0.8,
    },
    "own-timing": {"timing": {"clock": kind(own.PinnedClock), "delay_s": kind(own.PinnedDelay)}},
    "queue": BUSY | {"mac": {"bit_rate_bps": 2e4, "queue_packets": 1, "queue_policy": "drop-oldest"}},
    "aloha": BUSY | {"mac": kind("aloha", payload_bytes=15, queue_packets=0), "energy": "first-order"},
    "slotted-aloha": BUSY | {"mac": kind("slotted-aloha", guard_s=1e-4), "timing.clock.error_s": per_node(0, 2e-4)},
    "tdma": {
        "period_s": 0.01,
        "mac": kind("tdma", guard_s=5e-5),
        "timing.clock": {"drift_ppm": per_node(900, -900), "tolerance_ppm": 2000, "resync_s": 0.07},
        "fusion.broadcast_every": 4,
    },
    "csma": BUSY
    | {
        "mac": "csma",
        "link.kind": "digital",
        "energy": kind("cc2420", supply_v=3.3, transmit_a=0.01, receive_a=0.02, sleep_a=1e-5),
    },
    "csma-tuned": BUSY
    | {
        "mac": kind("csma", max_retries=1, max_backoffs=3, min_backoff_exponent=2, max_backoff_exponent=3),
        "mac.cca": "end",
        "mac.cca_threshold_db": 3,
    },
    "own-mac": BUSY | {"mac": kind(own.PinnedMac), "energy": kind(own.PinnedEnergy)},
    "batteries": {"energy": {"battery_j": per_node(2e-4, 1.2e-3)}},
    "fewest-hops": {
        "network.routing": "fewest-hops",
        "network.min_delivery": 0.5,
        "link.range_m": 130,
        "link.fading": kind(own.PinnedFading),
        "timing.outages": [{"node": 0, "from_s": 8, "until_s": 13}],
        "estimators": ONLINE + OWN[:1],
    },
    "listed-edges": {
        "network": {"ids": ["a", "b", "c"], "routing": "least-transmissions"},
        "network.edges": [["a", "sink", 0.9], ["b", "a", 0.8], ["b", "sink", 0.2], ["c", "b", 0.9]],
        "link": kind("digital", noise_variance=0.01, quantizer=QUANTIZER),
        "timing.delay_s": [0.1, 0.3, 0.7],
        "fusion.broadcast_every": 2,
        "sender": kind("censoring", threshold=0.3),
        "estimators": [BC_CLMS, OWN[0]],
    },
    "measured-deliveries": {
        "network": {"links_file": FILES / "deliveries.csv", "sink": "gate", "channel": 12, "routing": "fewest-hops"},
        "link": kind("digital"),
    },
    "measured-gains": {
        "network": {"links_file": FILES / "gains.csv", "sink": "gate", "routing": "least-transmissions"},
        "link": kind("digital", sensitivity_dbm=-83),
        "mac": "csma",
    },
    "wide-recording": {
        "signal": {"values": "real"},
        "signal.recording": {
            "file": FILES / "wide.csv",
            "columns": ["day", "hour", "t_a", "t_b", "t_c"],
            "nodes": ["a", "b"],
            "time_column": ["day", "hour"],
            "target_column": "t_{node}",
            "regressor_columns": ["t_{node}"],
            "lags": [1, 2],
            "standardize": True,
        },
        "network": {},
        "link": digital(0.8),
        "timing.delay_s": 1.5,
    },
    "censoring": {
        "sender": kind("censoring", threshold=per_node(0.2, 0.6)),
        "fusion": {"broadcast_every": 2, "broadcast_estimator": "bc-clms"},
        "energy": "cc2420",
    },
    "own-sender": {"sender": kind(own.PinnedSender), "fusion.broadcast_every": 3, "tiers": [clusters()]},
    "polling": MOVING | {"processes": [kind(own.PinnedPoller), kind(own.PinnedWatcher)]},
    "steered-heads": {
        "processes": [kind(own.PinnedOperator)],
        "tiers": [clusters(feedback=True)],
        "energy": kind("cc2420", amplifier_efficiency=0.3, battery_j=5),
    },
    "context": {"estimators": [kind(own.PinnedDither), CLMS]},
    "context-at-heads": {
        "estimators": [kind(own.PinnedDither), CLMS],
        "tiers": [clusters(combiner=kind(own.PinnedSmoothing), feedback=True)],
    },
    "context-among-agents": {
        "tiers": agents(combiner=kind(own.PinnedGossip)),
        "timing.outages": [{"node": 1, "from_s": 6, "until_s": 12}],
    },
    "contending-agents": {"tiers": agents(broadcast=True, wait_s=0.004), "mac": "csma", "period_s": 0.01},
    "quantized-reports": {
        "tiers": [clusters(feedback=True, link=digital(0.8, quantizer=QUANTIZER))],
        "energy": "first-order",
    },
    "quantized-agents": REAL | {"tiers": agents(), "link": digital(0.8, quantizer=QUANTIZER)},
    "leach": {
        "network": {"layout": "uniform", "nodes": 8, "size_m": 200},
        "tiers": [{"clustering": kind("leach", head_probability=0.25, round_steps=3), "feedback": True}],
        "tiers.0.combiner": "information",
        "energy": {"battery_j": 8e-4},
        "estimators": [BC_CLMS, kind("rls"), OWN[2]],
    },
    "own-clustering": {
        "tiers": [{"clustering": kind(own.PinnedClustering, round_steps=4), "handover": False}],
        "energy": {"battery_j": 0.01},
    },
    "dedicated-heads": {
        "network.heads_m": [[100, 0], [-60, 30]],
        "network.channels": "single",
        "period_s": 0.02,
        "mac": kind("csma", ack=False),
        "tiers": [{"mac": "csma", "delay_s": 0.001, "wait_s": 0.012, "link": kind("digital", range_m=300)}],
        "energy": {"head_battery_j": 1.2e-3},
    },
    "routed-relays": {
        "network.routing": "least-transmissions",
        "network.channels": "per-tier",
        "link.range_m": 120,
        "period_s": 0.03,
        "mac": kind("tdma", slot_s=0.002),
        "tiers": [clusters(mode="relay", own_radio=False, link={"range_m": 150, "noise_variance": 0.02})],
        "fusion.broadcast_every": 5,
    },
    "shared-samples": {"tiers": agents(share_samples="metropolis"), "estimators": ALL},
    "late-reports": {"tiers": [clusters(delay_s=kind("exponential", mean_s=0.7))]},
    "data-draws": {
        "data_draws": 3,
        "timing.delay_s": kind("exponential", mean_s=0.7),
        "signal.drift_variance_per_s": 1e-3,
        "tiers": [clusters(feedback=True)],
    },
}


def scenario(name):
    return wsnsim.Scenario(**BASE).replace((SYNCHRONOUS | ASYNCHRONOUS)[name])
