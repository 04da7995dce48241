"""What a head does with estimates: send them, combine them, and go on from them."""

from collections.abc import Iterable, Sequence

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.core.errors import refusal
from wsnsim.core.streams import Cells, normals
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.backlog import hops_of
from wsnsim.engines.events.fusion_center import FusionCenter
from wsnsim.engines.events.node import AGGREGATE, Node
from wsnsim.engines.events.packet import ESTIMATED_GAIN, GAIN, NOISE, Message, Packet, Route
from wsnsim.engines.events.world import Process, World
from wsnsim.estimators.combiners import Combiner, Reports
from wsnsim.radio import fates
from wsnsim.radio.equalizer import distort, equalize


class Head(FusionCenter):
    """A fusion center that also takes estimates from its peers: the heads below it, or its neighbours."""

    def __init__(self, world: World, node: Node, row: int, relays: bool) -> None:
        super().__init__(world, node, row, relays)
        self.peers: dict[int, int] = {}  # their rows, and in diffusion their degrees
        self.downlinks: list[Route] = []
        self.neighbor_links: list[Route] = []
        self.unread: list[Message] = []
        self.latest: dict[int, Message] = {}
        self.reports = True
        self._feedback_ns = -1

    def send(self, routes: Sequence[Route]) -> None:
        if not routes or not self.node.is_up():
            return
        node, backlog, now = self.node, self._world.backlog, self._env.now
        estimates, information = backlog.estimates(self.row), float(backlog.information[self.row])
        for route in routes:
            message = self._world.new_message(node.number, node.messages, now, node.message_fates)
            message.estimates, message.information, message.degree = estimates, information, len(self.peers)
            message.row = self.row
            node.messages += 1
            route(message)

    def receive_report(self, message: Packet) -> None:
        assert isinstance(message, Message)
        if self.accepts(message):
            message.arrive()
            self.unread.append(message)

    def receive_feedback(self, message: Packet) -> None:
        assert isinstance(message, Message)
        if not self.accepts(message):
            return
        message.arrive()
        if message.sampled_ns < self._feedback_ns:
            message.end(fates.STALE)
            return
        message.end(fates.USED)
        self._feedback_ns = message.sampled_ns
        if not self._world.feedback:
            self._env.process(_adopt_feedback(self._world))
        self._world.feedback.append((self, message))

    def combine(self, combiner: Combiner, diffusion: bool) -> None:
        """Diffusion uses what came since last time, and its own. A parent uses each child's latest."""
        if diffusion:
            self.latest = {}
        if not self._read_reports():
            return
        backlog, now, reports = self._world.backlog, self._env.now, list(self.latest.values())
        estimates = [report.estimates for report in reports]
        facts = [(report.information, (now - report.sampled_ns) / NS_PER_S, report.degree) for report in reports]
        if diffusion:
            estimates.insert(0, backlog.estimates(self.row))
            facts.insert(0, (backlog.information[self.row], 0.0, len(self.peers)))
        information, age_s, degree = np.array(facts).T
        degrees = np.array(list(self.peers.values()), np.float64)
        combined: Complexes = np.asarray(
            combiner.combine(Reports(np.array(estimates), information, age_s, degree, degrees))
        )
        if combined.shape != estimates[0].shape:
            raise refusal(combined.shape, f"{combiner.kind!r} to give the shape {estimates[0].shape}", "combiner")
        backlog.adopt(self.row, combined.astype(np.complex128, copy=False))
        if not diffusion:
            backlog.information[self.row] = information.sum()
            self.send(self.downlinks)

    def _read_reports(self) -> bool:
        """Keep the newest from each peer. True if any is new."""
        fresh: dict[int, Message] = {}
        for message in self.unread:
            known = fresh.get(message.row) or self.latest.get(message.row)
            if message.row not in self.peers:
                message.end(fates.NO_ROUTE)
            elif known and known.number > message.number:
                message.end(fates.STALE)
            else:
                if message.row in fresh:
                    fresh[message.row].end(fates.STALE)
                fresh[message.row] = message
        self.unread = []
        up = self.node.spend(AGGREGATE, self._aggregate_j * len(fresh))
        for message in fresh.values():
            message.end(fates.USED if up else fates.NODE_DOWN)
        self.latest |= fresh
        return up and bool(fresh)

    def retire(self) -> None:
        super().retire()
        for message in self.unread:
            message.end(fates.NO_ROUTE if self.node.is_up() else fates.NODE_DOWN)
        self.unread = []


def _adopt_feedback(world: World) -> Process:
    """All that reaches heads at one instant is worked out in one go."""
    yield world.env.timeout(0)
    arrived, world.feedback = world.feedback, []
    add_link_noise(world, (message for _, message in arrived))
    for head, message in arrived:
        world.backlog.adopt(head.row, message.estimates)
        head.send(head.downlinks)


def add_link_noise(world: World, arrived: Iterable[Message]) -> None:
    """An estimate crosses a link as data does. Every estimator's estimate meets the same noise."""
    messages = [each for each in arrived if any(hop[NOISE] or hop[GAIN] != hop[ESTIMATED_GAIN] for hop in each.hops)]
    if not messages:
        return
    gain, noise_scale, _, _ = equalize(hops_of(messages))
    senders = [world.nodes[message.node].stream.node for message in messages]
    cells = Cells.of(world.run, senders, [message.number for message in messages])
    noise = normals(world.scenario.seed, "message-noise", cells, world.setup.length)
    estimates = np.stack([message.estimates for message in messages], axis=-1)
    for of_one_estimator in estimates:
        distort(of_one_estimator, gain, noise_scale, noise)
    for place, message in enumerate(messages):
        message.estimates = estimates[:, :, place]
