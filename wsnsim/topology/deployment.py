"""A network with its files read and its nodes numbered."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError, suggest

SINK_ID = "sink"


@dataclass(frozen=True)
class DeliveryHistory:
    """A measured link: ``delivery[i]`` holds from ``times_s[i]`` on. Times start at 0 and increase."""

    times_s: Reals
    delivery: Reals

    def at(self, time_s: float) -> float:
        return float(self.delivery[np.searchsorted(self.times_s, time_s, side="right") - 1])

    def mean(self, until_s: float) -> float:
        """The time average from 0 to ``until_s``. The last value holds for ever."""
        edges = np.minimum(np.append(self.times_s, np.inf), until_s)
        return float(np.diff(edges) @ self.delivery / until_s)


@dataclass(frozen=True)
class Deployment:
    """Nodes are numbered from 0: the sensors, then the dedicated heads, then the sink."""

    ids: tuple[str, ...]
    sensors: int
    positions_m: Reals | None  # NaN for a node that only the links file names
    edges: frozenset[tuple[int, int]] | None  # directed; None if every pair has a link
    measured: Mapping[tuple[int, int], DeliveryHistory] | None
    gains_db: Mapping[tuple[int, int], float] | None = None  # of each edge, in place of the path loss
    heads: tuple[str, ...] = ()  # the ids of sensors that the network's keys or its GraphML file mark as heads
    has_sink: bool = True  # if not, the last number is a placeholder, which results leave out

    @property
    def sink(self) -> int:
        return len(self.ids) - 1

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.ids[:-1])}

    def number(self, name: str, key: str = "") -> int:
        """The number of any node but the sink."""
        if name not in self._numbers:
            problem = "is the sink" if name == self.ids[-1] else "is not the id of a node"
            raise InputError(f"{name!r} {problem}. {suggest(name, self._numbers)}", key)
        return self._numbers[name]

    def address(self, node: int) -> int:
        """The node's address in random streams. Heads and sink count down, so a new sensor moves nobody."""
        return node if node < self.sensors else 2**32 - 1 - (node - self.sensors + 1) % (len(self.ids) - self.sensors)

    def distance_m(self, senders: Any, receivers: Any) -> Any:
        """Between nodes, or between arrays of nodes that broadcast. Zero if there are no positions."""
        if self.positions_m is None:
            return np.zeros(np.broadcast(senders, receivers).shape)
        x, y = self.positions_m.T
        return np.hypot(x[senders] - x[receivers], y[senders] - y[receivers])
