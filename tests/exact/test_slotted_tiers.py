"""The slotted engine follows the event engine through hierarchies, routes and energy."""

import numpy as np
import pytest

import wsnsim
from tests.benchmarks.networks import diffusion_ring
from tests.exact.test_diffusion import ORDERS
from tests.exact.test_engines import EVERY_KIND
from tests.support import BOTH, PERFECT, assert_close, assert_same, ring, run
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
    assert_close(fast, slow)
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


@pytest.mark.parametrize("seed", range(60))
def test_both_engines_give_the_same_result_on_a_random_synchronous_scenario(seed, monkeypatch):
    monkeypatch.setattr(tiered, "_NUMBERS_AT_ONCE", (2**16, 1500)[seed % 2])
    assert_engines_agree(random_scenario(seed))


LOSSY = {"kind": "digital", "success_probability": 0.8, "noise_variance": 0.01, "fading": {"correlation": 0.7}}
TWO_HEADS = {"clustering": {"heads": [0, 2]}}


def test_routes_that_feed_each_others_channels_in_a_circle():
    """Six nodes in a ring send three or more hops clockwise, each to a head of its own that hangs off the ring."""
    edges = [[node, (node + 1) % 6, 0.9] for node in range(6)] + [[(node + 1) % 6, node, 0] for node in range(6)]
    edges += [[node, 6 + node, 0.9] for node in range(6)] + [[6, "sink", 0.9]]
    tier = {"clustering": {"kind": "given", "members": {6 + (node + 3) % 6: [node] for node in range(6)}}}
    link = {"kind": "digital", "noise_variance": 0.01, "fading": {"correlation": 0.5}}
    scenario = ring(runs=2, network={"edges": edges, "routing": "fewest-hops"}, link=link, tiers=[tier])
    assert Circuit(setup_of(scenario), range(1)).samples.step_by_step
    assert_engines_agree(scenario)


@pytest.mark.parametrize("mode", ["relay", "combine", "diffusion"])
def test_a_recording_with_gaps(mode, tmp_path):
    random = np.random.default_rng(0)
    rows = [f"{node},{time},{random.normal()},{random.normal()}" for node in range(4) for time in range(30)]
    path = tmp_path / "readings.csv"
    path.write_text("\n".join(["node,time,x,y", *(row for row in rows if random.random() < 0.8)]))
    columns = {"node_column": "node", "time_column": "time", "regressor_columns": ["x"], "target_column": "y"}
    signal = {"recording": {"file": str(path), **columns}}
    dataset = assert_engines_agree(
        ring(runs=2, steps=35, signal=signal, link=LOSSY, tiers=[TWO_HEADS | {"mode": mode}])
    )
    assert dataset["packets"].sum() < 2 * 4 * 30


@pytest.mark.parametrize("mode", ["relay", "combine", "diffusion"])
def test_with_no_head_the_sink_estimates(mode):
    tier = {"clustering": {"kind": "leach", "head_probability": 0.0001, "round_steps": 99}, "mode": mode}
    assert "head_msd" not in assert_engines_agree(ring(runs=2, tiers=[tier], energy="first-order"))


@pytest.mark.parametrize("length", [1, 4, 6])
def test_any_length_of_parameter(length):
    assert_engines_agree(
        diffusion_ring(8, runs=2, steps=20, signal={"parameter": [1j] * length, "noise_variance": 0.1})
    )


@pytest.mark.parametrize("mode", ["relay", "combine", "diffusion"])
def test_the_same_runs_diverge(mode):
    estimators = [
        {"kind": "clms", "name": f"{step}", "step_size": step} for step in (0.02, *np.arange(6, 20) / 20, 50.0)
    ]
    scenario = ring(runs=8, steps=150, link=LOSSY, tiers=[TWO_HEADS | {"mode": mode}], estimators=estimators)
    fast, slow = (run(scenario, engine=engine) for engine in ("slotted", "events"))
    assert {0, 8} < set(fast["diverged_runs"].values.tolist())  # none, all, and some
    for name in ("diverged_runs", "msd", "head_msd"):
        np.testing.assert_allclose(fast[name], slow[name], rtol=1e-8)


@pytest.mark.parametrize("shadowing_db", [0, 3])
def test_workers_and_further_runs_change_no_run(shadowing_db):
    tiers = [{"clustering": {"kind": "k-means", "clusters": 5}, "feedback": True, "combiner": "information"}]
    scenario = ring({"link.shadowing_db": shadowing_db}, nodes=300, runs=37, steps=12, tiers=tiers, energy="cc2420")
    many = run(scenario.replace({"estimators.*.step_size": 1e-3}), engine="slotted")
    few = run(scenario.replace({"estimators.*.step_size": 1e-3}, runs=3), engine="slotted")
    assert_same(many, run(scenario.replace({"estimators.*.step_size": 1e-3}), engine="slotted", workers=3))
    np.testing.assert_array_equal(many["run_steady_msd"][:, :3], few["run_steady_msd"])


def test_links_that_change_with_time_are_left_to_the_event_engine(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text("from,to,time_s,delivery\n0,sink,0,0.9\n0,sink,10,0.1\n")
    with pytest.raises(wsnsim.InputError, match=r"^network\.links_file: the slotted engine"):
        run(ring(network={"links_file": str(path)}, link={"kind": "digital"}), engine="slotted")
