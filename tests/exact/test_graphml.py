"""A graph means the same from a file as from Python, and the scenario's own graph goes out and back."""

import copy

import networkx as nx
import numpy as np
import pytest

from tests.support import assert_same, cross_checked, ring
from wsnsim import InputError, Network, SimulationWarning
from wsnsim.scenario.model import setup_of


@pytest.fixture
def saved(tmp_path):
    def save(graph):
        nx.write_graphml(graph, tmp_path / "graph.graphml")
        return {"positions_file": tmp_path / "graph.graphml"}

    return save


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("placed", [True, False])
def test_deliveries_and_roles_are_as_from_python(saved, kind, placed):
    graph = kind([("a", "gate", {"delivery": 1.0}), ("b", "gate", {"delivery": 0.0}), ("b", "b")])
    graph.nodes["gate"]["role"] = "sink"
    for place, node in enumerate(graph if placed else ()):
        graph.nodes[node].update(x=10.0 * place, y=0.0)
    from_file, from_python = (
        cross_checked(ring(network=each, link={"kind": "digital"})) for each in (saved(graph), graph)
    )
    assert from_file["delivered"].to_series().to_dict() == {"a": 50, "b": 0}
    assert_same(from_file, from_python)


def test_the_scenarios_graph_goes_to_graphml_and_back(saved):
    tier = {"clustering": {"heads": ["head-0", "head-1"]}}
    scenario = ring({"network.heads_m": [[100, 0], [-100, 0]], "tiers": [tier]}, nodes=5)
    again = scenario.replace(network=saved(scenario.graph()))
    assert nx.utils.graphs_equal(again.graph(), scenario.graph())
    np.testing.assert_array_equal(cross_checked(again)["msd"], cross_checked(scenario)["msd"])


def test_measured_links_go_out_and_back_in_both_directions(saved):
    scenario = ring(network={"edges": [["a", "sink", 0.5], ["sink", "a", 0.75]]}, link={"kind": "digital"})
    measured = setup_of(scenario.replace(network=saved(scenario.graph()))).deployment.measured
    assert {pair: history.at(0) for pair, history in measured.items()} == {(0, 1): 0.5, (1, 0): 0.75}


def test_pos_is_a_pair_that_can_be_moved_in_any_copy(saved):
    original = ring(network={"positions_m": [[3, 4]]}).graph()
    for graph in (original.copy(), copy.deepcopy(original), nx.Graph(original)):
        assert dict(graph.nodes["0"]) == {"role": "sensor", "cluster": "sink", "pos": (3, 4)}
    original.nodes["0"]["pos"] = (5.0, 6.0)
    for network in (Network.from_graph(original), saved(original.copy())):
        assert ring(network=network).graph().nodes["0"]["pos"] == (5, 6)


def test_roles_yield_to_the_scenarios_keys_and_foreign_ones_are_announced(saved):
    graph = nx.Graph()
    for place, role in enumerate(["sink", "head", "router"], 1):
        graph.add_node(role[0], x=place, y=0, role=role)
    with pytest.warns(SimulationWarning, match="'router' count as sensors"):
        deployment = setup_of(ring(network=saved(graph))).deployment
    assert (deployment.ids, deployment.heads) == (("h", "r", "s"), ("h",))
    assert setup_of(ring(network=saved(graph) | {"sink": "r"})).deployment.ids == ("s", "h", "r")
    assert setup_of(ring(network=saved(graph) | {"fusion_center_m": [0, 0]})).nodes == 3


def test_a_delivery_under_another_name_is_announced():
    with pytest.warns(SimulationWarning, match="pdr is not used"):
        Network.from_graph(nx.Graph([("a", "sink", {"pdr": 0.5})]))


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        ([("a", "sink", {"delivery": 90})], "'90' for attribute delivery"),
        ([("a", "sink", {"delivery": 0.5}), ("a", "b")], "'a' to 'b' has no delivery"),
        ([("a", "sink", {"delivery": 0.5}), ("a", "sink", {"delivery": 0.6})], "given twice"),
    ],
)
def test_refusals(saved, edges, cause):
    with pytest.raises(InputError, match=f"graph.graphml: .*{cause}"):
        ring(network=saved(nx.MultiGraph(edges)))
