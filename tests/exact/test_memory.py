"""Networks and files that cannot fit in memory are refused before they are built."""

import sys

import numpy as np
import psutil
import pytest

import wsnsim
from wsnsim.core import memory
from wsnsim.scenario.model import setup_of
from wsnsim.scenario.planning.planner import TopologyPlanner


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 5 * 10**8)


def agents(nodes, overrides=None):
    return wsnsim.Scenario.load("diffusion", {"network.nodes": nodes, **(overrides or {})}, runs=1, steps=2)


@pytest.mark.usefixtures("small_machine")
@pytest.mark.parametrize(
    ("nodes", "task"),
    [
        (30_000, wsnsim.run),
        (30_000, wsnsim.predict),
        (30_000, wsnsim.Scenario.graph),
        (1000, lambda scenario: wsnsim.run(scenario, engine="events")),  # the graph alone would fit
    ],
)
def test_too_many_neighbours(nodes, task):
    with pytest.raises(wsnsim.InputError, match="reduce the links between neighbours"):
        task(agents(nodes))


def test_a_large_sparse_graph_has_the_neighbours_in_range():
    planner = TopologyPlanner(setup_of(agents(2000, {"network.layout": "uniform", "tiers.0.neighbor_range_m": 3})), 0)
    points = planner.deployment.positions_m[:-1] @ [1, 1j]
    near = (np.abs(points[:, None] - points) <= 3) & ~np.eye(2000, dtype=bool)
    assert planner.plan().neighbors == {node: np.flatnonzero(row).tolist() for node, row in enumerate(near)}


@pytest.mark.usefixtures("small_machine")
def test_too_many_members_and_heads():
    with pytest.raises(wsnsim.InputError, match="the number of heads"):
        agents(30_000, {"tiers": [{"clustering": "leach"}]}).graph()


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("positions_file", "x,y\n" + "1,2\n" * 20_000, "the lines of"),
        ("positions_file", "<graphml>" + "<edge/>" * 2000 + "</graphml>", "the edges of"),
        ("links_file", ("0," * 49 + "1\n") * 50, "to a list of the links"),
        ("links_file", "".join(f"{a},{b},1\n" for a in range(50) for b in range(50)), "the rows of"),
    ],
    ids=["lines", "graphml", "matrix", "links"],
)
def test_files(tmp_path, monkeypatch, key, text, cause):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 10**6)
    (tmp_path / "large").write_text(text)
    with pytest.raises(wsnsim.InputError, match=f"network.{key}: this needs.*{cause}"):
        wsnsim.Scenario.load("diffusion", network={key: str(tmp_path / "large")})


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_limit_on_the_address_space_counts(monkeypatch):
    monkeypatch.setattr(psutil.Process, "rlimit", lambda self, kind: (5000 if kind == psutil.RLIMIT_AS else -1, -1))
    assert memory.machine_bytes() == 5000
