"""The keys of the table ``network``."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np

from wsnsim.core import limits
from wsnsim.core.config.marks import (
    ANY_METHOD,
    MULTI_HOP,
    NO_TIERS,
    RANDOM_TIMING,
    REDRAWS_LINKS,
    Excludes,
    Unused,
    Use,
)
from wsnsim.core.config.parameters import Parameters
from wsnsim.core.config.rules import (
    FRACTION,
    NODE_ID,
    POSITIVE,
    FilePath,
    Flag,
    NodeId,
    NodeIds,
    Position,
    Positions,
    Rule,
    integer,
    number,
)
from wsnsim.core.errors import InputError, bad_value
from wsnsim.topology.clustering import NearestHead
from wsnsim.topology.graphs import network_keys


def _edge(value: Any) -> tuple[Any, ...]:
    if isinstance(value, str):
        raise TypeError
    start, end, *delivery = value
    if len(delivery) > 1 or str(start) == str(end):
        raise ValueError
    return NODE_ID.parse(start), NODE_ID.parse(end), *map(FRACTION.parse, delivery)


def _size(value: Any) -> Any:
    return (POSITIVE.listed("[width, height]", 2, 2) if hasattr(value, "__len__") else POSITIVE).parse(value)


Channels = Literal["per-cluster", "per-tier", "single"]
_SIZE = Rule("a number > 0, or [width, height]", _size)
_EDGE = Rule("[id, id] or [from, to, delivery from 0 to 1], of two different nodes", _edge)


def _links_change(use: Use) -> bool:
    return any(np.ptp(history.delivery) for history in (use.setup.deployment.measured or {}).values())


def _ignores_distance(use: Use) -> bool:
    energy = use.scenario.energy
    costs_energy = energy and (energy.needs_distance or not energy.built_in())
    return not (use.links.by_distance or costs_energy or use.setup.forwards)


def _ignores_marked_heads(use: Use) -> bool:
    rules = [tier.clustering for tier in use.scenario.tiers]
    return all(rule.built_in() and (type(rule) is not NearestHead or rule.heads) for rule in rules)


def _ignores_dedicated_heads(use: Use) -> bool:
    named = {name for tier in use.scenario.tiers for name in tier.clustering.named_nodes()}
    dedicated = use.setup.deployment.ids[use.setup.nodes :]
    draws_power = use.scenario.energy and use.scenario.energy.sleep_w
    return _ignores_marked_heads(use) and named.isdisjoint(dedicated) and not draws_power


def _merges_no_channels(use: Use) -> bool:
    *lower, top = use.setup.levels
    timed = sum(not level.mac.instantaneous for level in use.setup.levels)  # these are dealt slots, even if ideal
    joins_the_top = top.may_collide and use.table.channels == "single" and timed > 1
    # Even under the ideal MAC, a node has a queue for each channel.
    return not joins_the_top and all(level.mac.instantaneous for level in lower)


_LISTED = MULTI_HOP.but(when=lambda use: use.setup.deployment.edges and not use.table.links_file)  # a graph's file too
_MEASURED = MULTI_HOP.but(random=True)
_CHANGING = RANDOM_TIMING.but(when=_links_change)
_LAYOUT_EXCLUDES = Excludes("positions_m", "positions_file", dependents=("nodes", "size_m", "field_center_m", "redraw"))
_NO_POSITIONS = Unused("the sensors have no positions", lambda use: use.setup.deployment.positions_m is None)
_NO_DISTANCES = Unused("nothing depends on distance", _ignores_distance)
_NOT_TAKEN = Unused("every tier's clustering chooses or names its own heads", _ignores_marked_heads)
_NO_USE = Unused("no tier's clustering takes them as heads", _ignores_dedicated_heads)
_NO_CONTENTION = Unused("frames take no time below the top tier, which has one channel as it is", _merges_no_channels)


class Network(Parameters):
    """Where the nodes stand and which can reach which. Give positions, a layout, links, or just ``nodes``."""

    fusion_center_m: Annotated[Position | None, ANY_METHOD, _NO_POSITIONS] = None
    """Where the sink stands. Default: [0, 0]."""
    sink: Annotated[NodeId | None, ANY_METHOD, Excludes("fusion_center_m")] = None
    """In place of ``fusion_center_m``: the id of the listed node that is the sink. Per-node lists leave it out."""
    positions_m: Annotated[Positions | None, ANY_METHOD] = None
    """Where the sensors stand."""
    positions_file: Annotated[FilePath | None, ANY_METHOD, Excludes("positions_m")] = None
    """A table or a GraphML file of positions, in metres or by latitude and longitude, relative to the scenario file."""
    layout: Annotated[Literal["uniform", "grid", "circle"] | None, ANY_METHOD, _LAYOUT_EXCLUDES] = None
    """Places ``nodes`` sensors in a field of ``size_m``."""
    nodes: Annotated[int, integer(1, limits.NODES), ANY_METHOD] | None = None
    """The number of sensors."""
    size_m: Annotated[float | Sequence[float], _SIZE, ANY_METHOD] | None = None
    """The field's side, or the circle's diameter."""
    field_center_m: Annotated[Position | None, ANY_METHOD] = None
    """The middle of the field. Default: at the sink."""
    redraw: Annotated[Flag, REDRAWS_LINKS, _NO_DISTANCES] = False
    """Draw a uniform layout anew for each run."""
    ids: Annotated[NodeIds | None, ANY_METHOD, Excludes("positions_file")] = None
    """The nodes' names. Default: those of the files, else 0, 1, 2, …"""
    heads: Annotated[NodeIds | None, ANY_METHOD, NO_TIERS, _NOT_TAKEN] = None
    """Sensors marked as cluster heads, for the "nearest" clustering."""
    heads_m: Annotated[Positions | None, ANY_METHOD, _NO_USE] = None
    """Dedicated heads, which measure nothing. Their ids are head-0, head-1, …"""
    edges: Annotated[Sequence[Any], _EDGE.listed("a list of [id, id] or [from, to, delivery]"), _LISTED] | None = None
    """The only pairs that have a link. An edge serves both ways, unless the way back is listed too."""
    links_file: Annotated[FilePath | None, _MEASURED, _CHANGING, Excludes("edges", dependents=("channel",))] = None
    """Measured links: a K7 trace, or a table or matrix of each link's delivery, or of its gain in dB."""
    channel: Annotated[int, integer(0, 10_000), ANY_METHOD] | None = None
    """The channel to take from a K7 trace. Default: the mean of all, as with channel hopping."""
    routing: Annotated[Literal["direct", "fewest-hops", "least-transmissions"], MULTI_HOP] = "direct"
    """Send straight to the head or sink, or through other nodes that have the same link."""
    min_delivery: Annotated[float, number(0, 1, above=True), ANY_METHOD] = 0.05
    """Routes and diffusion use no link that delivers less. A direct link that does is named in a warning."""
    channels: Annotated[Channels, ANY_METHOD, NO_TIERS, _NO_CONTENTION] = "per-cluster"
    """Who contends with whom: each cluster alone, all clusters of a tier, or everybody."""

    @classmethod
    def from_graph(cls, graph: Any, **keys: Any) -> "Network":
        """From a NetworkX graph, and any further keys.

        Nodes may have ``pos`` (or ``x`` and ``y``) in metres, and a ``role`` of "sink", "head" or
        "dedicated head". Edges, if there are any, are the only links; they may have a ``delivery``.
        Positions by latitude and longitude, or in the graph's ``crs``, are projected to metres.
        """
        named: dict[str, Any] = {"sink": str(keys["sink"])} if keys.get("sink") is not None else {}
        return cls(**network_keys(graph) | keys | named)

    def check(self) -> None:
        if self.layout and self.size_m is None:
            raise InputError(f"is missing; a layout needs {self.allowed('size_m')}", "size_m")
        for key in ("size_m", "field_center_m"):
            if getattr(self, key) and not self.layout:
                raise InputError("has no effect without a layout; give one, or remove this key", key)
        if self.layout and self.sink:
            raise InputError("cannot be given with a layout; place the sink with fusion_center_m", "sink")
        if self.redraw and self.layout != "uniform":
            raise InputError('needs layout = "uniform"; no other is random', "redraw")
        if self.channel is not None and not self.links_file:
            raise InputError("chooses a channel of links_file, which is not given", "channel")
        if self.edges and len({len(edge) for edge in self.edges}) > 1:
            raise bad_value(self.edges, "a delivery on every edge or on none", "edges")
