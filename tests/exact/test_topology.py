import networkx as nx
import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, cross_checked, ring


def positions(scenario, run=0):
    return np.array([place for _, place in scenario.graph(run).nodes(data="pos")])


def test_circle_and_grid():
    np.testing.assert_allclose(positions(ring()), [[245, 0], [0, 245], [-245, 0], [0, -245], [0, 0]], atol=1e-9)
    grid = ring(network={"layout": "grid", "nodes": 4, "size_m": [40, 20], "fusion_center_m": [1, 1]})
    assert positions(grid).tolist() == [[-9, -4], [11, -4], [-9, 6], [11, 6], [1, 1]]


@pytest.mark.parametrize("nodes", [1, 8, 9, 25])
def test_a_grid_leaves_the_sink_its_place(nodes):
    places = positions(ring(network={"layout": "grid", "nodes": nodes, "size_m": 100}))
    assert len(np.unique(places, axis=0)) == nodes + 1


@pytest.mark.parametrize("redraw", [False, True])
def test_a_uniform_layout_is_fixed_or_redrawn(redraw):
    scenario = ring(network={"layout": "uniform", "nodes": 30, "size_m": 100, "redraw": redraw})
    assert np.abs(positions(scenario)).max() <= 50
    assert np.array_equal(positions(scenario, 0), positions(scenario, 1)) != redraw


def test_k_means_finds_groups_and_makes_the_middle_node_head():
    places = [[x + dx, 50] for x in (-200, 0, 200) for dx in (-10, 0, 11)]
    graph = ring(network={"positions_m": places}, tiers=[{"clustering": {"kind": "k-means", "clusters": 3}}]).graph()
    assert [graph.nodes[str(node)]["cluster"] for node in range(9)] == list("111444777")


@pytest.mark.parametrize(
    ("routing", "path"), [("fewest-hops", ["a", "sink"]), ("least-transmissions", ["a", "b", "sink"])]
)
def test_routes(routing, path):
    edges = [["a", "sink", 0.3], ["a", "b", 0.9], ["b", "sink", 0.8]]
    graph = ring(network={"edges": edges, "routing": routing}, link={"kind": "digital"}).graph()
    assert nx.shortest_path(graph, "a", "sink") == path


def test_least_transmissions_agrees_with_networkx():
    scenario = ring(network={"layout": "uniform", "nodes": 40, "size_m": 1200, "routing": "least-transmissions"})
    routes, every = scenario.graph(), nx.complete_graph(scenario.graph().nodes)
    for a, b, edge in every.edges(data=True):
        share = np.exp(-((np.hypot(*np.subtract(routes.nodes[a]["pos"], routes.nodes[b]["pos"])) / 320) ** 2.5))
        edge["cost"] = 1 / share if share >= 0.05 else np.inf
    expected = nx.shortest_path_length(every, target="sink", weight="cost")
    ours = nx.shortest_path_length(routes, target="sink", weight=lambda a, b, edge: 1 / edge["success_probability"])
    assert ours == pytest.approx({node: cost for node, cost in expected.items() if cost < np.inf})


def test_a_users_graph_gives_positions_roles_and_links():
    graph = nx.path_graph(["base", "h", "s1", "s2"])
    nx.set_node_attributes(graph, {name: (100 * place, 0) for place, name in enumerate(graph)}, "pos")
    nx.set_node_attributes(graph, {"base": "sink", "h": "head"}, "role")
    scenario = ring({"network.routing": "fewest-hops"}, network=graph, link=PERFECT, tiers=[{}])
    assert set(scenario.graph().edges) == {("s2", "s1"), ("s1", "h"), ("h", "base")}
    assert cross_checked(scenario)["node"].values.tolist() == ["h", "s1", "s2"]


def test_a_head_reports_through_sensors_unless_its_tier_has_a_link_of_its_own():
    network = {"positions_m": [[100, 0], [200, 0]], "routing": "fewest-hops"}
    scenario = ring(network=network, link={"range_m": 120, "fading": "none"}, tiers=[{"clustering": {"heads": [1]}}])
    assert set(scenario.graph().edges) == {("0", "1"), ("1", "0"), ("0", "sink")}
    assert cross_checked(scenario)["message_fates"].sel(fate="used") == 50
    assert set(scenario.replace({"tiers.0.link.range_m": 121}).graph().edges) == {("0", "1")}


def test_the_graph_that_comes_out_goes_back_in():
    scenario = ring({"network.heads_m": [[100, 0], [-100, 0]], "tiers": [{}]}, nodes=5)
    again = scenario.replace(network=wsnsim.Network.from_graph(scenario.graph()))
    assert nx.utils.graphs_equal(again.graph(), scenario.graph())
    np.testing.assert_array_equal(cross_checked(again)["msd"], cross_checked(scenario)["msd"])
