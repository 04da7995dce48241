"""Positions, recordings and measured links from files, through to results."""

import hashlib
import json

import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, cross_checked, fates, ring, run
from wsnsim import InputError, Scenario
from wsnsim.core import limits
from wsnsim.scenario.inputs import Inputs
from wsnsim.scenario.model import setup_of


@pytest.fixture
def readings(tmp_path):
    """Node "b" has 30 readings, and "a" has 20."""
    random = np.random.default_rng(0)
    u = random.standard_normal((50, 2)) + 1j * random.standard_normal((50, 2))
    d = u @ [1 - 1j, 0.5j] + 0.1 * random.standard_normal(50)
    keys = [("b", index) for index in range(30)] + [("a", index) for index in range(20)]
    rows = [
        f"{node},{index},{x},{y},{z}" for (node, index), (x, y), z in zip(keys, u.tolist(), d.tolist(), strict=True)
    ]
    (tmp_path / "readings.csv").write_text("\n".join(["node,n,x,y,z", *rows]))
    columns = {"node_column": "node", "time_column": "n", "target_column": "z", "regressor_columns": ["x", "y"]}
    return {"recording": {"file": tmp_path / "readings.csv"} | columns}, u, d


def recorded(signal, **keys):
    return Scenario(
        **{
            "runs": 1,
            "signal": signal,
            "link": PERFECT,
            "estimators": [wsnsim.Rls(forgetting_factor=1, regularization=0)],
        }
        | keys
    )


@pytest.mark.parametrize("engine", ["slotted", "events"])
def test_rls_over_perfect_links_ends_at_the_least_squares_fit(readings, engine):
    signal, u, d = readings
    dataset, (fit, residual, *_) = run(recorded(signal), engine=engine), np.linalg.lstsq(u, d)
    assert dataset["packets"].to_series().to_dict() == {"a": 20, "b": 30}
    assert dataset.sizes["step"] == 30 and "msd" not in dataset
    np.testing.assert_allclose(dataset["least_squares_fit"].values @ [1, 1j], fit)
    assert dataset["ls_distance"][0, -1] < 1e-25
    early = fit - dataset["mean_error"].values[0, 3] @ [1, 1j]
    np.testing.assert_allclose(
        dataset["prediction_error"][0, [3, -1]], [np.mean(abs(d - u @ early) ** 2), residual[0] / 50]
    )


def test_a_recordings_figures_are_named_for_what_they_are(readings):
    result = wsnsim.Result(cross_checked(recorded(readings[0])))
    (summary,) = result.summary()["estimators"].values()
    assert summary["steady_msd_db"] is None and summary["steady_ls_distance_db"] < -20
    assert "least-squares fit" in repr(result) and "MSD" not in repr(result)
    assert "least-squares fit" in result.plot().get_ylabel()
    study = wsnsim.sweep(result.scenario, {"seed": [1, 2]}, workers=1)
    assert "least-squares fit" in study.plot("steady_ls_distance_db").get_ylabel()


def test_recorded_data_over_measured_links_is_matched_by_id(readings, tmp_path):
    (tmp_path / "links.csv").write_text("from,to,time,delivery\nb,relay,0,1\nrelay,gw,0,1\na,gw,0,1\na,gw,5,0\n")
    network = {"links_file": tmp_path / "links.csv", "sink": "gw", "routing": "fewest-hops"}
    dataset = cross_checked(recorded(readings[0], network=network, link={"kind": "digital"}))
    assert dataset["delivered"].to_series().to_dict() == {"a": 5, "b": 30, "relay": 0}
    assert fates(dataset)["faded"] == 15
    assert dataset["mean_age_s"] == dataset["node_age_s"].sel(node=["a", "b"]).mean()
    assert "no readings of relay" in dataset.attrs["warnings"]
    with pytest.raises(InputError, match=r"link\.kind: got 'analog'; expected \"digital\": measured links"):
        recorded(readings[0], network=network, link={})


