"""The network's description."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from wsnsim.core import limits
from wsnsim.core.errors import InputError, refusal
from wsnsim.core.explanations import explained
from wsnsim.core.parameters import Needs, Parameters
from wsnsim.core.rules import (
    FRACTION,
    NODE_ID,
    POSITIVE,
    FilePath,
    Flag,
    NodeId,
    NodeIds,
    Point,
    Points,
    Rule,
    integer,
    number,
)
from wsnsim.topology.graphs import graph_to_table


def _edge(value: Any) -> tuple[Any, ...]:
    if isinstance(value, str):
        raise TypeError
    start, end, *delivery = value
    if len(delivery) > 1 or str(start) == str(end):
        raise ValueError
    return NODE_ID.parse(start), NODE_ID.parse(end), *map(FRACTION.parse, delivery)


def _size(value: Any) -> Any:
    return (POSITIVE.listed("[width, height]", 2, 2) if hasattr(value, "__len__") else POSITIVE).parse(value)


_EDGE = Rule("[id, id] or [from, to, delivery from 0 to 1], of two different nodes", _edge)


@explained
class Network(Parameters):
    """Where the nodes stand and which can reach which. Give positions, a layout, links, or just ``nodes``."""

    rivals = (
        ("positions_m", "positions_file", "layout"),
        ("edges", "links_file"),
        ("ids", "positions_file"),
        ("fusion_center_m", "sink"),
    )

    fusion_center_m: Annotated[Point | None, Needs("has_positions")] = None
    """Where the sink stands. Default: [0, 0]."""
    sink: NodeId | None = None
    """In place of ``fusion_center_m``: the id of the listed node that is the sink. Per-node lists leave it out."""
    positions_m: Points | None = None
    """Where the sensors stand."""
    positions_file: FilePath | None = None
    """A table or a GraphML file of positions, in metres or by latitude and longitude, relative to the scenario file."""
    layout: Literal["uniform", "grid", "circle"] | None = None
    """Places ``nodes`` sensors in a field of ``size_m``."""
    nodes: Annotated[int, integer(1, limits.NODES)] | None = None
    """The number of sensors."""
    size_m: Annotated[float | Sequence[float], Rule("a number > 0, or [width, height]", _size)] | None = None
    """The field's side, or the circle's diameter."""
    field_center_m: Point | None = None
    """The middle of the field. Default: at the sink."""
    redraw: Annotated[Flag, Needs("distances_matter")] = False
    """Draw a uniform layout anew for each run."""
    ids: NodeIds | None = None
    """The nodes' names. Default: those of the files, else 0, 1, 2, …"""
    heads: Annotated[NodeIds | None, Needs("marked_heads_are_used")] = None
    """Sensors marked as cluster heads, for the "nearest" clustering."""
    heads_m: Annotated[Points | None, Needs("dedicated_heads_are_used")] = None
    """Dedicated heads, which measure nothing. Their ids are head-0, head-1, …"""
    edges: Annotated[Sequence[Any], _EDGE.listed("a list of [id, id] or [from, to, delivery]")] | None = None
    """The only pairs that have a link. An edge serves both ways, unless the way back is listed too."""
    links_file: FilePath | None = None
    """Measured links: a K7 trace, or a table or matrix of each link's delivery, or of its gain in dB."""
    channel: Annotated[int, integer(0, 10_000)] | None = None
    """The channel to take from a K7 trace. Default: the mean of all, as with channel hopping."""
    routing: Literal["direct", "fewest-hops", "least-transmissions"] = "direct"
    """Send straight to the head or sink, or through other nodes that have the same link."""
    min_delivery: Annotated[float, number(0, 1, above=True)] = 0.05
    """Routes and diffusion use no link that delivers less. A direct link that does is named in a warning."""
    channels: Annotated[Literal["per-cluster", "per-tier", "single"], Needs("channels_are_shared")] = "per-cluster"
    """Who contends with whom: each cluster alone, all clusters of a tier, or everybody."""

    @classmethod
    def from_graph(cls, graph: Any, **keys: Any) -> "Network":
        """From a NetworkX graph, and any further keys.

        Nodes may have ``pos`` (or ``x`` and ``y``) in metres, and a ``role`` of "sink", "head" or
        "dedicated head". Edges, if there are any, are the only links; they may have a ``delivery``.
        Positions by latitude and longitude, or in the graph's ``crs``, are projected to metres.
        """
        named: dict[str, Any] = {"sink": str(keys["sink"])} if keys.get("sink") is not None else {}
        return cls(**graph_to_table(graph) | keys | named)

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
            raise refusal(self.edges, "a delivery on every edge or on none", "edges")
