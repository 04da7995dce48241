"""A GraphML file as the keys of a network: those that ``Network.from_graph`` gives for the same graph."""

from typing import Any
from xml.etree import ElementTree

from wsnsim.core.errors import InputError, listing, warn
from wsnsim.core.memory import require_memory
from wsnsim.files.tables.cells import node_id
from wsnsim.topology.graphs import ROLES, network_keys


def read_graphml(path: str, text: str) -> dict[str, Any]:
    import networkx as nx  # slow to import, and seldom needed

    require_memory({f"the edges of {path}": 600 * text.count("<edge")})
    try:
        # NetworkX merges repeated ids and reads only the first graph, so list the nodes apart from it.
        declared = [node.attrib["id"] for node in ElementTree.fromstring(text).iterfind(".//{*}node")]
        graph = nx.parse_graphml(text)
    except (ElementTree.ParseError, nx.NetworkXError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is not valid GraphML ({error})") from None
    if strays := sorted(set(graph) ^ set(declared)):
        raise InputError(f"{path}: node {strays[0]!r} is not declared in the file's first graph")
    seen = {""}
    for name in declared:
        if node_id(name) in seen:
            raise InputError(f"{path}: node id {name!r} is empty or repeated; give each node its own id")
        seen.add(node_id(name))
    _drop_foreign_roles(path, graph)
    try:
        return network_keys(nx.relabel_nodes(graph, node_id))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _drop_foreign_roles(path: str, graph: Any) -> None:
    """A published file may have roles of its own, such as "router"."""
    foreign = set()
    for attributes in (graph.graph.get("node_default", {}), *graph.nodes.values()):
        for name, role in attributes.items():
            if str(name).strip().lower() == "role" and role not in ROLES:
                foreign.add(repr(role))
                attributes[name] = "sensor"
    if foreign:
        warn(
            f"{path}: nodes with the role {listing(sorted(foreign))} count as sensors. The roles are {listing(ROLES)}."
        )
