"""A node: who it is, and whether it is up."""

import math
from collections.abc import Callable

import numpy as np

from wsnsim.core.random.streams import Stream
from wsnsim.sensing.clock import TrueTime


class Node:
    def __init__(self, number: int, stream: Stream, true_time: TrueTime | None, charge_j: float, length: int) -> None:
        self.number = number
        self.stream = stream
        self.true_time = true_time  # None for a perfect clock
        self.failures = 0  # outages that hold it down now, which may overlap, and its death
        self.up = True
        self.power_scale = 1.0  # its transmit power over the scenario's
        self.charge_j = charge_j  # left in its battery; infinite without one
        self.died_s = math.inf
        self.broadcast_estimate = np.zeros(length, np.complex128)  # the last that it received


class DrainingNode(Node):
    """Its battery loses charge steadily. To spare events, that is booked only when ``up`` is read."""

    drain: Callable[[], None]

    @property
    def up(self) -> bool:
        self.drain()
        return not self.failures

    @up.setter
    def up(self, _: bool) -> None:
        pass
