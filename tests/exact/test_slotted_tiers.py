"""The slotted engine follows the event engine through hierarchies, routes and energy."""

import numpy as np
import pytest
import xarray as xr

import wsnsim
from tests.exact.test_engines import EVERY_KIND
from tests.support import BOTH, PERFECT, assert_same, ring, run
from wsnsim.engines.slotted.tiers import engine as tiered
from wsnsim.engines.slotted.tiers.circuit import Circuit
from wsnsim.scenario.model import setup_of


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


def assert_engines_agree(scenario):
    fast, slow = (run(scenario, engine=engine, keep_runs=True) for engine in ("slotted", "events"))
    assert set(fast.variables) == set(slow.variables)
    margins = [name for name in fast if name.endswith(("margin", "low", "high"))]  # roots of differences of sums
    xr.testing.assert_allclose(fast.drop_vars(margins), slow.drop_vars(margins), rtol=1e-9, atol=1e-12)
    return fast


def random_scenario(seed):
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
        return keys | ({"feedback": pick(True, True, False)} if mode == "combine" else {})

    modes = pick([], [], ["relay"], ["relay"] * 2) + pick(
        [], ["diffusion"], ["diffusion"], *[["combine"] * n for n in (1, 2, 3)]
    )
    tiers = [tier(mode, max(1, 5 - place)) for place, mode in enumerate(modes)]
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
    drift = {"signal.drift_variance_per_s": pick(0, 1e-3)}
    return ring(drift, seed=seed, runs=3, steps=25, period_s=pick(1, 0.003), **keys)


@pytest.mark.parametrize("seed", range(60))
def test_both_engines_give_the_same_result_on_a_random_synchronous_scenario(seed, monkeypatch):
    monkeypatch.setattr(tiered, "_NUMBERS_AT_ONCE", (2**16, 1500)[seed % 2])
    assert_engines_agree(random_scenario(seed))
