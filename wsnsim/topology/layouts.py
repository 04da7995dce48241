"""Places sensors in a field."""

import math

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.random.streams import Stream
from wsnsim.topology.network import Network


def _in_unit_square(layout: str | None, nodes: int, stream: Stream) -> Reals:
    """Positions about the origin, shaped (nodes, 2)."""
    if layout == "uniform":
        return stream.generator("layout").random((nodes, 2)) - 0.5
    if layout == "circle":
        angles = 2 * np.pi * np.arange(nodes) / nodes
        return np.column_stack([np.cos(angles) / 2, np.sin(angles) / 2])
    columns = math.ceil(math.sqrt(nodes))
    row, column = np.divmod(np.arange(nodes), columns)
    return np.column_stack([(column + 0.5) / columns - 0.5, (row + 0.5) / math.ceil(nodes / columns) - 0.5])


def lay_out(network: Network, nodes: int, seed: int, run: int, has_sink: bool = True) -> Reals:
    """Positions in metres. A position that falls on the sink is skipped, so the layout gets spare ones."""
    sink = np.array(network.fusion_center_m or (0.0, 0.0))
    stream = Stream(seed, run if network.redraw else 0)
    for spare in range(4):
        offsets = _in_unit_square(network.layout, nodes + spare, stream) * np.array(network.size_m)
        positions: Reals = offsets + np.array(network.field_center_m or sink)
        if not has_sink:
            return positions
        free = np.hypot(*(positions - sink).T) > 1e-9 * np.max(network.size_m or 0)
        if free.sum() >= nodes:
            break
    return np.concatenate([positions[free], positions[~free]])[:nodes]
