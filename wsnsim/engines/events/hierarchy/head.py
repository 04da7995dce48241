"""A head: a fusion center, and what it does with estimates: send them, combine them, and go on from them."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.core.streams import one_by_one
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.estimates import Estimates, Estimators
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.packet import Message, Packet, Route
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.policies import POLICIES, UPDATE_DUE
from wsnsim.engines.events.processes.fusion_center import FusionCenter, equalize
from wsnsim.engines.events.scheduling import Environment, Process
from wsnsim.estimators.combiners import Combiner, Reports
from wsnsim.radio import fates
from wsnsim.scenario.setup import Setup


class Post:
    """What the heads of a run share: it numbers each node's messages, and gathers the feedback of one instant."""

    def __init__(self, env: Environment, setup: Setup) -> None:
        self._env = env
        self._length = setup.length
        self._as_values = setup.scenario.signal.as_values
        self._estimators = len(setup.scenario.estimators)
        self._feedback: list[tuple[Head, Message]] = []
        self._draws_of = functools.cache(self._draws)

    def _draws(self, node: Node) -> Iterator[tuple[int, Complexes]]:
        def block(first: int, count: int) -> Iterator[Complexes]:
            draws = self._as_values(node.stream.normals("message-noise", first, count, self._length)).T
            return iter(np.tile(draws, self._estimators).copy())  # every estimator's estimate meets the same noise

        return enumerate(one_by_one(block, 64))

    def new_message(self, node: Node, estimates: Complexes) -> Message:
        number, noise_draw = next(self._draws_of(node))
        return Message(node.number, number, self._env.now, estimates.flatten(), noise_draw, 1.0)

    def estimates_in(self, messages: Sequence[Message]) -> Complexes:
        return np.array([message.values for message in messages]).reshape(-1, self._estimators, self._length)

    def adopt_soon(self, head: "Head", message: Message) -> None:
        """After all else that arrives at this instant."""
        if not self._feedback:
            self._env.process(self._adopt())
        self._feedback.append((head, message))

    def _adopt(self) -> Process:
        yield self._env.timeout(0)
        arrived, self._feedback = self._feedback, []
        for head, message in arrived:
            head.adopt(message.values.reshape(self._estimators, self._length))


class Head:
    """The sink is a head too. Its peers are the heads below it, or its neighbours."""

    uplink: Route
    downlinks: list[Route]
    neighbor_links: list[Route]
    peers: dict[int, int]  # their rows, and in diffusion their degrees
    reports: bool  # False while its estimate can only grow stale

    def __init__(
        self,
        env: Environment,
        setup: Setup,
        node: Node,
        row: int,
        relays: bool,
        estimates: Estimates,
        post: Post,
        points: Points,
    ) -> None:
        self.node = node
        self.row = row
        self.unread: list[Message] = []
        self.latest: dict[int, Message] = {}  # by the sender's row
        self._env = env
        self._relays = relays
        self._estimates = estimates
        self._post = post
        self._points = points
        self._feedback_ns = -1
        fusion = setup.scenario.fusion
        self._policy = POLICIES[fusion.policy](env, fusion, setup.grid)
        estimators = Estimators(env, setup, estimates, row)
        self._center = FusionCenter(node, self._policy, estimators, points, self._pass_up if relays else None)
        self.receive_sample: Route = self._center.inbox.put
        self._center.inbox.start(self._center.run())
        self._policy.start()

    def _pass_up(self, packet: Packet) -> None:
        self.uplink(packet)

    def send(self, routes: Sequence[Route]) -> None:
        if not routes or not self.node.up:
            return
        estimates = self._estimates.current(self.row)
        information = self._estimates.information(self.row)
        for route in routes:
            message = self._post.new_message(self.node, estimates)
            message.row = self.row
            message.information = information
            message.degree = len(self.peers)
            self._points.estimate_sent(message)
            route(message)

    def _accepts(self, message: Message) -> bool:
        """An estimate crosses a link as data does."""
        if not (self.node.up and self._center.in_office):
            self._center.turn_away(message)
            return False
        if message.fades and message.fades[-1].margin < 1:
            self._points.ended(message, fates.ALARM)
            return False
        equalize(message)
        self._points.estimate_delivered(message)
        return True

    def receive_report(self, message: Packet) -> None:
        assert isinstance(message, Message)
        if self._accepts(message):
            self.unread.append(message)

    def receive_feedback(self, message: Packet) -> None:
        assert isinstance(message, Message)
        if not self._accepts(message):
            return
        if message.sampled_ns < self._feedback_ns:
            self._points.ended(message, fates.STALE)
            return
        self._points.ended(message, fates.USED)
        self._feedback_ns = message.sampled_ns
        self._post.adopt_soon(self, message)

    def adopt(self, estimates: Complexes) -> None:
        self._estimates.adopt(self.row, estimates)
        self.send(self.downlinks)

    def combine(self, combiner: Combiner, diffusion: bool) -> None:
        """Diffusion uses what came since last time, and its own. A parent uses each child's latest."""
        if diffusion:
            self.latest = {}
        if not self._read_reports():
            return
        messages = list(self.latest.values())
        estimates = self._post.estimates_in(messages)
        facts = [(each.information, (self._env.now - each.sampled_ns) / NS_PER_S, each.degree) for each in messages]
        if diffusion:
            estimates = np.concatenate([self._estimates.current(self.row)[None], estimates])
            facts.insert(0, (self._estimates.information(self.row), 0.0, len(self.peers)))
        information, age_s, degree = np.array(facts).T
        degrees = np.array(list(self.peers.values()), np.float64)
        reports = Reports(estimates, information, age_s, degree, degrees)
        self._estimates.combine(self.row, combiner, reports, inherit_information=not diffusion)
        self.send(self.downlinks)

    def _read_reports(self) -> bool:
        """Keep the newest from each peer. True if any is new."""
        fresh: dict[int, Message] = {}
        for message in self.unread:
            known = fresh.get(message.row) or self.latest.get(message.row)
            if message.row not in self.peers:
                self._points.ended(message, fates.NO_ROUTE)
            elif known and known.number > message.number:
                self._points.ended(message, fates.STALE)
            else:
                if message.row in fresh:
                    self._points.ended(fresh[message.row], fates.STALE)
                fresh[message.row] = message
        self.unread = []
        self._points.fusing(self.node, len(fresh))
        up = self.node.up
        for message in fresh.values():
            self._points.ended(message, fates.USED if up else fates.NODE_DOWN)
        self.latest |= fresh
        return up and bool(fresh)

    def retire(self) -> None:
        """Use the samples that are waiting, and take no more."""
        self._center.inbox.put(UPDATE_DUE)
        self._center.in_office = False
        self._policy.stop()
        for message in self.unread:
            self._center.turn_away(message)
        self.unread = []

    def unfinished(self) -> list[Packet]:
        return [*([] if self._relays else self._center.window), *self.unread]
