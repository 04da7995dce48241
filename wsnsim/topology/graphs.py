"""Reads a NetworkX graph into the keys of a network."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from wsnsim.core import limits
from wsnsim.core.errors import InputError, listing, suggest, warn
from wsnsim.topology.geography import DEGREES, LATITUDES, LONGITUDES, METRES, looks_like_degrees, to_metres

ROLES = ("sensor", "head", "dedicated head", "sink")

_LIKE_DELIVERY = ("pdr", "prr", "delivery_ratio", "gain", "gain_db")


def network_keys(graph: Any) -> dict[str, Any]:
    nodes = {node: _attributes(graph, "node", given) for node, given in graph.nodes(data=True)}
    by_role: dict[str, list[Any]] = {role: [] for role in ROLES}
    for node, attributes in nodes.items():
        if (role := attributes.get("role", "sensor")) not in ROLES:
            raise InputError(f"node {node!r} has the unknown role {role!r}. {suggest(role, ROLES)}")
        by_role[role].append(node)
    if len(by_role["sink"]) > 1:
        raise InputError(f"the graph has several sinks ({listing(by_role['sink'])}); expected one")

    dedicated = {node: f"head-{place}" for place, node in enumerate(by_role["dedicated head"])}
    listed = [node for node in graph if node not in dedicated]
    try:
        positions = _positions(nodes, _attributes(graph, "graph", graph.graph).get("crs"))
    except InputError as error:
        if not graph.edges or any(attributes.keys() & {"x", "y", "pos"} for attributes in nodes.values()):
            raise
        warn(f"The graph's latitudes and longitudes are not used, only its edges: {error}.")
        positions = {}
    if dedicated and not positions:
        raise InputError(f"the dedicated heads {listing(dedicated)} need positions, as do all other nodes then")
    keys = {
        "ids": [str(node) for node in listed],
        "positions_m": positions and [positions[node] for node in listed],
        "sink": "".join(map(str, by_role["sink"])),
        "heads": [str(node) for node in by_role["head"]],
        "heads_m": [positions[node] for node in dedicated],
        "edges": _edges(graph, {node: dedicated.get(node, str(node)) for node in graph}),
    }
    return {key: value for key, value in keys.items() if value}


def _attributes(graph: Any, owner: str, given: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes of a node, edge or graph with GraphML's defaults. ``X`` stands in for a missing ``x``."""
    merged = {**graph.graph.get(f"{owner}_default", {}), **given}
    return {str(name).strip().lower(): value for name, value in merged.items()} | merged


def _number(owner: str, name: str, value: Any, low: float = -limits.MAGNITUDE, high: float = limits.MAGNITUDE) -> float:
    """An attribute as a number. OSMnx and yEd store numbers as text."""
    try:
        number = math.nan if isinstance(value, bool) or np.iscomplexobj(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not low <= number <= high:
        got = "nothing" if value is None else repr(str(value))
        expected = "one number" if low else f"a number from {low:g} to {high:g}"
        raise InputError(f"{owner} has {got} for attribute {name}; expected {expected}")
    return number


def _coordinates(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """A node's two coordinates by their names, east first. Empty if the node has none."""
    longitude = next((name for name in LONGITUDES if name in attributes), "longitude")
    latitude = next((name for name in LATITUDES if name in attributes), "latitude")
    options = [{name: attributes.get(name) for name in names} for names in (("x", "y"), (longitude, latitude))]
    if (pair := attributes.get("pos")) is not None:
        is_pair = np.shape(np.array(pair, object)) == (2,)
        options.insert(1, dict(zip(("pos[0]", "pos[1]"), pair, strict=True)) if is_pair else {"pos": pair, "y": None})
    fullest = max(options, key=lambda option: sum(value is not None for value in option.values()))
    return fullest if any(value is not None for value in fullest.values()) else {}


def _positions(nodes: Mapping[Any, Mapping[str, Any]], crs: Any) -> dict[Any, list[float]]:
    given = {node: _coordinates(attributes) for node, attributes in nodes.items()}
    unplaced = [node for node, coordinates in given.items() if not coordinates]
    if len(unplaced) == len(nodes):
        return {}
    if unplaced:
        raise InputError(
            f"nodes {listing(unplaced)} of the graph have no pos, or x and y; give all a position, or none"
        )
    points = np.array([[_number(f"node {node!r}", *item) for item in each.items()] for node, each in given.items()])
    by_latitude = {not each.keys().isdisjoint(LATITUDES) for each in given.values()}
    if len(by_latitude) > 1:
        raise InputError("some nodes of the graph have only a latitude and longitude; place all alike")
    crs = DEGREES if True in by_latitude else crs
    if not crs and looks_like_degrees(points):
        warn(
            "The graph's positions look like degrees, but are taken as metres. Give the graph the attribute "
            f'crs = "{DEGREES}" if x is the longitude and y the latitude, or crs = "{METRES}" to confirm them.'
        )
    points = to_metres(points, crs or METRES, [str(node) for node in nodes])
    return dict(zip(nodes, points.tolist(), strict=True))


def _edges(graph: Any, names: Mapping[Any, str]) -> list[list[Any]]:
    shares: dict[tuple[str, str], list[float]] = {}  # empty for an edge with no delivery
    ways_back = {}
    unused: set[str] = set()
    for start, end, given in graph.edges(data=True):
        if start == end:
            continue
        attributes, owner = _attributes(graph, "edge", given), f"the edge from {start!r} to {end!r}"
        share = [] if (value := attributes.get("delivery")) is None else [_number(owner, "delivery", value, 0, 1)]
        if shares.setdefault((names[start], names[end]), share) != share:
            raise InputError(f"{owner} is given twice, with different deliveries; keep one")
        if not share:
            unused.update(attributes.keys() & _LIKE_DELIVERY)
        elif graph.is_directed():  # else a one-way measurement would be taken to serve both ways
            back = _number(owner, "delivery_back", attributes.get("delivery_back", 0), 0, 1)
            ways_back[names[end], names[start]] = [back]
    if any(shares.values()) and (bare := [pair for pair, share in shares.items() if not share]):
        raise InputError("the edge from {!r} to {!r} has no delivery; give it to all edges or to none".format(*bare[0]))
    if unused:
        warn(f"The edges' {listing(sorted(unused))} is not used; only delivery is. Gains go in links_file.")
    ways_back = {pair: share for pair, share in ways_back.items() if pair not in shares}
    return [[*pair, *share] for pair, share in (shares | ways_back).items()]
