import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import wsnsim
from tests.support import paper, ring
from wsnsim import InputError, Scenario
from wsnsim.cli.arguments import parse_grid, parse_point, parse_settings
from wsnsim.core import memory
from wsnsim.scenario.loading import preset_names

K_MEANS = {"clustering": {"kind": "k-means", "clusters": 2}}
BAD = [
    ({"link.rang_m": 300}, "link.rang_m: unknown key (set to 300). Did you mean 'range_m'?"),
    ({"estimators.clms.stepsize": 1}, "estimators.0.stepsize: unknown key (set to 1). Did you mean 'step_size'?"),
    ({"estimators.cmls.step_size": 1}, "no entry 'cmls'. Did you mean 'clms'?"),
    ({"estimators.clms.step_size": None}, "estimators.0.step_size: is missing; expected a number > 0"),
    ({"estimators.1.kind": "clms"}, "estimators.1.name: 'clms' is used twice"),
    ({"estimators": []}, "estimators: got a list of 0"),
    ({"link.fading.kind": "raleigh"}, "link.fading.kind: unknown kind 'raleigh'. Did you mean 'rayleigh'?"),
    ({"link.kind": "analogue"}, "link.kind: got 'analogue'; expected 'analog' or 'digital'"),
    ({"link.noise_variance": [1, 2]}, "link.noise_variance: got [1.0, 2.0]; expected one number, or a list of 5"),
    ({"link.fading.variance": [1]}, "link.fading.variance: got [1.0]; expected one number, or a list of 5"),
    ({"signal.noise_variance": -1}, "signal.noise_variance: got -1; expected a number ≥ 0"),
    ({"signal.noise_variance.3": -1}, "signal.noise_variance.3: got -1; expected a number ≥ 0"),
    ({"period_s": float("nan")}, "period_s: got nan"),
    ({"signal.parameter": [1, "nan"]}, "signal.parameter.1: got 'nan'; expected a finite number"),
    ({"runs": True}, "runs: got True; expected a whole number"),
    ({"runs": 2.5}, "runs: got 2.5"),
    ({"runs": "7"}, "runs: got '7'"),
    ({"steps": 10**9}, "steps: got 1000000000; expected a whole number from 1 to 20,000,000"),
    ({"signal.parameter": [1] * 513}, "got a list of 513; expected a list of 1 to 512"),
    ({"network": {"layout": "grid", "nodes": 10**6, "size_m": 1}}, "network.nodes: got 1000000"),
    ({"signal.regressor_correlation": 1}, "expected a number > -1 and < 1"),
    (
        {"signal.regressor_covariance": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]},
        "positive definite matrix, but its least eigenvalue is -1",
    ),
    ({"signal.regressor_covariance": [[2, 1j, 0], [1j, 2, 0], [0, 0, 1]]}, "Hermitian"),
    ({"signal.regressor_covariance": np.eye(2)}, "got a 2×2 matrix; expected 3×3"),
    ({"signal.regressor_covariance": [np.eye(3)] * 2}, "got 2 matrices; expected one matrix, or a list of 5"),
    (
        {"network.positions_m.2": [500, 500]},
        "network.positions_m: node 2 at [500.0, 500.0] is on top of the fusion center",
    ),
    ({"network.nodes": 7}, "network.nodes: got 7; expected 5"),
    ({"network": {"nodes": 5}}, "link: depends on distance, but the network has no positions"),
    ({"link.range_m": None}, "link.range_m: is missing"),
    ({"link.range_m": 1, "link.sensitivity_dbm": 0}, "link.sensitivity_dbm: cannot be given together with range_m"),
    ({"link.success_probability": 0.5}, "link.success_probability: is for digital links"),
    ({"link.kind": "digital", "link.success_probability": 1, "link.fading": "none"}, "link.fading.kind: got 'none'"),
    ({"fusion.deadline_s": 1}, "fusion.deadline_s: got 1.0; expected less than period_s = 1"),
    ({"fusion": {"policy": "quorum", "quorum": 6}}, "fusion.quorum: got 6"),
    ({"timing.outages": [{"node": 9}]}, "timing.outages.0.node: '9' is not the id of a node"),
    ({"timing.delay_s": stats.norm(1)}, "timing.delay_s.arguments"),
    ({"timing.delay_s": {"kind": "scipy", "distribution": "gama"}}, "Did you mean 'gamma'?"),
    ({"mac": {"kind": "tdma", "slot_s": 1e-4}}, "mac.slot_s: got 0.0001; expected at least the airtime"),
    ({"tiers": [K_MEANS | {"wait_s": 1}]}, "must add up to less than period_s"),
    ({"timing.clock": {"error_s": -5, "resync_s": 2}}, "timing.clock.error_s: got -5.0"),
    (
        {"mac": "tdma", "network.channels": "single", "tiers": [K_MEANS | {"mac": {"kind": "tdma", "guard_s": 1e-4}}]},
        "tiers.0.mac: the TDMA slots on the single channel",
    ),
    ({"timing.delay_s": stats.rv_histogram(([1], [0, 1]))()}, "only the named distributions"),
    ({"network": {"edges": [[1, 2]]}}, "network.sink: is missing; expected the id of a linked node: 1, 2"),
    ({"tiers": [{}]}, "tiers.0.clustering.heads: is missing"),
    ({"tiers": [K_MEANS, K_MEANS | {"mode": "relay"}]}, "tiers.1.mode: got 'relay'"),
    ({"tiers": [{"clustering": {"kind": "leach", "head_probability": 0.3}}]}, "such as 0.3333"),
    ({"format_version": 2, "new_key": 1}, "format_version: got 2, but this wsnsim reads formats up to 1"),
]


