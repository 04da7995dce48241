"""Links given by their gain in dB, and nodes that have links but no position."""

import itertools

import numpy as np
import pytest

import wsnsim
from tests.support import cross_checked, fates, ring

PLACES = {"a": (20, 0), "b": (45, 5), "c": (-30, 10), "sink": (0, 0)}
RADIO = {"transmit_power_w": 0.001, "sensitivity_dbm": -88, "noise_variance": 1e-13}
LAW = {"reference_distance_m": 1, "reference_loss_db": 40, "path_loss_exponent": 3}


def with_gains(folder, rows, link=RADIO, **keys):
    (folder / "gains.csv").write_text("\n".join(["from,to,gain_db", *(f"{a},{b},{gain!r}" for a, b, gain in rows)]))
    return ring(network={"links_file": folder / "gains.csv"} | keys.pop("network", {}), link=link, **keys)


@pytest.mark.parametrize("kind", ["analog", "digital"])
@pytest.mark.parametrize("routing", ["direct", "least-transmissions"])
@pytest.mark.parametrize("mac", ["ideal", "aloha", {"kind": "csma", "ack": False}])
def test_the_gains_of_a_path_loss_law_give_what_the_law_does(tmp_path, kind, routing, mac):
    pairs = itertools.permutations(PLACES, 2)
    rows = [(a, b, float(-40 - 30 * np.log10(np.hypot(*np.subtract(PLACES[a], PLACES[b]))))) for a, b in pairs]
    keys = {"mac": mac, "period_s": 0.01, "timing": {"sampling": "poisson"}}
    measured = cross_checked(with_gains(tmp_path, rows, RADIO | {"kind": kind}, network={"routing": routing}, **keys))
    network = {"ids": list(PLACES), "positions_m": list(PLACES.values()), "routing": routing}
    modelled = cross_checked(ring(network=network, link=RADIO | LAW | {"kind": kind}, **keys))
    np.testing.assert_array_equal(measured["fates"], modelled["fates"])
    np.testing.assert_allclose(measured["mean_error"], modelled["mean_error"], atol=1e-10)


def test_a_link_at_the_sensitivity_delivers_one_in_e_and_its_ack_takes_the_way_back(tmp_path):
    scenario = with_gains(tmp_path, [("a", "sink", -88)])
    assert scenario.graph().edges["a", "sink"]["success_probability"] == pytest.approx(np.exp(-1))
    keys = {"link": RADIO | {"kind": "digital", "fading": "none"}, "mac": "csma"}
    one_way = cross_checked(with_gains(tmp_path, [("a", "sink", -60), ("sink", "a", -99)], **keys))
    assert one_way["transmissions"] == 4 * one_way["packets"].sum()


def test_gains_need_a_sensitivity_and_leave_the_path_loss_idle(tmp_path):
    with pytest.raises(wsnsim.InputError, match=r"link.range_m: cannot be given with measured gains"):
        with_gains(tmp_path, [("a", "sink", -60)], {"range_m": 5})
    with pytest.warns(wsnsim.SimulationWarning, match="link.path_loss_exponent has no effect: the gains"):
        wsnsim.run(with_gains(tmp_path, [("a", "sink", -60)], RADIO | LAW), workers=1)


def test_a_missing_position_matters_only_where_a_distance_is_used(tmp_path):
    (tmp_path / "places.csv").write_text("id,x,y\na,0,0\nb,9,0\n")
    network = {"positions_file": tmp_path / "places.csv", "sink": "gate"}
    rows = [(a, b, -60) for a, b in itertools.permutations(["a", "b", "gate"], 2)]
    scenario = with_gains(tmp_path, rows, network=network, tiers=[{"clustering": {"kind": "k-means", "clusters": 1}}])
    assert fates(cross_checked(scenario))["used"] > 90
    with pytest.raises(wsnsim.InputError, match="needs distances, but there are no positions for gate"):
        scenario.replace(energy="first-order")
    with pytest.raises(wsnsim.InputError, match=r"tiers.0.link: depends on distance, but there are no positions for"):
        scenario.replace({"tiers.0.link.range_m": 50})


def test_a_result_keeps_the_warnings_of_its_files_and_draws_a_map_without_all_positions(tmp_path):
    (tmp_path / "places.csv").write_text("id,x,y\na,5,0\n")
    scenario = with_gains(
        tmp_path, [("a", "sink", -60), ("b", "a", -60)], network={"positions_file": tmp_path / "places.csv"}
    )
    result = wsnsim.run(scenario, workers=1)
    assert "have links but no position" in result.warnings[0]
    assert "positions are missing" in result.plot("map").get_xlabel()
