"""Reads the files that a scenario names, and numbers the nodes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError, listing, refusal, suggest
from wsnsim.scenario.files.links import read_links
from wsnsim.scenario.files.positions import read_positions
from wsnsim.scenario.files.recordings import read_recording
from wsnsim.scenario.files.text import digest
from wsnsim.sensing.recording import RecordedSignal, Recording
from wsnsim.topology.deployment import SINK_ID, Deployment
from wsnsim.topology.layouts import place
from wsnsim.topology.measured import DeliveryHistory
from wsnsim.topology.network import Network

Content = TypeVar("Content")
Pairs = Mapping[tuple[str, str], DeliveryHistory | None]


@lru_cache(maxsize=8)
def _read_once(reader: Callable[..., Any], file_digest: str, *arguments: Any) -> Any:
    """The points of a sweep share one reading of a file, for as long as it is unchanged."""
    return reader(*arguments)


class Inputs:
    def __init__(self, network: Network, recording: Recording | None, seed: int) -> None:
        self.digests: dict[str, str] = {}
        self._network = network
        recorded = recording and self._read("signal.recording.file", recording.file, read_recording, recording)
        try:
            self.deployment = self._deploy(recorded or None, seed)
        except InputError as error:
            raise error if error.key.startswith("network.") else error.under("network") from None
        self.recording = self._match(recorded) if recorded else None

    def _read(self, key: str, path: str, reader: Callable[..., Content], *arguments: Any) -> Content:
        try:
            self.digests[path] = digest(path)
            content: Content = _read_once(reader, self.digests[path], *arguments)
        except InputError as error:
            raise (error.under(key.rpartition(".")[0]) if error.key else error.under(key)) from None
        return content

    def _listed_nodes(self) -> tuple[list[str] | None, Reals | None, Pairs]:
        """Ids, positions and links, as far as the keys and files give them. The sink may be among them."""
        network = self._network
        ids = list(network.ids) if network.ids else None
        positions = np.array(network.positions_m, np.float64) if network.positions_m else None
        edges = network.edges or ()
        if path := network.positions_file:
            placement = self._read("network.positions_file", path, read_positions, path)
            ids, positions, edges = list(placement.ids), placement.positions_m, edges or placement.edges
        if path := network.links_file:
            measured = self._read("network.links_file", path, read_links, path, network.channel)
            return ids or list(measured.ids), positions, measured.links
        one_way = {
            (start, end): DeliveryHistory(np.zeros(1), np.array(delivery)) if delivery else None
            for start, end, *delivery in edges
        }
        if one_way and ids is None and positions is None and not network.nodes:
            ids = list(dict.fromkeys(name for pair in one_way for name in pair))
        return ids, positions, {(end, start): history for (start, end), history in one_way.items()} | one_way

    def _deploy(self, recorded: RecordedSignal | None, seed: int) -> Deployment:
        network = self._network
        ids, positions, pairs = self._listed_nodes()
        self._named = ids is not None
        if ids is None:
            count = len(positions) if positions is not None else network.nodes or len(recorded.ids if recorded else ())
            if not count:
                raise InputError("has no nodes; give positions_m, positions_file, links_file, or a layout and nodes")
            ids = list(recorded.ids) if recorded and len(recorded.ids) == count else [str(n) for n in range(count)]
        if positions is not None and len(positions) != len(ids):
            raise InputError(f"got {len(positions)} positions; expected {len(ids)}, one for each id", "positions_m")

        sink, sink_m = network.sink or SINK_ID, np.array(network.fusion_center_m or (0.0, 0.0))
        if sink in ids:
            if positions is not None:
                if network.fusion_center_m:
                    raise InputError(f"cannot be given, as the node {sink!r} has a position", "fusion_center_m")
                sink_m, positions = positions[ids.index(sink)], np.delete(positions, ids.index(sink), axis=0)
            ids.remove(sink)
        elif network.sink:
            raise InputError(f"{sink!r} is not the id of a node. {suggest(sink, ids)}", "sink")
        sensors = len(ids)
        if not 0 < sensors <= limits.NODES:
            raise InputError(f"has {sensors:,} sensors; expected 1 to {limits.NODES:,}")
        if network.nodes not in (None, sensors):
            raise refusal(network.nodes, f"{sensors}, the number of sensors listed; or use a layout", "nodes")

        ids += [*(f"head-{place}" for place in range(len(network.heads_m or ()))), sink]
        positions = place(network, sensors, seed, 0) if network.layout else positions
        if positions is not None:
            positions = np.vstack([positions, *(network.heads_m or ()), sink_m])
        elif network.heads_m:
            raise InputError("needs the sensors to have positions too", "heads_m")
        return Deployment(tuple(ids), sensors, positions, *self._number_links(ids, pairs))

    def _number_links(self, ids: list[str], pairs: Pairs) -> tuple[Any, Any]:
        numbers = {name: number for number, name in enumerate(ids)}
        if len(numbers) < len(ids):
            twice = next(name for place, name in enumerate(ids) if numbers[name] != place)
            raise InputError(f"{twice!r} names two nodes; expected each id once", "ids")
        if not pairs:
            return None, None
        linked = {name for pair in pairs for name in pair}
        if unknown := sorted(linked - numbers.keys()):
            key = "links_file" if self._network.links_file else "edges"
            raise InputError(f"has links of {listing(unknown)}, which are not among the nodes {listing(ids)}", key)
        if ids[-1] not in linked:
            problem = f"{ids[-1]!r} has no link" if self._network.sink else "is missing"
            raise InputError(
                f"{problem}; expected the id of a linked node: {listing(name for name in ids if name in linked)}",
                "sink",
            )
        links = {(numbers[start], numbers[end]): history for (start, end), history in pairs.items()}
        return frozenset(links), links if all(links.values()) else None

    def _match(self, recorded: RecordedSignal) -> RecordedSignal:
        """Order the series like the sensors: by id, or else one for one."""
        sensors = self.deployment.ids[: self.deployment.sensors]
        if not self._named:
            if len(sensors) != len(recorded.ids):
                problem = f"has {len(sensors)} sensors, but the recording has {len(recorded.ids)} nodes"
                raise InputError(f"{problem}; expected as many, or ids that say which is which", "network")
            return recorded
        numbers = {name: number for number, name in enumerate(sensors)}
        if unknown := [name for name in recorded.ids if name not in numbers]:
            problem = f"names {listing(unknown)}, which are not among the network's sensors {listing(sensors)}"
            raise InputError(problem, "signal.recording.node_column")
        row = np.full((len(sensors), recorded.row.shape[1]), -1, np.int64)
        row[[numbers[name] for name in recorded.ids]] = recorded.row
        return replace(recorded, ids=sensors, row=row)
