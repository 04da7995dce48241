"""Where the nodes are, from a table or a GraphML file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError, listing, warn
from wsnsim.files.graphml import read_graphml
from wsnsim.files.tables.cells import column_key, is_number, node_id
from wsnsim.files.tables.reader import read_table
from wsnsim.files.tables.sheets import read_data_text
from wsnsim.files.tables.table import Column, DataTable
from wsnsim.topology.geography import DEGREES, LATITUDES, LONGITUDES, looks_like_degrees, to_metres

_IDS = ("id", "node_id", "node", "mote_id", "mote", "sensor_id", "sensor", "name", "label")
_RARER_IDS = ("station_id", "device_id", "device", "mac", "mac_address", "eui64", "uid", "address")
_AXES = ("{}", "{}_m", "pos_{}", "{}_pos", "{}_coord", "coord_{}", "{}_coordinate")
_RARER_AXES = ("{}_position", "position_{}", "{}_location", "location_{}", "{}_loc", "loc_{}")
_ANGLES = ("{}", "{}_deg", "{}_degrees", "{} °", "{}_dd", "gps_{}", "decimal_{}")


def _axis_names(letter: str, *words: str) -> list[str]:
    names = [*(form.format(letter) for form in _AXES + _RARER_AXES), *words]
    return names + [f"{name}_m" for name in names[2:]]


_NAMES = {
    "id": _IDS + _RARER_IDS,
    "x": _axis_names("x", "easting"),
    "y": _axis_names("y", "northing"),
    "z": _axis_names("z", "height", "altitude", "elevation"),
    "longitude": [form.format(word) for form in _ANGLES for word in LONGITUDES],
    "latitude": [form.format(word) for form in _ANGLES for word in LATITUDES],
}
_LEAST_ID_DENSITY = 0.8  # numbered nodes fill their range but for a few that failed; coordinates seldom do


@dataclass(frozen=True)
class Placement:
    """Nodes in the file's order. The fields mean what the keys of a network do."""

    ids: tuple[str, ...]
    positions_m: Reals | None  # (nodes, 2)
    edges: Sequence[Any] = ()
    sink: str | None = None
    heads: Sequence[str] = ()
    heads_m: Sequence[Sequence[float]] = ()


def read_positions(path: str, mentioned: frozenset[str] = frozenset()) -> Placement:
    """``mentioned`` are the ids that the rest of the scenario uses, which help to find the column of ids."""
    text = read_data_text(path)
    is_xml = re.match(r"\s*<[?!a-zA-Z]", text) and "</" in text
    placement = _from_xml(path, text) if is_xml else _from_table(path, text, mentioned)
    if not 1 <= len(placement.ids) <= limits.NODES:
        raise InputError(f"{path}: has {len(placement.ids):,} nodes; expected 1 to {limits.NODES:,}")
    return placement


def _from_xml(path: str, text: str) -> Placement:
    if "<graphml" not in text:
        kind = "a Cooja simulation" if "<simconf" in text else "XML, but not GraphML"
        raise InputError(f"{path}: is {kind}; expected GraphML, or a table of each node's id, x and y")
    keys = read_graphml(path, text.lstrip())
    ids, positions = tuple(keys.pop("ids", ())), keys.pop("positions_m", None)
    if ids and not positions and "edges" not in keys:
        raise InputError(f"{path}: has no edges, and its nodes have no x and y, or latitude and longitude")
    edges = tuple(map(tuple, keys.pop("edges", ())))
    return Placement(ids, positions and np.array(positions), edges, **keys)


