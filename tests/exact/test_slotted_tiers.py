"""The slotted engine follows the event engine through hierarchies, routes and energy."""

import numpy as np
import pytest

import wsnsim
from tests.benchmarks.networks import diffusion_ring
from tests.ingredients import random_synchronous_scenario
from tests.support import assert_close, assert_same, ring, run
from wsnsim.engines.slotted.general import network as general
from wsnsim.engines.slotted.general.routing import RoutingArrays
from wsnsim.scenario.model import setup_of


def assert_engines_agree(scenario):
    fast, slow = (run(scenario, engine=engine, keep_runs=True) for engine in ("slotted", "events"))
    assert_close(fast, slow)
    return fast


@pytest.mark.parametrize("seed", range(60))
def test_both_engines_give_the_same_result_on_a_random_synchronous_scenario(seed, monkeypatch):
    monkeypatch.setattr(general, "_NUMBERS_AT_ONCE", (2**16, 1500)[seed % 2])
    assert_engines_agree(random_synchronous_scenario(seed))


LOSSY = {"kind": "digital", "success_probability": 0.8, "noise_variance": 0.01, "fading": {"correlation": 0.7}}
TWO_HEADS = {"clustering": {"heads": [0, 2]}}


def test_routes_that_feed_each_others_channels_in_a_circle():
    """Six nodes in a ring send three or more hops clockwise, each to a head of its own that hangs off the ring."""
    edges = [[node, (node + 1) % 6, 0.9] for node in range(6)] + [[(node + 1) % 6, node, 0] for node in range(6)]
    edges += [[node, 6 + node, 0.9] for node in range(6)] + [[6, "sink", 0.9]]
    tier = {"clustering": {"kind": "given", "members": {6 + (node + 3) % 6: [node] for node in range(6)}}}
    link = {"kind": "digital", "noise_variance": 0.01, "fading": {"correlation": 0.5}}
    scenario = ring(runs=2, network={"edges": edges, "routing": "fewest-hops"}, link=link, tiers=[tier])
    assert RoutingArrays(setup_of(scenario), range(1)).samples.step_by_step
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