@pytest.mark.parametrize(("overrides", "message"), BAD, ids=[message[:40] for _, message in BAD])
def test_bad_input_names_the_key_the_value_and_what_is_allowed(overrides, message):
    with pytest.raises(InputError) as caught:
        paper(overrides)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("preset", preset_names())
def test_a_resolved_scenario_reads_back_the_same(preset):
    scenario = Scenario.load(preset)
    assert Scenario(**tomllib.loads(scenario.to_toml())).to_table() == scenario.to_table()


def test_a_scenario_stored_in_format_1_opens():
    scenario = Scenario.load(Path(__file__).parents[1] / "stored" / "format-1" / "scenario.toml")
    assert scenario.signal.parameter[1] == -0.3203 + 0.1601j
    assert [each.name for each in scenario.estimators] == ["clms", "bc-clms"]


def test_classes_take_the_same_names_as_the_file():
    built = Scenario(
        signal=wsnsim.Signal(parameter=np.array([1j, 2])),
        network=wsnsim.Network(positions_m=np.array([[1, 2]])),
        link=wsnsim.Link(range_m=3),
        timing=wsnsim.Timing(delay_s=stats.gamma(2, scale=0.1)),
        estimators=[wsnsim.Clms(step_size=0.1)],
    )
    table = tomllib.loads(built.to_toml())
    assert table["signal"]["parameter"] == ["0.0+1.0j", 2.0]
    assert table["timing"]["delay_s"] == {"kind": "scipy", "distribution": "gamma", "arguments": {"a": 2, "scale": 0.1}}


def test_an_override_drops_what_it_supersedes_and_nothing_else():
    assert paper({"signal.regressor_covariance": np.eye(3)}).signal.regressor_correlation is None
    assert ring({"network.positions_m": [[1, 2]]}).network.layout is None
    assert Scenario.load("star-802154", {"mac.kind": "aloha"}).mac.payload_bytes == 50
    tiered = ring({"tiers.0.link.range_m": 900}, tiers=[K_MEANS])
    assert (tiered.tiers[0].link.noise_variance, tiered.link.range_m) == (0.08, 320)


def test_estimators_are_addressed_by_name_place_or_star():
    scenario = paper({"estimators.0.name": "v1.2"}).replace(
        {"estimators.*.step_size": 0.1, "estimators.v1.2.step_size": 0.2}
    )
    assert [each.step_size for each in scenario.estimators] == [0.2, 0.1]


def test_a_copy_is_validated_and_derives_everything_anew():
    with pytest.raises(InputError, match="runs"):
        paper().model_copy(update={"runs": 0})
    assert len(ring().model_copy(update={"network": ring(nodes=7).network}).graph()) == 8


def test_command_line_values():
    arguments = ["a=1", "b=csma", 'c="1"', "d=[1, 2]", "e=", "f=.5", "g={kind='none'}"]
    assert parse_settings(arguments) == {
        "a": 1,
        "b": "csma",
        "c": "1",
        "d": [1, 2],
        "e": None,
        "f": 0.5,
        "g": {"kind": "none"},
    }
    assert parse_grid(['k=1,[2,3],"x,y",{a=1,b=2}']) == {"k": [1, [2, 3], "x,y", {"a": 1, "b": 2}]}
    assert parse_point("a=[1,2], b=true") == {"a": [1, 2], "b": True}


def test_common_slips_in_python_are_explained():
    for slip, message in (
        (lambda: wsnsim.Clms(0.01), "by name: name, step_size"),
        (lambda: wsnsim.run({"runs": 2}), "Scenario"),
        (lambda: parse_grid(["seed=1,2,"]), "empty value"),
        (lambda: Scenario.load("star-802154", {"network.nodes": 10_001}), "more than 10,000 nodes"),
    ):
        with pytest.raises(InputError, match=message):
            slip()
    with pytest.warns(wsnsim.SimulationWarning, match="diverged"):
        wsnsim.Clms(step_size=10).fit(np.ones((50, 1)), np.ones(50))


def test_work_that_cannot_fit_in_memory_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 8 * 10**9)
    with pytest.raises(InputError, match=r"needs at least [\d,]+ GB .* has 8 GB; reduce steps"):
        wsnsim.run(paper({"signal.parameter": [1] * 100}, steps=10**7))
    with pytest.raises(InputError, match="reduce the number of points"):
        wsnsim.sweep(paper(steps=10**6), {"seed": range(1000)})
    with pytest.raises(InputError, match="more than 10,000 points"):
        wsnsim.sweep(paper(), {"seed": range(10**12)})


def test_scenarios_compare_by_their_keys():
    assert Scenario.load("clustered") == Scenario.load("clustered") != Scenario.load("clustered", seed=2)
    pair = [{"kind": "matrix", "weights": np.eye(20)}] * 2
    first, second = (Scenario.load("diffusion", {"tiers.0.combiner": each}) for each in pair)
    assert first == second
