"""Random scenarios that mix all features.

Hypothesis supplies only a seed. Left to itself it favours small examples, in which few features meet.
"""

import copy
import random

from hypothesis import HealthCheck
from hypothesis import strategies as st

SEEDED = {"derandomize": True, "deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}


def draw(what, chance):
    return what(chance) if callable(what) else copy.deepcopy(what)


def one_of(*choices):
    return lambda chance: draw(chance.choice(choices), chance)


def table(required=None, **optional):
    def make(chance):
        chosen = (required or {}) | {key: what for key, what in optional.items() if chance.random() < 0.5}
        return {key: draw(what, chance) for key, what in chosen.items()}

    return make


def some(what, most):
    return lambda chance: [draw(what, chance) for _ in range(chance.randint(0, most))]


def strategy(what):
    return st.integers(0, 2**32).map(lambda seed: draw(what, random.Random(seed)))


FLAG = one_of(False, True)
FADING = one_of(
    "rayleigh",
    "none",
    {"correlation": 0.9},
    {"kind": "jakes", "doppler_hz": 5},
    {"kind": "rician", "k_factor": 2},
    {"kind": "nakagami", "m": 0.5, "correlation": 0.5},
    {"kind": "log-normal", "sigma_db": 5},
)
ANY_LINK = {"noise_variance": one_of(0, 0.05), "fading": FADING, "shadowing_db": one_of(0, 5)}
LINK = one_of(
    table({"range_m": one_of(30, 300, 3000)}, **ANY_LINK, estimation_error_variance=one_of(0, 0.1), alarm="true-snr"),
    table({"kind": "digital", "range_m": one_of(30, 300, 3000)}, **ANY_LINK),
    table({"kind": "digital", "success_probability": one_of(0, 0.5, 0.9, 1)}, noise_variance=0.1),
)
QUEUE = {"queue_packets": one_of(0, 2), "queue_policy": "drop-oldest", "payload_bytes": one_of(1, 100)}
MAC = one_of(
    "ideal",
    table({"kind": one_of("ideal", "aloha", "slotted-aloha", "tdma"), "bit_rate_bps": one_of(2e4, 1e6)}, **QUEUE),
    table({"kind": "csma"}, ack=FLAG, **QUEUE),
)
DELAY = one_of(0, 0.01, 0.033, {"kind": "exponential", "mean_s": 0.02})
TIMING = table(
    {"duty_period_s": 0.04},
    sampling="poisson",
    period_s=one_of(0.004, 0.03),
    offset_s=one_of("random", 0.003),
    jitter_s=one_of(0.001, 0.05),
    clock=one_of({"tolerance_ppm": 1e4}, {"drift_ppm": -3e5, "error_s": 0.03, "resync_s": 0.05}),
    duty_cycle=one_of(0, 0.5, 0.8, 0.8),
    delay_s=DELAY,
    outages=some(table({"node": one_of(0, 1)}, from_s=one_of(0.035, 0.05), until_s=one_of(0.08, 0.105)), 2),
)
LATE = {"deadline_s": 0.004, "max_age_s": one_of(0, 0.02), "age_half_life_s": 0.01}
FUSION = one_of(
    table(policy="on-arrival", **LATE),
    table({"policy": "quorum", "quorum": one_of(1, 2)}, timeout_s=one_of(0, 0.02), **LATE),
)
CLUSTERING = one_of(
    {"heads": [0]},
    {"kind": "given", "members": {"0": [], "1": []}},
    {"kind": "k-means", "clusters": 2},
    {"kind": "leach", "head_probability": 0.5, "round_steps": 2},
)


def tier(mode, clustering=CLUSTERING, **optional):
    shared = {
        "link": LINK,
        "mac": MAC,
        "delay_s": DELAY,
        "every": 3,
        "wait_s": one_of(0, 0.001),
        "handover": FLAG,
    }
    return table({"mode": mode, "clustering": clustering}, **shared, **optional)


COMBINE = tier("combine", feedback=FLAG, combiner="information")
AGENTS = tier(
    "diffusion",
    "every-node",
    combiner=one_of("hastings", "information", "none"),
    order=one_of("combine-then-adapt", "consensus"),
    broadcast=FLAG,
)
TOP = one_of(some(COMBINE, 2), some(tier("diffusion", combiner="metropolis", broadcast=FLAG), 1))
ESTIMATORS = [
    {"kind": "clms", "step_size": 0.05},
    {"kind": "clms", "name": "wild", "step_size": 1e6},
    {"kind": "bc-clms", "step_size": 0.05, "link_noise_variance": "online"},
    {"kind": "conventional-clms", "step_size": 0.05},
    {"kind": "bc-rls"},
]
_HIERARCHY = table(
    {
        "seed": one_of(*range(100)),
        "runs": one_of(1, 2),
        "steps": one_of(1, 4, 20),
        "period_s": 0.01,
        "signal": table({"parameter": one_of([1j], [1, -1j, 0.5])}, noise_variance=0.1, drift_variance_per_s=0.5),
        "network": table(
            {"layout": one_of("uniform", "grid", "circle"), "nodes": one_of(2, 3, 9), "size_m": one_of(40, 500)},
            routing=one_of("fewest-hops", "least-transmissions"),
            channels=one_of("per-tier", "single"),
        ),
        "link": LINK,
        "estimators": lambda chance: copy.deepcopy(chance.sample(ESTIMATORS, chance.randint(1, 3))),
        "tiers": lambda chance: some(tier("relay"), 1)(chance) + TOP(chance),
    },
    timing=TIMING,
    mac=MAC,
    fusion=FUSION,
    energy=table({"kind": one_of("first-order", "cc2420")}, battery_j=one_of(1e-9, 2e-4, 4e-3)),
)


def any_scenario(chance):
    keys = _HIERARCHY(chance)
    if chance.random() < 0.15:
        return keys | {"tiers": [AGENTS(chance)], "fusion": {}}
    return keys


VALID = strategy(any_scenario)


def _with_a_downlink(chance):
    keys = any_scenario(chance)
    keys["fusion"] = keys.get("fusion", {}) | {"broadcast_every": chance.choice([1, 3])}
    return keys | {"sender": {"kind": "censoring", "threshold": 0.5}}


CLOSED_LOOP = strategy(_with_a_downlink)
