import json

import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, cross_checked, fates, ring
from wsnsim import Scenario

BITS = 256


def amplifier(distance_m):
    return 10e-12 * distance_m**2 if distance_m < 87.7058 else 0.0013e-12 * distance_m**4


@pytest.mark.parametrize("mode", ["relay", "combine", "diffusion"])
def test_first_order_energy_is_the_sum_over_frames_and_used_packets(mode):
    scenario = Scenario.load("clustered", {"tiers.0.mode": mode, "network.nodes": 15}, runs=1, steps=40)
    trace, places = wsnsim.trace(scenario), dict(scenario.graph().nodes(data="pos"))
    frames, spent = trace.frames, cross_checked(scenario)["node_energy_j"]
    for node in spent["node"].values:
        sent, heard = frames[frames["sender"] == node], frames[frames["receiver"] == node]
        distances = [np.hypot(*np.subtract(places[node], places[other])) for other in sent["receiver"]]
        is_head = scenario.graph().nodes[node]["role"] == "head"
        used = (heard["outcome"] == "received").sum() + 40 * is_head
        expected = [sum(50e-9 + amplifier(each) for each in distances), 50e-9 * len(heard), 5e-9 * used, 0, 0]
        np.testing.assert_allclose(spent.sel(node=node), BITS * np.array(expected))


def test_cc2420_energy_is_the_sum_over_states():
    scenario = Scenario.load("star-802154", {"network.nodes": 1}, runs=1, steps=100, timing={}, energy="cc2420")
    sending_s, listening_s = 100 * 2144e-6, 100 * (128 + 192 + 192 + 352) * 1e-6
    expected = [17.4e-3 * sending_s, 0, 0, 18.8e-3 * listening_s, 20e-6 * (10 - sending_s - listening_s)]
    np.testing.assert_allclose(cross_checked(scenario)["energy_by_use_j"], 3 * np.array(expected))


def test_a_listening_head_dies_at_the_instant_that_its_battery_is_empty():
    tiers = [{"clustering": {"heads": [0]}, "every": 1000}]
    dataset = cross_checked(ring(link=PERFECT, tiers=tiers, energy={"kind": "cc2420", "battery_j": 0.5}))
    assert dataset["first_dead_s"] == pytest.approx(0.5 / (3 * 18.8e-3))
    assert dataset["alive"].values.tolist() == [4] * 9 + [3] * 41
    assert np.isinf(dataset["half_dead_s"])


def test_lifetimes_and_the_energy_to_a_target():
    cost_j = BITS * (50e-9 + amplifier(245))
    energy = {"battery_j": cost_j * np.array([10.5, 20.5, 30.5, 99]), "target_msd_db": -3}
    dataset = cross_checked(ring(link=PERFECT, energy=energy))
    assert (dataset["first_dead_s"], dataset["half_dead_s"]) == (10, 20)
    assert dataset["energy_j"] == pytest.approx(cost_j * (10.5 + 20.5 + 30.5 + 50))
    assert fates(dataset)[["used", "node_down"]].tolist() == [110, 3]
    steps = 1 + np.argmax(dataset["msd"].values[0] <= 10**-0.3)
    assert steps <= 10
    assert dataset["energy_to_target_j"][0] == pytest.approx(4 * steps * cost_j)
    assert wsnsim.Result(dataset).energy_to_reach(-200)["clms"] == np.inf


@pytest.mark.parametrize("battery_j", [1e-12, 3e-4])
@pytest.mark.parametrize("kind", ["first-order", "cc2420"])
@pytest.mark.parametrize(("mode", "mac"), [("relay", "csma"), ("combine", "tdma"), ("diffusion", "ideal")])
def test_a_network_that_dies_entirely_ends_with_its_result(battery_j, kind, mode, mac):
    keys = {"tiers.0.mode": mode, "tiers.0.feedback": mode == "combine", "tiers.0.clustering.head_probability": 0.25}
    energy = {"kind": kind, "battery_j": battery_j}
    dataset = cross_checked(
        Scenario.load("leach", keys | {"network.nodes": 12}, runs=2, steps=60, mac=mac, energy=energy)
    )
    assert dataset["alive"][-1] == 0
    assert dataset["energy_j"] == pytest.approx(12 * battery_j, rel=1e-9, abs=0)
    assert np.isfinite(dataset["msd"]).all() and (dataset["msd"][:, -1] == dataset["msd"][:, -2]).all()
    np.testing.assert_array_equal(dataset["fates"].sum("fate"), dataset["packets"])
    assert json.loads(json.dumps(wsnsim.Result(dataset).summary(), allow_nan=False))["energy"]["half_dead_s"] < 60