def test_paths_are_relative_to_the_scenario_and_the_result_records_their_digests(tmp_path):
    (tmp_path / "in").mkdir()
    places = tmp_path / "in" / "places.txt"
    places.write_text("id x y\nroof 100 0\ngate 0 0\n7 0 150\n")
    text = ring(network={"positions_file": places, "sink": "gate"}).to_toml().replace(str(places), "in/places.txt")
    (tmp_path / "scenario.toml").write_text(text, encoding="utf-16")
    result = wsnsim.Result(cross_checked(tmp_path / "scenario.toml"))
    assert result.dataset["node"].values.tolist() == ["roof", "7"]
    assert json.loads(result.dataset.attrs["inputs"]) == {str(places): hashlib.sha256(places.read_bytes()).hexdigest()}
    places.write_text("id x y\nroof 101 0\ngate 0 0\n7 0 150\n")
    with pytest.warns(wsnsim.SimulationWarning, match="has changed"):
        assert result.scenario.graph().nodes["roof"]["pos"] == (101, 0)


def test_a_recorded_node_that_the_network_lacks_is_refused(readings):
    with pytest.raises(InputError, match="names b, which are not among the network's sensors a, c"):
        recorded(readings[0], network={"ids": ["a", "c"]})


def test_a_files_warnings_come_with_every_load(readings):
    path = readings[0]["recording"]["file"]
    path.write_text(path.read_text() + "\nB,0,1,NA,1")
    for _ in range(2):
        with pytest.warns(wsnsim.SimulationWarning) as caught:
            recorded(readings[0])
        assert ["count as missing" in str(each.message) for each in caught] == [True, False]
        assert "'B' and 'b' look alike" in str(caught[1].message)


def test_one_unnamed_series_goes_to_the_one_sensor(tmp_path):
    (tmp_path / "one.csv").write_text("n,x,z\n0,1,2\n1,2j,4j\n")
    recording = {"file": tmp_path / "one.csv", "time_column": "n", "target_column": "z", "regressor_columns": ["x"]}
    assert cross_checked(recorded({"recording": recording}, network={"ids": ["roof"]}))["packets"].sel(node="roof") == 2


def test_a_linked_node_needs_no_position(tmp_path):
    (tmp_path / "links").write_text("1 0 1\n1 1 0\n2 0 0\nLab 0 1\n")
    (tmp_path / "places").write_text("id x y\n1 5 5\n2 9 3\nlab 1 1\n")
    network = {"links_file": tmp_path / "links", "positions_file": tmp_path / "places", "sink": 0}
    with pytest.warns(wsnsim.SimulationWarning) as caught:
        scenario = ring(network=network, link={"kind": "digital"})
    assert "no position, and count as sensors: Lab." in str(caught[0].message)
    assert "'lab' and 'Lab' look alike" in str(caught[1].message)
    np.testing.assert_array_equal(setup_of(scenario).deployment.positions_m[:, 0], [5, 9, 1, np.nan, np.nan])
    assert cross_checked(scenario)["delivered"].to_series().to_dict() == {"1": 50, "2": 0, "lab": 0, "Lab": 50}


def test_gains_are_by_node_number(tmp_path):
    (tmp_path / "gains").write_text("gain 1 0 -71.5\ngain 0 1 -73\ngain 2 0 -112\n")
    deployment = Inputs(wsnsim.Network(links_file=tmp_path / "gains", sink=0), None, 1).deployment
    assert (deployment.ids, deployment.measured) == (("1", "2", "0"), None)
    assert deployment.gains_db == {(0, 2): -71.5, (2, 0): -73, (1, 2): -112}
    assert deployment.edges == deployment.gains_db.keys()


def test_the_limit_of_nodes_holds_for_links_and_recordings(readings, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "NODES", 1)
    (tmp_path / "links").write_text("a sink 1\nb sink 1\n")
    with pytest.raises(InputError, match="has 2 sensors; expected 1 to 1"):
        ring(network={"links_file": tmp_path / "links"}, link={"kind": "digital"})
    with pytest.raises(InputError, match="has 2 sensors; expected 1 to 1"):
        recorded(readings[0])