def _from_table(path: str, text: str, mentioned: frozenset[str]) -> Placement:
    table = read_table(path, text, _NAMES, headerless=[("x", "y"), ("id", "x", "y")])
    given = table.columns.keys()
    geographic = not {"x", "y"} <= given and bool({"longitude", "latitude"} & given)
    axes = ("longitude", "latitude") if geographic else ("x", "y")
    table.require(_NAMES, *axes)
    points = np.column_stack([table.reals(axis) for axis in axes])
    ids = _ids(table, points) if "id" in given else _unlabelled_ids(table, points, text, mentioned)
    if "z" in given and len(table.columns["z"].texts) > 1:
        warn(f"{path}: column {table.columns['z'].title!r} is ignored; distances are taken in the plane.")
    if geographic:
        return Placement(ids, _projected(table, points, ids))
    if looks_like_degrees(points) and not column_key(table.columns["x"].title).endswith("m"):
        warn(
            f"{path}: x and y look like degrees, but are taken as metres. Name the columns longitude and "
            "latitude to have them projected, or x_m and y_m to confirm them."
        )
    return Placement(ids, points)


def _projected(table: DataTable, degrees: Reals, ids: Sequence[str]) -> Reals:
    for values, column, most in zip(degrees.T, ("longitude", "latitude"), (360, 90), strict=True):
        problem = f"is beyond ±{most}; expected decimal degrees, with latitude and longitude not swapped"
        table.refuse(np.abs(values) > most, column, problem)
    try:
        return to_metres(degrees, DEGREES, ids)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def _unlabelled_ids(table: DataTable, points: Reals, text: str, mentioned: frozenset[str]) -> tuple[str, ...]:
    """Ids where no title says id: 0, 1, 2, …, or a column of distinct names if the scenario mentions more of them."""
    header, numbers = table.layout.header, tuple(map(str, range(len(points))))
    if not header:
        _check_no_column_is_empty(table, points[:, 0])
    if not header or max(header.filled, table.layout.sample[-1].filled) <= len(table.columns):
        return numbers
    rows = {row.line: row.cells for row in table.layout.all_rows(text)}
    columns = [tuple(map(node_id, column)) for column in zip(*map(rows.__getitem__, table.lines), strict=False)]
    named = [ids for ids in columns if len(set(filter(None, ids))) == len(ids) and not all(map(is_number, ids))]
    ids = max([numbers, *named], key=lambda ids: len(mentioned.intersection(ids)))
    if ids is numbers:
        warn(f"{table.path}: nodes are numbered from 0, as no column is named one of {listing(_IDS)}.")
        return numbers
    column = Column(header.cells[columns.index(ids)], np.char.encode(ids, "utf-8"))
    return _ids(replace(table, columns={"id": column}), points)  # with the checks that any id gets


def _ids(table: DataTable, points: Reals) -> tuple[str, ...]:
    header, ids = table.layout.header, table.ids("id")
    if not header:
        _check_first_column_is_ids(table, ids, points)
    hint = "" if header else ", or add a header if the columns are x, y, z"
    table.refuse_repeats(ids, range(len(ids)), "id", "repeats line {line}; give each node its own id" + hint)
    return tuple(ids)


def _dense(numbers: Sequence[float]) -> bool:
    return len(numbers) >= _LEAST_ID_DENSITY * (max(numbers) - min(numbers) + 1)


def _check_no_column_is_empty(table: DataTable, first: Reals) -> None:
    """``1,5,`` is x and y with a trailing comma, or an id and x with no y."""
    like_ids = (first >= 0).all() and not (first % 1).any() and len(set(first)) == len(first)
    if like_ids and len(table.layout.sample[-1].cells) > table.layout.sample[-1].width:
        problem = "may be an id, with an empty y after it; fill in y, or add the header x,y"
        if _dense(first.tolist()):
            raise table.cell_error(0, "x", problem)
        warn(f"{table.cell_error(0, 'x', problem)}.")


def _check_first_column_is_ids(table: DataTable, ids: list[str], positions_m: Reals) -> None:
    """Three columns without a header may be x, y and z as well."""
    rows = [row for row, name in enumerate(ids) if is_number(name)]
    if not rows:
        return
    odd = [row for row in rows if not ids[row].isdecimal()]
    spread = len(ids) == 1 or np.ptp(positions_m, axis=0).any()
    if odd or not spread or not _dense([int(ids[row]) for row in rows]):
        problem = "may be an id or the x of x, y, z; add a header line, either id,x,y or x,y,z"
        raise table.cell_error((odd or rows)[0], "id", problem)
