"""Records what a map of the run shows at each step. It draws no number and schedules no event."""

import itertools
from collections import Counter
from typing import NamedTuple

from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Header, Packet
from wsnsim.radio import fates
from wsnsim.scenario.planning.planner import Plan

_OF_FRAMES = {
    fates.USED: "arrived",
    fates.FADED: "faded",
    fates.ALARM: "faded",
    fates.COLLIDED: "collided",
    fates.NODE_DOWN: "receiver down",
}
_OF_PACKETS = {
    fates.ACCESS_FAILURE: "dropped",
    fates.QUEUE_DROP: "dropped",
    fates.NO_ROUTE: "dropped",
    fates.STALE: "dropped",
    fates.WITHHELD: "withheld",
}
OUTCOMES = tuple(dict.fromkeys([*_OF_FRAMES.values(), *_OF_PACKETS.values()]))


class Edge(NamedTuple):
    """A packet that is dropped or withheld goes from the node that made it to that same node."""

    sender: int
    receiver: int
    carries_estimate: bool


class StepRecord(NamedTuple):
    """What happened after the step before, until this step's estimate was read."""

    marks: Counter[tuple[Edge, str]]  # how many frames or packets, by edge and outcome
    heads_changed: set[int]  # nodes that became heads, or ceased to be
    down_changed: set[int]  # nodes that died, failed or recovered


class StepRecorder:
    """Records the ``wanted`` steps, counted from 0, until it takes more than ``room`` numbers to describe them."""

    def __init__(self, wanted: range, steps: int, room: int, numbers_per_step: int) -> None:
        self.records: list[StepRecord] = []
        self._wanted = wanted
        self._final_step = steps - 1
        self._room = room
        self._numbers_per_step = numbers_per_step
        self._step = 0
        self._marks: Counter[tuple[Edge, str]] = Counter()
        self._edges: set[Edge] = set()
        self._switched: set[Node] = set()
        self._heads: set[int] = set()
        self._heads_shown: set[int] = set()
        self._down_shown: set[int] = set()

    def on_planned(self, plan: Plan, listeners: set[int]) -> None:
        self._heads = set(itertools.chain(*plan.heads))

    def on_switching(self, node: Node) -> None:
        self._switched.add(node)

    def on_frame_ended(self, packet: Packet, header: Header, start_ns: int, fate: int) -> None:
        if header.kind != "ack":
            self._mark(header.sender, header.receiver, packet, _OF_FRAMES[fate])

    def on_ended(self, packet: Packet, fate: int) -> None:
        if fate in _OF_PACKETS:
            self._mark(packet.node, packet.node, packet, _OF_PACKETS[fate])

    def _mark(self, sender: int, receiver: int, packet: Packet, outcome: str) -> None:
        if self._recording:
            self._marks[Edge(sender, receiver, packet.kind != "sample"), outcome] += 1

    @property
    def _recording(self) -> bool:
        return self._step in self._wanted and self._room >= 0

    def on_step_ended(self, step: int) -> None:
        if step < self._final_step:
            self.end_step()

    def end_step(self) -> None:
        """The final step's record lasts until the run is over, so call this once more then."""
        if self._recording:
            self._keep_record()
        self._step += 1

    def _keep_record(self) -> None:
        # Asking a node if it is up would book its battery's drain, and so change the run's rounding.
        down = {node.number for node in self._switched if node.failures}
        record = StepRecord(self._marks, self._heads ^ self._heads_shown, down ^ self._down_shown)
        new_edges = {edge for edge, _ in self._marks} - self._edges
        self._room -= self._numbers_per_step + sum(map(len, record)) + len(Edge._fields) * len(new_edges)
        if self._room >= 0:
            self.records.append(record)
        self._edges |= new_edges
        self._marks = Counter()
        self._heads_shown = self._heads
        self._down_shown = down
