"""A node: who it is, and whether it is up."""

from collections.abc import Callable

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.core.streams import Stream
from wsnsim.sensing.clock import TrueTime


class Node:
    def __init__(self, number: int, stream: Stream, true_time: TrueTime | None, length: int) -> None:
        self.number = number
        self.stream = stream
        self.true_time = true_time  # None for a perfect clock
        self.failures = 0  # outages that hold it down now, which may overlap, and its death
        self.up = True
        self.power_scale = 1.0  # its transmit power over the scenario's
        self.hear(np.zeros(length, np.complex128))

    def hear(self, estimate: Complexes) -> None:
        self.heard = estimate.view()  # the last estimate that was broadcast to it
        self.heard.flags.writeable = False

    def count_failure(self, change: int) -> None:
        """+1 when one begins, and −1 when it ends."""
        self.failures += change
        self.up = not self.failures


class DrainingNode(Node):
    """Its battery loses charge steadily. To spare events, that is booked whenever somebody asks if it is up."""

    drain: Callable[[], None]

    @property
    def up(self) -> bool:
        self.drain()
        return not self.failures

    @up.setter
    def up(self, _: bool) -> None:
        pass
