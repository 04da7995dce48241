"""Latitudes, longitudes and map grids become metres. The yardstick is worked out here, with no library."""

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from wsnsim import InputError, Network, SimulationWarning
from wsnsim.scenario.inputs import Inputs

pytestmark = pytest.mark.filterwarnings("error::wsnsim.SimulationWarning")

RADIUS_M, FLATTENING = 6_378_137, 1 / 298.257223563  # WGS 84


def chords_m(longitude, latitude):
    """Straight through the ellipsoid: within 10⁻⁵ of the way over it, up to 100 km."""
    lon, lat, eccentricity2 = np.radians(longitude), np.radians(latitude), FLATTENING * (2 - FLATTENING)
    normal = RADIUS_M / np.sqrt(1 - eccentricity2 * np.sin(lat) ** 2)
    ring = normal * np.cos(lat)
    return pdist(np.column_stack([ring * np.cos(lon), ring * np.sin(lon), normal * (1 - eccentricity2) * np.sin(lat)]))


def city(longitude, latitude):
    east, north = np.random.default_rng(0).uniform(-0.2, 0.2, (2, 20))
    return (longitude + east + 180) % 360 - 180, latitude + north


def graph_of(x, y, names=("x", "y"), **attributes):
    graph = nx.MultiDiGraph(**attributes)
    graph.add_nodes_from(enumerate(dict(zip(names, map(str, point), strict=True)) for point in zip(x, y, strict=True)))
    return graph


def sensors_m(network):
    return Inputs(network, None, 1).deployment.positions_m[:-1]


@pytest.mark.parametrize("middle", [(8.5, 47.3), (-78.5, 0), (180, -16.8), (166, -89.7)])
def test_a_city_keeps_its_distances_however_it_is_given(tmp_path, middle):
    longitude, latitude = city(*middle)
    np.savetxt(tmp_path / "table", np.column_stack([latitude, longitude]), header="Lat Lng")
    graph = graph_of(longitude, latitude, crs="epsg:4326")
    nx.write_graphml(graph, tmp_path / "graph")
    for network in (
        Network(positions_file=tmp_path / "table"),
        Network(positions_file=tmp_path / "graph"),
        Network.from_graph(graph),
        Network.from_graph(graph_of(longitude, latitude, ("Longitude", "Latitude"))),
    ):
        points = sensors_m(network)
        np.testing.assert_allclose(pdist(points), chords_m(longitude, latitude), rtol=1e-4)
        np.testing.assert_allclose(points.mean(axis=0), 0, atol=1)


def test_x_is_east_and_y_is_north():
    origin, east, north = sensors_m(Network.from_graph(graph_of([0, 0.01, 0], [0, 0, 0.01], crs=4326)))
    np.testing.assert_allclose([east - origin, north - origin], [[1113.2, 0], [0, 1105.7]], atol=0.1)


def test_web_mercator_is_not_taken_at_its_word():
    longitude, latitude = city(10.7, 59.9)  # where its metres are half as long
    x, y = RADIUS_M * np.radians(longitude), RADIUS_M * np.arctanh(np.sin(np.radians(latitude)))
    points = sensors_m(Network.from_graph(graph_of(x, y, crs="EPSG:3857")))
    np.testing.assert_allclose(pdist(points), chords_m(longitude, latitude), rtol=1e-4)


@pytest.mark.parametrize(
    ("crs", "corner", "unit_m"),
    [("+proj=utm +zone=32 +ellps=WGS84 +units=m", (465e3, 5247e3), 1), ("EPSG:2263", (987e3, 211e3), 1200 / 3937)],
)
def test_a_true_grid_keeps_its_origin_and_a_sink_left_there_is_announced(crs, corner, unit_m):
    points = np.add(corner, [[0, 0], [300, 400]])
    graph = graph_of(*points.T, crs=crs)
    np.testing.assert_allclose(
        sensors_m(Network.from_graph(graph, fusion_center_m=points[0] * unit_m)), points * unit_m
    )
    with pytest.warns(SimulationWarning, match="km from the nearest sensor"):
        sensors_m(Network.from_graph(graph))


def test_degrees_called_x_and_y_are_announced(tmp_path):
    longitude, latitude = city(-118.3, 34.1)
    points = np.column_stack([longitude, latitude])
    np.savetxt(tmp_path / "doubtful", points, header="x y")
    with pytest.warns(SimulationWarning, match="look like degrees"):
        sensors_m(Network(positions_file=tmp_path / "doubtful"))
    with pytest.warns(SimulationWarning, match="look like degrees"):
        Network.from_graph(graph_of(latitude, longitude))

    np.savetxt(tmp_path / "confirmed", points, header="x_m y_m")
    np.testing.assert_array_equal(sensors_m(Network(positions_file=tmp_path / "confirmed")), points)
    Network.from_graph(graph_of(longitude, latitude, crs="metres"))
    Network.from_graph(nx.random_geometric_graph(20, 0.3, seed=1))


@pytest.mark.parametrize(
    ("x", "y", "crs", "cause"),
    [
        ([0, 1], [0, 1], "somewhere", "crs 'somewhere' is not known"),
        ([0, 1], [0, 1], "EPSG:4978", "not known"),
        ([465e3, 466e3], [5247e3, 5247e3], "EPSG:4326", "node '0'.*not on the Earth"),
        ([-122, -74], [37, 41], "EPSG:4326", "only up to 1,000 km"),
    ],
)
def test_refusals(x, y, crs, cause):
    with pytest.raises(InputError, match=cause):
        Network.from_graph(graph_of(x, y, crs=crs))


def test_a_backbone_too_wide_for_a_plane_keeps_its_edges():
    graph = graph_of([-122, -74], [37, 41], ("Longitude", "Latitude"))
    graph.add_edge(0, 1)
    with pytest.warns(SimulationWarning, match="not used, only its edges"):
        network = Network.from_graph(graph)
    assert (network.positions_m, network.edges) == (None, (("0", "1"),))
