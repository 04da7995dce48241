"""A head: a fusion center, and what it does with estimates: send them, combine them, and go on from them."""

from collections.abc import Sequence
from functools import partial

from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Message, Packet, Route
from wsnsim.engines.events.estimation.arrivals import HeldReports
from wsnsim.engines.events.estimation.buffered import BufferedEstimation, SentEstimates
from wsnsim.engines.events.hierarchy.messages import MessageFactory
from wsnsim.engines.events.medium.outbox import BroadcastGroup
from wsnsim.engines.events.nodes.policies import POLICIES, UPDATE_DUE
from wsnsim.engines.events.processes.fusion_center import FusionCenter, equalize
from wsnsim.estimation.operations import SINK_TIER
from wsnsim.estimation.tally import head_place
from wsnsim.radio import fates


class Head:
    """The sink is a head too. Its peers are the heads below it, or its neighbours."""

    def __init__(
        self, context: RunContext, estimation: BufferedEstimation, messages: MessageFactory, node: Node, row: int
    ) -> None:
        self.node = node
        self.row = row
        self.unread: list[Message] = []
        self.latest: dict[int, Message] = {}  # by the sender's row
        self._newest: dict[int, int] = {}  # the number of each row's newest report, even if that row has left
        self._env = context.env
        self._hooks = context.hooks
        self._estimation = estimation
        self._messages = messages
        self._feedback_ns = -1  # when the newest feedback that it took was sent
        scenario, (tier, _) = context.setup.scenario, head_place(context.setup, row)
        self._relays = tier != SINK_TIER and scenario.tiers[tier].mode == "relay"
        self._policy = POLICIES[scenario.fusion.policy](context)
        update = partial(estimation.update, row)
        relay = (lambda packet: self.uplink(packet)) if self._relays else None  # each plan sets a new uplink
        self._center = FusionCenter(node, self._policy, update, context.setup.uses_raw_packets, self._hooks, relay)
        self.receive_sample: Route = self._center.inbox.put
        self._center.inbox.start(self._center.run())
        self._policy.start()

    def disconnect(self, no_route: Route) -> None:
        """Forget the routes of the last plan. Each plan begins with this."""
        self.uplink = no_route
        self.downlinks: list[Route] = []
        self.neighbor_links: list[Route] = []
        self.neighbor_group: BroadcastGroup | None = None  # in place of those, if one frame reaches all neighbours
        self.peers: dict[int, int] = {}  # their rows, and in diffusion their degrees
        self.reports = True  # False while its estimate can only grow stale

    def send(self, routes: Sequence[Route], estimates: SentEstimates) -> None:
        for route in routes if self.node.up else ():
            message = self._labelled(self._messages.new_message(self.node, estimates.values), estimates)
            self._hooks.estimate_sent(message)
            route(message)

    def _labelled(self, message: Message, estimates: SentEstimates) -> Message:
        message.row = self.row
        message.register = estimates.register
        message.information = estimates.information
        message.degree = len(self.peers)
        message.fresh = True
        return message

    def tell_neighbors(self, estimates: SentEstimates) -> None:
        if not self.neighbor_group:
            self.send(self.neighbor_links, estimates)
            return
        copies: list[Packet] = []
        self.send([copies.append] * len(self.neighbor_group.hops), estimates)
        if copies:
            self.neighbor_group.send(copies)

    def feed_back(self) -> None:
        if self.downlinks:
            self.send(self.downlinks, *self._estimation.send([self.row]))

    def _accepts(self, message: Message) -> bool:
        """A message meets the alarm and the equalizer as a sample does. One that is refused has ended."""
        if not (self.node.up and self._center.active):
            self._center.turn_away(message)
            return False
        if message.fades and message.fades[-1].margin < 1:
            self._hooks.ended(message, fates.ALARM)
            return False
        equalize(message)
        self._hooks.estimate_delivered(message)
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
            self._hooks.ended(message, fates.STALE)
            return
        self._hooks.ended(message, fates.USED)
        self._feedback_ns = message.sampled_ns
        self._messages.adopt_soon(self.row, message, self.feed_back if self.downlinks else None)

    def reports_to_combine(self, own: SentEstimates | None) -> HeldReports | None:
        """A parent uses each child's latest. Diffusion uses its ``own`` estimates, and what came since last time."""
        fresh = self._read_reports()
        if not (fresh and self.node.up):
            return None
        reports = list((fresh if own else self.latest).values())
        if own:
            unsent = Message(self.node.number, -1, self._env.now, own.values, own.values, 1)
            reports.insert(0, self._labelled(unsent, own))
        return HeldReports(self.row, reports, self.peers)

    def _read_reports(self) -> dict[int, Message]:
        """Keep the newest report from each peer, and return those that are new."""
        fresh: dict[int, Message] = {}
        for message in self.unread:
            newest = self._newest[message.row] = max(message.number, self._newest.get(message.row, 0))
            if message.row not in self.peers:
                self._hooks.ended(message, fates.NO_ROUTE)
            elif message.number < newest:
                self._hooks.ended(message, fates.STALE)
            else:
                if message.row in fresh:
                    self._hooks.ended(fresh[message.row], fates.STALE)
                fresh[message.row] = message
        self.unread = []
        self._hooks.fusing(self.node, len(fresh))
        for message in fresh.values():
            self._hooks.ended(message, fates.USED if self.node.up else fates.NODE_DOWN)
        self.latest |= fresh
        return fresh

    def retire(self) -> None:
        """Use the samples that are waiting, and take no more."""
        self._center.inbox.put(UPDATE_DUE)
        self._center.active = False
        self._policy.stop()
        for message in self.unread:
            self._center.turn_away(message)
        self.unread = []

    def unfinished(self) -> list[Packet]:
        return [*([] if self._relays else self._center.window), *self.unread]
