"""Clocks. A node samples, and finds its slots, by its own clock; fusion centers keep true time."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated

import numpy as np

from wsnsim.core.errors import refusal
from wsnsim.core.plugins import Plugin
from wsnsim.core.rules import Interval, PerNode, number, of_node
from wsnsim.core.units import to_ns

TrueTime = Callable[[int], int]


class Clock(Plugin):
    """How a node's time differs from true time."""

    default_kind = "crystal"

    @abstractmethod
    def start(self, node: int, random: np.random.Generator) -> TrueTime:
        """A function from what this node's clock reads to the true time then, both in nanoseconds."""


class Crystal(Clock):
    """A clock that starts wrong by a fixed amount and runs at a slightly wrong rate."""

    kind = "crystal"

    error_s: Annotated[PerNode, number(-1000, 1000).for_each_node()] = 0.0
    """How far ahead the clock is at the start."""
    drift_ppm: Annotated[PerNode, number(-4e5, 4e5).for_each_node()] = 0.0
    """How fast it runs, in parts per million. A positive drift makes things happen early."""
    tolerance_ppm: Annotated[float, number(0, 4e5)] = 0.0
    """Each node, in each run, gets a further drift drawn uniformly within ± this."""
    resync_s: Interval | None = None
    """The clock is set right this often, at no cost in traffic or energy."""

    def check(self) -> None:
        if self.resync_s and np.max(np.abs(self.error_s)) >= self.resync_s:
            raise refusal(self.error_s, f"less than resync_s = {self.resync_s:g} either way", "error_s")

    def start(self, node: int, random: np.random.Generator) -> TrueTime:
        drift = (of_node(self.drift_ppm, node) + self.tolerance_ppm * random.uniform(-1, 1)) * 1e-6
        # Only the small correction is a float, so a clock with no drift is exact for ever.
        gain, error_ns = drift / (1 + drift), to_ns(of_node(self.error_s, node))
        resync_ns = to_ns(self.resync_s or 0)

        def true_time(local_ns: int) -> int:
            if 0 < resync_ns <= local_ns:
                return local_ns - round(local_ns % resync_ns * gain)
            return local_ns - error_ns - round((local_ns - error_ns) * gain)

        return true_time
