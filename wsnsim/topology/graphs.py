"""Reads a NetworkX graph into the keys of a network."""

from typing import Any

from wsnsim.core.errors import InputError, listing, suggest

ROLES = ("sensor", "head", "dedicated head", "sink")


def _position(attributes: dict[str, Any]) -> Any:
    return (attributes["x"], attributes["y"]) if {"x", "y"} <= attributes.keys() else attributes.get("pos")


def graph_to_table(graph: Any) -> dict[str, Any]:
    by_role: dict[str, list[Any]] = {role: [] for role in ROLES}
    for node, role in graph.nodes(data="role", default="sensor"):
        if role not in ROLES:
            raise InputError(f"node {node!r} has the unknown role {role!r}. {suggest(role, ROLES)}")
        by_role[role].append(node)
    if len(by_role["sink"]) > 1:
        raise InputError(f"the graph has several sinks ({listing(by_role['sink'])}); expected one")

    dedicated = {node: f"head-{place}" for place, node in enumerate(by_role["dedicated head"])}
    listed = [node for node in graph if node not in dedicated]
    positions = {node: _position(attributes) for node, attributes in graph.nodes(data=True)}
    unplaced = [node for node, position in positions.items() if position is None]
    if 0 < len(unplaced) < len(positions):
        raise InputError(f"nodes {listing(unplaced)} of the graph have no pos; give every node one, or none")

    edges = [
        [dedicated.get(start, str(start)), dedicated.get(end, str(end)), *([] if share is None else [share])]
        for start, end, share in graph.edges(data="delivery")
    ]
    if graph.is_directed():  # else a one-way measurement would be taken to serve both ways
        pairs = {(edge[0], edge[1]) for edge in edges}
        edges += [[edge[1], edge[0], 0.0] for edge in edges if edge[2:] and (edge[1], edge[0]) not in pairs]
    table = {
        "ids": [str(node) for node in listed],
        "positions_m": [] if unplaced else [positions[node] for node in listed],
        "sink": "".join(map(str, by_role["sink"])),
        "heads": [str(node) for node in by_role["head"]],
        "heads_m": [positions[node] for node in dedicated],
        "edges": edges,
    }
    return {key: value for key, value in table.items() if value}
