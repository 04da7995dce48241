"""A node: who it is, and whether it is up."""

from collections.abc import Callable
from dataclasses import dataclass

from wsnsim.core.streams import Stream
from wsnsim.sensing.clock import TrueTime


@dataclass(slots=True, eq=False)
class Node:
    number: int
    stream: Stream
    true_time: TrueTime | None  # None for a perfect clock
    outages: int = 0  # how many hold it down now; they may overlap
    dead: bool = False
    drain: Callable[[], None] | None = None  # books what a battery has lost steadily, which costs no events

    def is_up(self) -> bool:
        if self.drain:
            self.drain()
        return not (self.outages or self.dead)
