"""Where the nodes are, from a table or a GraphML file."""

from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError, listing, warn
from wsnsim.scenario.files.cells import is_number, node_id, parse_number
from wsnsim.scenario.files.tables import Table, read_table
from wsnsim.scenario.files.text import read_text

_NAMES = {
    "id": ("id", "node_id", "node", "mote_id", "mote", "sensor_id", "sensor", "name", "label"),
    **{axis: (axis, f"{axis}_m", f"pos_{axis}", f"{axis}_pos", f"{axis}_coord") for axis in "xyz"},
}
_LEAST_ID_DENSITY = 0.8  # numbered nodes fill their range but for a few that failed; coordinates seldom do


@dataclass(frozen=True)
class Placement:
    """Nodes in the file's order, and the edges of a GraphML file."""

    ids: tuple[str, ...]
    positions_m: Reals  # (nodes, 2)
    edges: tuple[tuple[str, str], ...] = ()


def read_positions(path: str) -> Placement:
    text = read_text(path)
    is_xml = text.lstrip().startswith("<") and "<graphml" in text
    return _from_graphml(path, text.lstrip()) if is_xml else _from_table(path, text)


def _check_count(path: str, nodes: int) -> None:
    if not 1 <= nodes <= limits.NODES:
        raise InputError(f"{path}: has {nodes:,} nodes; expected 1 to {limits.NODES:,}")


def _from_table(path: str, text: str) -> Placement:
    table = read_table(path, text, _NAMES, headerless=[("x", "y"), ("id", "x", "y")])
    table.require(_NAMES, "x", "y")
    _check_count(path, len(table.lines))
    positions_m = np.column_stack([table.reals("x"), table.reals("y")])
    if len(set(table.columns.get("z", ()))) > 1:
        warn(f"{path}: column {table.titles['z']!r} is ignored; distances are taken in the plane.")
    if "id" not in table.columns:
        if table.header and table.header.width > len(table.columns):
            warn(f"{path}: nodes are numbered from 0, as no column is named one of {listing(_NAMES['id'])}.")
        return Placement(tuple(map(str, range(len(positions_m)))), positions_m)
    ids = table.ids("id")
    if not table.header:
        _check_first_column_is_ids(table, ids, positions_m)
    rows: dict[str, int] = {}
    for row, name in enumerate(ids):
        if rows.setdefault(name, row) != row:
            hint = "" if table.header else ", or add a header if the columns are x, y, z"
            problem = f"repeats line {table.lines[rows[name]]}; give each node its own id{hint}"
            raise table.fault(row, "id", problem)
    return Placement(tuple(ids), positions_m)


def _check_first_column_is_ids(table: Table, ids: list[str], positions_m: Reals) -> None:
    rows = [row for row, name in enumerate(ids) if is_number(name)]
    if not rows:
        return
    odd = [row for row in rows if not ids[row].isdecimal()]
    if not odd:
        numbers = [int(ids[row]) for row in rows]
        dense = len(numbers) >= _LEAST_ID_DENSITY * (max(numbers) - min(numbers) + 1)
        if dense and (len(ids) == 1 or np.ptp(positions_m, axis=0).any()):
            return
    problem = "may be an id or the x of x, y, z; add a header line, either id,x,y or x,y,z"
    raise table.fault((odd or rows)[0], "id", problem)


def _from_graphml(path: str, text: str) -> Placement:
    import networkx as nx  # slow to import, and seldom needed

    try:
        # NetworkX merges repeated ids and reads only the first graph, so list the nodes apart from it.
        declared = [node.attrib["id"] for node in ElementTree.fromstring(text).iterfind(".//{*}node")]
        _check_count(path, len(declared))
        graph = nx.parse_graphml(text)
    except InputError:
        raise
    except (
        ElementTree.ParseError,
        nx.NetworkXError,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
    ) as error:
        raise InputError(f"{path}: is not valid GraphML ({error})") from None
    if strays := sorted(set(graph) ^ set(declared)):
        raise InputError(f"{path}: node {strays[0]!r} is not declared in the file's first graph")
    points: dict[str, list[float]] = {}
    for name in declared:
        if node_id(name) in points or not node_id(name):
            raise InputError(f"{path}: node id {name!r} is empty or repeated; give each node its own id")
        given = {**graph.graph.get("node_default", {}), **graph.nodes[name]}
        points[node_id(name)] = [_coordinate(path, name, given, axis) for axis in "xy"]
    edges = dict.fromkeys((node_id(start), node_id(end)) for start, end in graph.edges() if start != end)
    return Placement(tuple(points), np.array(list(points.values())), tuple(edges))


def _coordinate(path: str, node: str, attributes: dict[str, object], axis: str) -> float:
    found = [str(value).strip() for name, value in attributes.items() if name.strip().lower() == axis]
    if len(found) == 1 and is_number(found[0]) and not {",", "%", "i", "j"} & set(found[0].lower()):
        return parse_number(found[0]).real
    got = listing(map(repr, found)) or "nothing"
    raise InputError(f"{path}: node {node!r} has {got} for attribute {axis}; expected one number, in metres")
