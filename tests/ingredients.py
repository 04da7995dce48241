"""Parts of scenarios that several test modules use."""

import numpy as np

import wsnsim
from tests.support import BOTH, PERFECT, ring

EVERY_KIND = [
    *BOTH,
    {"kind": "bc-clms", "name": "online", "step_size": 0.02, "link_noise_variance": "online"},
    {"kind": "bc-clms", "name": "assumed", "step_size": 0.02, "link_noise_variance": 0.05},
    {"kind": "conventional-clms", "step_size": 0.02},
    {"kind": "rls"},
    {"kind": "bc-rls"},
]
ORDERS = ["adapt-then-combine", "combine-then-adapt", "consensus"]
REAL = {"signal.values": "real", "signal.parameter": [0.6, -0.7, 0.4]}
NOISY = {"signal.regressor_noise_variance": [0.1, 0, 0.3, 0.2], "signal.impulses": {"probability": 0.1, "variance": 4}}
HEADS = {"clustering": {"kind": "k-means", "clusters": 2}}


class Turning(wsnsim.Source):
    """A delay line, and a truth that turns from a random phase."""

    rate: float = 0.01
    block: int = 1

    def truth(self, random, times_s):
        return np.cos(self.rate * times_s[:, None] + random.uniform(0, 6, 3))

    def regressors(self, random, node):
        inputs = np.zeros(2)
        while True:
            inputs = np.append(inputs[-2:], random.normal(size=self.block))
            rows = np.lib.stride_tricks.sliding_window_view(inputs, 3)[:, ::-1]
            yield rows[0] if self.block == 1 else rows


class Nosy(wsnsim.Combiner):
    """Its answer depends on all that it is told, and on the order."""

    def weights(self, reports):
        order = np.arange(len(reports.age_s))
        facts = np.log1p(reports.information) + 1 / (1 + reports.age_s) + reports.degree + order
        return facts + reports.neighbor_degrees.sum() + len(reports.neighbor_degrees)


class Shy(wsnsim.Estimator):
    """It reads every column of a window, and adopts only half way."""

    def update(self, state, window):
        doubt = 1 + window.noise_variance + window.noise_gain / 9 + window.measured_noise_variance + window.sender / 9
        return state + 0.03 * window.regressors.conj().T @ ((window.measurements - window.regressors @ state) / doubt)

    def adopt(self, state, estimate):
        return (state + estimate) / 2


def random_synchronous_scenario(seed):
    random = np.random.default_rng(seed)
    nodes = int(random.integers(6, 13))

    def pick(*options):
        return options[random.integers(len(options))]

    def per_node(high):
        return pick(0, high, (high * random.random(nodes) * (random.random(nodes) < 0.8)).tolist())

    def link():
        law = pick({}, {}, {"kind": "rician", "k_factor": 3}, {"kind": "nakagami", "m": 2}, {"kind": "none"})
        law = pick(law, law, law, {"kind": "log-normal", "sigma_db": 4}) | {"correlation": pick(0, per_node(0.9))}
        ranged = {"range_m": pick(150, 300, 500), "fading": law, "shadowing_db": pick(0, 0, 0, 4)}
        analog = ranged | {"estimation_error_variance": pick(0, per_node(0.01))}
        bursts = {"kind": "digital", "success_probability": 0.7, "fading": {"correlation": pick(0, 0.8)}}
        return pick(analog, analog, ranged | {"kind": "digital"}, bursts, PERFECT) | {"noise_variance": per_node(0.01)}

    def tier(mode, clusters):
        rules = [{"kind": "k-means", "clusters": clusters}] * 3
        rules += [{"kind": "leach", "head_probability": 0.25, "round_steps": 99}]
        rules += [{"heads": random.choice(nodes, clusters, replace=False).tolist()}, {"heads": ["head-0", "head-1"]}]
        keys = {"mode": mode, "clustering": pick(*rules)} | pick({}, {"link": link()})
        if mode != "relay":
            combiners = ["uniform", "information", Nosy(), *["metropolis"] * 2 * (mode == "diffusion")]
            keys |= {"every": pick(1, 1, 2, 3), "combiner": pick(*combiners)}
        if mode == "diffusion":
            keys |= {"order": pick(*ORDERS), "broadcast": pick(False, True)}
        return keys | ({"feedback": pick(True, True, False)} if mode == "combine" else {})

    modes = pick([], [], ["relay"], ["relay"] * 2) + pick(
        [], ["diffusion"], ["diffusion"], *[["combine"] * n for n in (1, 2, 3)]
    )
    tiers = [tier(mode, max(1, 5 - place)) for place, mode in enumerate(modes)]
    if modes == ["diffusion"] and pick(True, True, False):
        tiers[0] |= {"clustering": "every-node", "combiner": pick("hastings", "hastings", "information", "none")}
    network = {"layout": "uniform", "nodes": nodes, "size_m": 500, "redraw": pick(False, False, True)}
    network["routing"] = pick("direct", "direct", "fewest-hops", "least-transmissions")
    names = [*range(nodes), "sink"]
    if tiers:
        network["heads_m"] = [[90, 10], [-80, -60]]
        names += ["head-0", "head-1"]
    if pick(False, False, True):
        network["edges"] = [[a, b] for place, a in enumerate(names) for b in names[:place] if random.random() < 0.35]
    energy = pick(None, "first-order", {"amplifier_efficiency": 0.3}, "cc2420")
    estimators = pick(BOTH, EVERY_KIND, [Shy(), EVERY_KIND[4]], [EVERY_KIND[4]])
    keys = {"network": network, "link": link(), "tiers": tiers, "estimators": estimators}
    keys |= {"energy": energy} if energy else {}
    signal = {"signal.drift_variance_per_s": pick(0, 1e-3)}
    signal |= pick({}, {"signal.values": "real", "signal.parameter": [0.6, -0.2, 0.4]})
    signal |= {"signal.regressor_noise_variance": per_node(0.02), "signal.noise_variance": per_node(0.1)}
    signal |= pick({}, {}, {"signal.impulses": {"probability": 0.1, "variance": 3}})
    return ring(signal, seed=seed, runs=3, steps=25, period_s=pick(1, 0.003), **keys)
