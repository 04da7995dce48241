"""Positions from tables and GraphML."""

import pytest

from tests.support import ring
from wsnsim.core import limits
from wsnsim.core.errors import InputError, SimulationWarning
from wsnsim.files.positions import read_positions

pytestmark = pytest.mark.filterwarnings("error")

GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="a" for="node" attr.name="X" attr.type="double"/>
  <key id="b" for="node" attr.name="y" attr.type="double"><default>4</default></key>
  <graph edgedefault="undirected">
    <node id="Łąka"><data key="a">1.5</data><data key="b">-2</data></node>
    <node id="07"><data key="a">30</data></node>
    <edge source="Łąka" target="07"/>
  </graph>
</graphml>
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "nodes").write_text(text, encoding)
        return read_positions(str(tmp_path / "nodes"))

    return read


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("id,x,y\nb,1.5,-2\na,30,4\n", ("b", "a")),
        ("Y (m);X (m);Mote ID\n-2;1,5;70.0\n4;30;3\n", ("70", "3")),
        ("1 1.5 -2\n2 30 4\n", ("1", "2")),
        ("1 1,5 -2\n2 30 4\n", ("1", "2")),
        ("Field trial\nsink,1.5,-2\n1,30,4\n", ("sink", "1")),
        ("# x y coordinates\n1 1.5 -2\n2 30 4\n", ("1", "2")),
        ("1.5\t-2\n30\t4\n", ("0", "1")),
        ("# y x\n-2 1.5\n4 30\n", ("0", "1")),
        ("1.5,-2,\n30,4,\n", ("0", "1")),
        ("mac,x_location,y_location\n0a:1f,1.5,-2\n0a:20,30,4\n", ("0a:1f", "0a:20")),
        ("Easting (m),Northing (m),lat,lon\n1.5,-2,47,8\n30,4,47,8\n", ("0", "1")),
        (",x,y\n,1.5,-2\n,30,4\n", ("0", "1")),
        ("x,y,z\n1.5,-2,1\n30,4,1\n", ("0", "1")),
    ],
)
def test_tables(read, text, ids):
    placement = read(text)
    assert (placement.ids, placement.edges) == (ids, ())
    assert placement.positions_m.tolist() == [[1.5, -2], [30, 4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("x,y,z\n0,0,1\n5,5,2\n", "'z' is ignored"), ("station,x,y\n4,0,1\n5,5,2\n", "numbered from 0")],
)
def test_ignored_columns_are_announced(read, text, cause):
    with pytest.warns(SimulationWarning, match=cause):
        assert read(text).ids == ("0", "1")


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-2"])
def test_graphml(read, encoding):
    placement = read(GRAPHML.replace("UTF-8", encoding), encoding)
    assert (placement.ids, placement.edges) == (("Łąka", "7"), (("Łąka", "7"),))
    assert placement.positions_m.tolist() == [[1.5, -2], [30, 4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 0 1\n2.5 3 1\n", "line 2: '2.5'.*x, y, z"),
        ("0 0 1\n10 5 1\n20 3 2\n", "x, y, z"),
        ("0 0 0\n1 0 0\n2 0 0\n", "x, y, z"),
        ("0 0 1\n0 1 1\n1 0 1\n", "repeats line 1.*x, y, z"),
        ("id,x,y\n7,0,0\n7.0,1,1\n", "line 3.*repeats line 2"),
        ("lat,lon\n34.1,-118.2\n-118.3,34.2\n", "line 3: '-118.3'.*swapped"),
        ("id,lat,lon\na,47.3,8.5\nb,47.4,8.5\nc,0,0\n", "node 'c'.* km from the nodes' middle"),
        ("id,lat\na,47.3\n", "no column for 'longitude'"),
        ("1,5,\n2,9,\n3,4,\n", "line 1: '1'.*empty y"),
        ('<?xml version="1.0"?>\n<simconf><mote><x>1</x></mote></simconf>', "is a Cooja simulation"),
        ("id,x (cm),y (cm)\n1,0,0\n", "no column for 'x'"),
        ("1,0,0,0\n", "expected a header"),
        ("1,,5\n2,3,4\n", "line 1: the empty cell"),
        ("x,y\n1+2j,0\n", "is complex"),
        (GRAPHML[:-20], "not valid GraphML.*line"),
        (GRAPHML.replace(">30<", ">NaN<"), "node '7' has 'nan' for attribute x"),
        (GRAPHML.replace('"X"', '"east"'), "nothing for attribute x"),
        (GRAPHML.replace("Łąka", "07"), "repeated"),
        (GRAPHML.replace('target="07"', 'target="8"'), "node '8' is not declared"),
    ],
    ids=range(19),
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_node_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "NODES", 1)
    for text in ("0,0\n1,1\n", GRAPHML):
        with pytest.raises(InputError, match="has 2 nodes"):
            read(text)


def test_positions_in_other_units_are_not_taken_for_metres(read):
    with pytest.raises(InputError, match="line 2: 'km'"):
        read("id,x,y\n-,km,km\na,1,2")


def test_a_summary_row_is_refused_under_any_title_of_the_ids(tmp_path):
    (tmp_path / "sites").write_text("Site,x,y\nquay,5,9\nTotal,5,9")
    with pytest.raises(InputError, match="line 3: 'Total' in column 'Site'"):
        read_positions(str(tmp_path / "sites"), frozenset(["quay"]))


@pytest.mark.parametrize(
    ("keys", "sensors"),
    [
        ({"network.sink": "tower"}, ["quay", "mill"]),
        ({"timing.outages": [{"node": "mill", "from_s": 1}]}, ["quay", "tower", "mill"]),
        ({"network.edges": [["quay", "mill"], ["mill", "sink"]]}, ["quay", "tower", "mill"]),
        ({"network.sink": "1"}, ["0", "2"]),
    ],
)
def test_a_column_of_names_gives_the_ids_if_the_scenario_uses_them(tmp_path, recwarn, keys, sensors):
    (tmp_path / "sites").write_text("Kind,Site,x,y\npole,quay,5,9\nroof,tower,70,2\npole,mill,9,40")
    scenario = ring({"network.positions_file": str(tmp_path / "sites"), **keys})
    assert list(scenario.graph())[:-1] == sensors
    assert any("numbered from 0" in str(each.message) for each in recwarn) == ("0" in sensors)
