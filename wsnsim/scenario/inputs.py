"""Reads the files that a scenario names, and numbers the nodes."""

import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from wsnsim.core import limits
from wsnsim.core.errors import InputError, SimulationWarning, bad_value, keys_under, listing, suggest, warn
from wsnsim.files.links import MeasuredLinks, read_links
from wsnsim.files.positions import Placement, read_positions
from wsnsim.files.recordings import read_recording
from wsnsim.files.text import digest
from wsnsim.scenario.keys.tier import Tier, all_are_agents
from wsnsim.sensing.recording import RecordedSignal, Recording
from wsnsim.sensing.sampling import Outage
from wsnsim.topology.deployment import SINK_ID, DeliveryHistory, Deployment
from wsnsim.topology.layouts import lay_out
from wsnsim.topology.network import Network

Content = TypeVar("Content")
Pairs = Mapping[tuple[str, str], DeliveryHistory | float | None]  # a link's delivery, its gain in dB, or neither

_FAR_M = 100_000  # a sink this far from every sensor, and ten times the field's size, is likely misplaced


@lru_cache(maxsize=8)
def _read_once(reader: Callable[..., Any], file_digest: str, *arguments: Any) -> tuple[Any, list[str]]:
    """The points of a sweep share one reading of a file, and its warnings, for as long as it is unchanged."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SimulationWarning)
            return reader(*arguments), _messages(caught)
    except InputError:
        warn(*_messages(caught))  # a guessed encoding may be the cause
        raise


def _messages(caught: Iterable[warnings.WarningMessage]) -> list[str]:
    return [str(each.message) for each in caught if each.category is SimulationWarning]


def _head_ids(placement: Placement) -> list[str]:
    return [f"head-{place}" for place in range(len(placement.heads_m))]


class Inputs:
    """A scenario's ``deployment`` and ``recording``, with the ``digests`` and ``warnings`` of its files."""

    def __init__(
        self,
        network: Network,
        recording: Recording | None,
        seed: int,
        tiers: Sequence[Tier] = (),
        outages: Sequence[Outage] = (),
    ) -> None:
        self.digests: dict[str, str] = {}
        self.warnings: list[str] = []  # given already, and kept for a result to record
        self._network, self._tiers, self._outages = network, tiers, outages
        with keys_under("signal.recording"):
            recorded = self._read("file", recording.file, read_recording, recording) if recording else None
        with keys_under("network"):
            self.deployment = self._deploy(recorded, seed)
        self._warn_of_like_ids([*self.deployment.ids, *(recorded.ids if recorded else ())])
        self._warn_of_a_far_sink()
        anonymous = recording is not None and not recording.node_column and not recording.wide
        self.recording = self._match(recorded, anonymous) if recorded else None

    def _read(self, key: str, path: str, reader: Callable[..., Content], *arguments: Any) -> Content:
        content: Content
        try:
            self.digests[path] = digest(path)
            content, messages = _read_once(reader, self.digests[path], *arguments)
        except InputError as error:
            raise InputError(error.problem, error.key or key) from None
        except MemoryError:
            raise InputError(f"{path}: does not fit in memory; keep only the rows and columns you need", key) from None
        self._warn(*messages)
        return content

    def _warn(self, *messages: str) -> None:
        self.warnings += messages
        warn(*messages)

    def _mentioned(self, *files: MeasuredLinks | RecordedSignal | None) -> frozenset[str]:
        """The ids that keys and other files use."""
        network = self._network
        groups = [[network.sink or ""], network.heads or (), [outage.node for outage in self._outages]]
        groups += [edge[:2] for edge in network.edges or ()]
        groups += [tier.clustering.named_nodes() for tier in self._tiers]
        return frozenset().union(*groups, *(file.ids for file in files if file))

    def _placement(self, mentioned: frozenset[str]) -> Placement:
        """What the network's keys say of its nodes. A positions file fills in what they leave out."""
        network, path = self._network, self._network.positions_file
        if path:
            listed = self._read("positions_file", path, read_positions, path, mentioned)
        else:
            listed = Placement(tuple(network.ids or ()), np.array(network.positions_m) if network.positions_m else None)
        given = {key: value for key in ("edges", "sink", "heads", "heads_m") if (value := getattr(network, key))}
        if network.fusion_center_m:
            given["sink"] = None
        return replace(listed, **given)

    def _with_links(self, placement: Placement, measured: MeasuredLinks | None) -> tuple[Placement, Pairs]:
        """The placement, with any nodes added that only the links name; and the links by their ids."""
        network, ids, positions = self._network, placement.ids, placement.positions_m
        if measured:
            path = network.links_file
            pairs: Pairs = measured.gains_db or measured.links
            if not ids or positions is None:
                return replace(placement, ids=ids or measured.ids), pairs
            known = {*ids, *_head_ids(placement), *([] if placement.sink else [SINK_ID])}
            unplaced = [name for name in measured.ids if name not in known]
            if sensors := [name for name in unplaced if name != placement.sink]:
                self._warn(f"{path}: these nodes have links but no position, and count as sensors: {listing(sensors)}.")
            positions = np.vstack([positions, np.full((len(unplaced), 2), np.nan)])
            return replace(placement, ids=(*ids, *unplaced), positions_m=positions), pairs
        one_way = {
            (start, end): DeliveryHistory(np.zeros(1), np.array(delivery)) if delivery else None
            for start, end, *delivery in placement.edges
        }
        if not ids and positions is None and not network.nodes:
            placement = replace(placement, ids=tuple(dict.fromkeys(name for pair in one_way for name in pair)))
        return placement, {(end, start): history for (start, end), history in one_way.items()} | one_way

    def _deploy(self, recorded: RecordedSignal | None, seed: int) -> Deployment:
        network, path = self._network, self._network.links_file
        from_file = self._read("links_file", path, read_links, path, network.channel) if path else None
        placement, pairs = self._with_links(self._placement(self._mentioned(from_file, recorded)), from_file)
        ids, positions = list(placement.ids), placement.positions_m
        self._named = bool(ids)
        if not ids:
            count = len(positions) if positions is not None else network.nodes or len(recorded.ids if recorded else ())
            if not count:
                raise InputError("has no nodes; give positions_m, positions_file, links_file, or a layout and nodes")
            ids = list(recorded.ids) if recorded and len(recorded.ids) == count else [str(n) for n in range(count)]
        if positions is not None and len(positions) != len(ids):
            raise InputError(f"got {len(positions)} positions; expected {len(ids)}, one for each id", "positions_m")

        sink = placement.sink or SINK_ID
        sink_m = np.array(network.fusion_center_m or (0.0, 0.0))
        has_sink = sink in ids or not all_are_agents(self._tiers)
        if sink in ids:
            if positions is not None:
                if network.fusion_center_m:
                    raise InputError(f"cannot be given, as the node {sink!r} has a position", "fusion_center_m")
                sink_m = positions[ids.index(sink)]
                positions = np.delete(positions, ids.index(sink), axis=0)
            ids.remove(sink)
        elif placement.sink:
            raise InputError(f"{sink!r} is not the id of a node. {suggest(sink, ids)}", "sink")
        sensors = len(ids)
        if not 0 < sensors <= limits.NODES:
            raise InputError(f"has {sensors:,} sensors; expected 1 to {limits.NODES:,}")
        if network.nodes not in (None, sensors):
            raise bad_value(network.nodes, f"{sensors}, the number of sensors listed; or use a layout", "nodes")

        ids += [*_head_ids(placement), sink]
        positions = lay_out(network, sensors, seed, 0, has_sink) if network.layout else positions
        if positions is not None:
            positions = np.vstack([positions, *placement.heads_m, sink_m])
        elif placement.heads_m:
            raise InputError("needs the sensors to have positions too", "heads_m")
        links = self._number_links(ids, pairs, placement.sink)
        measured = {pair: link for pair, link in links.items() if isinstance(link, DeliveryHistory)}
        gains_db = {pair: link for pair, link in links.items() if isinstance(link, float)}
        edges, heads = frozenset(links) or None, tuple(placement.heads)
        return Deployment(tuple(ids), sensors, positions, edges, measured or None, gains_db or None, heads, has_sink)

    def _number_links(self, ids: list[str], pairs: Pairs, named_sink: str | None) -> dict[tuple[int, int], Any]:
        numbers = {name: number for number, name in enumerate(ids)}
        if len(numbers) < len(ids):
            twice = next(name for place, name in enumerate(ids) if numbers[name] != place)
            raise InputError(f"{twice!r} names two nodes; expected each id once", "ids")
        linked = {name for pair in pairs for name in pair}
        if unknown := sorted(linked - numbers.keys()):
            key = "links_file" if self._network.links_file else "edges"
            raise InputError(f"has links of {listing(unknown)}, which are not among the nodes {listing(ids)}", key)
        diffuses = any(tier.mode == "diffusion" for tier in self._tiers)
        if pairs and ids[-1] not in linked and not diffuses:
            problem = f"{ids[-1]!r} has no link" if named_sink else "is missing"
            raise InputError(
                f"{problem}; expected the id of a linked node: {listing(name for name in ids if name in linked)}",
                "sink",
            )
        return {(numbers[start], numbers[end]): link for (start, end), link in pairs.items()}

    def _warn_of_like_ids(self, ids: Sequence[str]) -> None:
        spellings = defaultdict(list)
        for name in dict.fromkeys(ids):
            spellings[unicodedata.normalize("NFKC", name).casefold().rstrip(".")].append(repr(name))
        if alike := [" and ".join(names) for names in spellings.values() if len(names) > 1]:
            files = f"{listing(self.digests)}: " if self.digests else ""
            self._warn(f"{files}{listing(alike)} look alike, but count as different nodes.")

    def _warn_of_a_far_sink(self) -> None:
        """A map grid's origin, where the sink stands by default, is hundreds of kilometres from the field."""
        deployment = self.deployment
        if deployment.positions_m is None or self._network.layout or not deployment.has_sink:
            return
        distances_m = deployment.distance_m(np.arange(deployment.sensors), deployment.sink)
        if distances_m.min() > max(_FAR_M, 10 * np.ptp(distances_m)):
            self._warn(
                f"The sink, at {deployment.positions_m[-1].tolist()}, is {distances_m.min() / 1000:,.0f} km from the "
                f"nearest sensor. Name a node as network.sink, or set network.fusion_center_m; sensor "
                f"{deployment.ids[0]} is at {deployment.positions_m[0].round().tolist()}."
            )

    def _match(self, recorded: RecordedSignal, anonymous: bool) -> RecordedSignal:
        """Gives each sensor its series of the recording: by id, or else in order."""
        sensors = self.deployment.ids[: self.deployment.sensors]
        if not self._named or anonymous:
            if len(sensors) != len(recorded.ids):
                problem = f"has {len(sensors)} sensors, but the recording has {len(recorded.ids)} nodes"
                raise InputError(f"{problem}; expected as many, or ids that say which is which", "network")
            return replace(recorded, ids=sensors) if anonymous else recorded
        numbers = {name: number for number, name in enumerate(sensors)}
        if unknown := [name for name in recorded.ids if name not in numbers]:
            problem = f"names {listing(unknown)}, which are not among the network's sensors {listing(sensors)}"
            raise InputError(problem, "signal.recording.node_column")
        row = np.full((len(sensors), recorded.row.shape[1]), -1, np.int64)
        row[[numbers[name] for name in recorded.ids]] = recorded.row
        return replace(recorded, ids=sensors, row=row)
