"""Where the nodes are, from a table or a GraphML file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError, listing, warn
from wsnsim.scenario.files.cells import column_key, is_number
from wsnsim.scenario.files.columns import Table
from wsnsim.scenario.files.graphml import read_graphml
from wsnsim.scenario.files.sheets import read_data_text
from wsnsim.scenario.files.tables import read_table
from wsnsim.topology.geography import DEGREES, looks_like_degrees, to_metres

_IDS = ("id", "node_id", "node", "mote_id", "mote", "sensor_id", "sensor", "name", "label")
_MORE_IDS = ("station_id", "device_id", "device", "mac", "mac_address", "eui64", "uid", "address")
_AXES = ("{}", "{}_m", "pos_{}", "{}_pos", "{}_coord", "coord_{}", "{}_coordinate")
_MORE_AXES = ("{}_position", "position_{}", "{}_location", "location_{}", "{}_loc", "loc_{}")
_ANGLES = ("{}", "{}_deg", "{}_degrees", "{} °", "{}_dd", "gps_{}", "decimal_{}")


def _axis(letter: str, *words: str) -> list[str]:
    names = [*(form.format(letter) for form in _AXES + _MORE_AXES), *words]
    return names + [f"{name}_m" for name in names[2:]]


_NAMES = {
    "id": _IDS + _MORE_IDS,
    "x": _axis("x", "easting"),
    "y": _axis("y", "northing"),
    "z": _axis("z", "height", "altitude", "elevation"),
    "longitude": [form.format(word) for form in _ANGLES for word in ("longitude", "lon", "lng", "long")],
    "latitude": [form.format(word) for form in _ANGLES for word in ("latitude", "lat")],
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


def read_positions(path: str) -> Placement:
    text = read_data_text(path)
    if not re.match(r"\s*<[?!a-zA-Z]", text) or "</" not in text:
        return _from_table(path, text)
    if "<graphml" not in text:
        kind = "a Cooja simulation" if "<simconf" in text else "XML, but not GraphML"
        raise InputError(f"{path}: is {kind}; expected GraphML, or a table of each node's id, x and y")
    keys = read_graphml(path, text.lstrip())
    ids, positions = tuple(keys.pop("ids", ())), keys.pop("positions_m", None)
    _check_count(path, len(ids))
    if not positions and "edges" not in keys:
        raise InputError(f"{path}: has no edges, and its nodes have no x and y, or latitude and longitude")
    return Placement(ids, positions and np.array(positions), tuple(map(tuple, keys.pop("edges", ()))), **keys)


def _check_count(path: str, nodes: int) -> None:
    if not 1 <= nodes <= limits.NODES:
        raise InputError(f"{path}: has {nodes:,} nodes; expected 1 to {limits.NODES:,}")


def _from_table(path: str, text: str) -> Placement:
    table = read_table(path, text, _NAMES, headerless=[("x", "y"), ("id", "x", "y")])
    _check_count(path, len(table.lines))
    given = table.columns.keys()
    geographic = not {"x", "y"} <= given and bool({"longitude", "latitude"} & given)
    axes = ("longitude", "latitude") if geographic else ("x", "y")
    table.require(_NAMES, *axes)
    points = np.column_stack([table.reals(axis) for axis in axes])
    ids = _ids(table, points)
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


def _projected(table: Table, degrees: Reals, ids: Sequence[str]) -> Reals:
    for values, column, most in zip(degrees.T, ("longitude", "latitude"), (360, 90), strict=True):
        if (outside := np.flatnonzero(np.abs(values) > most)).size:
            problem = f"is beyond ±{most}; expected decimal degrees, with latitude and longitude not swapped"
            raise table.fault(int(outside[0]), column, problem)
    try:
        return to_metres(degrees, DEGREES, ids)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def _ids(table: Table, points: Reals) -> tuple[str, ...]:
    header = table.layout.header
    if "id" not in table.columns:
        if not header:
            _check_no_column_is_empty(table, points[:, 0])
        elif header.width > len(table.columns):
            warn(f"{table.path}: nodes are numbered from 0, as no column is named one of {listing(_IDS)}.")
        return tuple(map(str, range(len(points))))
    ids = table.ids("id")
    if not header:
        _check_first_column_is_ids(table, ids, points)
    rows: dict[str, int] = {}
    for row, name in enumerate(ids):
        if rows.setdefault(name, row) != row:
            hint = "" if header else ", or add a header if the columns are x, y, z"
            problem = f"repeats line {table.lines[rows[name]]}; give each node its own id{hint}"
            raise table.fault(row, "id", problem)
    return tuple(ids)


def _dense(numbers: Sequence[float]) -> bool:
    return len(numbers) >= _LEAST_ID_DENSITY * (max(numbers) - min(numbers) + 1)


def _check_no_column_is_empty(table: Table, first: Reals) -> None:
    """``1,5,`` is x and y with a trailing comma, or an id and x with no y."""
    like_ids = (first >= 0).all() and not (first % 1).any() and len(set(first)) == len(first)
    if like_ids and len(table.layout.sample[-1].cells) > table.layout.sample[-1].width:
        problem = "may be an id, with an empty y after it; fill in y, or add the header x,y"
        if _dense(first.tolist()):
            raise table.fault(0, "x", problem)
        warn(f"{table.fault(0, 'x', problem)}.")


def _check_first_column_is_ids(table: Table, ids: list[str], positions_m: Reals) -> None:
    rows = [row for row, name in enumerate(ids) if is_number(name)]
    if not rows:
        return
    odd = [row for row in rows if not ids[row].isdecimal()]
    spread = len(ids) == 1 or np.ptp(positions_m, axis=0).any()
    if odd or not spread or not _dense([int(ids[row]) for row in rows]):
        problem = "may be an id or the x of x, y, z; add a header line, either id,x,y or x,y,z"
        raise table.fault((odd or rows)[0], "id", problem)
