"""A head: a fusion center, and what it does with estimates: send them, combine them, and go on from them."""

from collections.abc import Sequence

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.estimates import Estimates, Estimators
from wsnsim.engines.events.hierarchy.post import Post
from wsnsim.engines.events.medium.listeners import Listeners
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.packet import Message, Packet, Route
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.policies import POLICIES, UPDATE_DUE
from wsnsim.engines.events.processes.fusion_center import FusionCenter, equalize
from wsnsim.engines.events.scheduling import Environment
from wsnsim.engines.events.scribe import Origin
from wsnsim.estimators.combiners import Reports
from wsnsim.radio import fates
from wsnsim.scenario.setup import Setup


class Head:
    """The sink is a head too. Its peers are the heads below it, or its neighbours."""

    uplink: Route
    downlinks: list[Route]
    neighbor_links: list[Route]
    listeners: Listeners | None  # in place of those, if one frame reaches them all
    neighbors: Sequence[int]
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
        estimates, register = self._estimates.to_send(self.row)
        information = self._estimates.information(self.row)
        for route in routes:
            message = self._post.new_message(self.node, estimates)
            message.row = self.row
            message.register = register
            message.information = information
            message.degree = len(self.peers)
            self._points.estimate_sent(message)
            route(message)

    def tell_neighbors(self) -> None:
        if not self.listeners:
            self.send(self.neighbor_links)
            return
        copies: list[Packet] = []
        self.send([copies.append] * len(self.listeners.hops))
        if copies:
            self.listeners.send(copies)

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
        self._post.adopt_soon(self.adopt, message)

    def adopt(self, estimates: Complexes, origin: Origin) -> None:
        self._estimates.adopt(self.row, estimates, origin)
        self.send(self.downlinks)

    def combine(self, tier: int, diffusion: bool) -> None:
        if (combined := self._combined(tier, diffusion)) is not None:
            self.adopt(combined, "combination")

    def pull(self, tier: int) -> Complexes | None:
        """How far combining with its neighbours would move its estimates."""
        combined = self._combined(tier, diffusion=True)
        return None if combined is None else combined - self._estimates.current(self.row)

    def _combined(self, tier: int, diffusion: bool) -> Complexes | None:
        """Diffusion uses what came since last time, and its own. A parent uses each child's latest."""
        if diffusion:
            self.latest = {}
        if not self._read_reports():
            return None
        messages = list(self.latest.values())
        estimates = self._post.estimates_in(messages)
        facts = [(each.information, (self._env.now - each.sampled_ns) / NS_PER_S, each.degree) for each in messages]
        if diffusion:
            estimates = np.concatenate([self._estimates.current(self.row)[None], estimates])
            facts.insert(0, (self._estimates.information(self.row), 0.0, len(self.peers)))
        information, age_s, degree = np.array(facts).T
        degrees = np.array(list(self.peers.values()), np.float64)
        reports = Reports(estimates, information, age_s, degree, degrees)
        return self._estimates.combine(self.row, tier, reports, messages, self.neighbors, self._env.now)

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
