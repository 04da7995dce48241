"""The network at the start of a run, as a NetworkX graph."""

from typing import Any

import networkx as nx
import numpy as np

from wsnsim.core.units import NS_PER_S
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup
from wsnsim.topology.geography import METRES


class _NodeAttributes(dict[str, Any]):
    """GraphML cannot hold a pair, so ``items``, which its writer calls, gives ``pos`` as ``x`` and ``y``."""

    def items(self) -> Any:
        attributes = self.copy()
        if np.shape(attributes.get("pos", ())) == (2,):
            x, y = attributes.pop("pos")
            attributes = {"x": x, "y": y} | attributes
        return attributes.items()

    def __reduce__(self) -> tuple[Any, ...]:  # copying would go by the items too
        return type(self), (self.copy(),)


class NetworkGraph(nx.DiGraph):  # type: ignore[type-arg]
    node_attr_dict_factory = _NodeAttributes


def network_graph(setup: Setup, run: int) -> Any:
    snapshot = Snapshot.of(setup, run)
    graph = NetworkGraph(crs=METRES)
    for node, name in enumerate(snapshot.ids):
        graph.add_node(name, role=snapshot.roles[node], cluster=snapshot.clusters[node])
        if snapshot.positions_m is not None and not np.isnan(snapshot.positions_m[node]).any():
            graph.nodes[name]["pos"] = tuple(snapshot.positions_m[node].tolist())

    measured = setup.deployment.measured or {}
    link_maps = setup.link_maps(run)
    all_measured = all((a, b) in (link_maps[level].measured or ()) for a, b, level, _ in snapshot.links)
    for sender, receiver, level, share in snapshot.links:
        attributes = {"tier": level, "success_probability": share}
        if all_measured:
            back = measured.get((receiver, sender))
            attributes |= {"delivery": share, "delivery_back": back.mean(setup.duration_ns / NS_PER_S) if back else 0.0}
        graph.add_edge(snapshot.ids[sender], snapshot.ids[receiver], **attributes)
    return graph
