"""A head: a fusion center, and what it does with estimates: send them, combine them, and go on from them."""

import itertools
from collections.abc import Iterable
from functools import partial

from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Message, Packet, Route
from wsnsim.engines.events.estimation.arrivals import HeldReports
from wsnsim.engines.events.estimation.buffered import BufferedEstimation, SentEstimates
from wsnsim.engines.events.hierarchy.mailbox import Mailbox
from wsnsim.engines.events.hierarchy.messages import MessageFactory
from wsnsim.engines.events.medium.outbox import BroadcastGroup
from wsnsim.engines.events.nodes.policies import POLICIES, UPDATE_DUE
from wsnsim.engines.events.processes.fusion_center import FusionCenter, equalize
from wsnsim.estimation.operations import SINK_TIER
from wsnsim.estimation.tally import head_place
from wsnsim.radio import fates


class Head:
    """The sink is a head too."""

    def __init__(
        self, context: RunContext, estimation: BufferedEstimation, messages: MessageFactory, node: Node, row: int
    ) -> None:
        self.node = node
        self.row = row
        self.mailbox = Mailbox(node, context.hooks)  # its peers are the heads below it, or its neighbours
        self.from_parent = Mailbox(node, context.hooks)  # only an agent's: plain feedback is adopted as it arrives
        self._has_agents = bool(context.setup.message_formats)
        self._env = context.env
        self._hooks = context.hooks
        self._estimation = estimation
        self._messages = messages
        self._feedback_ns = -1  # when the newest feedback that it took was sent
        scenario, (tier, _) = context.setup.scenario, head_place(context.setup, row)
        self._relays = tier != SINK_TIER and scenario.tiers[tier].mode == "relay"
        self._gets_feedback = tier != SINK_TIER and scenario.tiers[tier].feedback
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
        self.mailbox.peers = {}
        self.from_parent.peers = {}
        self.reports = True  # False while its estimate can only grow stale

    def send(self, routes: Iterable[Route], estimates: SentEstimates) -> None:
        for route in routes if self.node.up else ():
            message = self._labelled(self._messages.new_message(self.node, estimates.values), estimates)
            self._hooks.estimate_sent(message)
            route(message)

    def _labelled(self, message: Message, estimates: SentEstimates) -> Message:
        message.row = self.row
        message.register = estimates.register
        message.information = estimates.information
        message.exact = estimates.exact
        message.degree = len(self.mailbox.peers)
        message.fresh = True
        return message

    def tell_parent(self, estimates: SentEstimates) -> None:
        # With no data and no feedback, a head's estimate is a zero that would pull the average down for ever.
        if self._gets_feedback or (self.reports and estimates.information):
            self.send([self.uplink], estimates)

    def tell_neighbors(self, estimates: SentEstimates, chosen: Iterable[bool] = itertools.repeat(True)) -> None:
        if not self.neighbor_group:
            self.send(itertools.compress(self.neighbor_links, chosen), estimates)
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
            self.mailbox.unread.append(message)

    def receive_feedback(self, message: Packet) -> None:
        assert isinstance(message, Message)
        if not self._accepts(message):
            return
        if self._has_agents:
            self.from_parent.unread.append(message)
            return
        if message.sampled_ns < self._feedback_ns:
            self._hooks.ended(message, fates.STALE)
            return
        self._hooks.ended(message, fates.USED)
        self._feedback_ns = message.sampled_ns
        self._messages.adopt_soon(self.row, message, self.feed_back if self.downlinks else None)

    def own_report(self, estimates: SentEstimates) -> Message:
        """What a diffusing head combines with its neighbours' reports."""
        unsent = Message(self.node.number, -1, self._env.now, estimates.values, estimates.values, 1)
        return self._labelled(unsent, estimates)

    def reports_to_combine(self, own: SentEstimates | None, tier: int) -> HeldReports | None:
        """A parent uses each child's latest. Diffusion uses its ``own`` estimates, and what came since last time."""
        mailbox = self.mailbox
        fresh = mailbox.read(tier + 1)
        if not (fresh and self.node.up):
            return None
        reports = list((fresh if own else mailbox.latest).values())
        return HeldReports(self.row, [self.own_report(own), *reports] if own else reports, mailbox.peers)

    def retire(self) -> None:
        """Use the samples that are waiting, and take no more."""
        self._center.inbox.put(UPDATE_DUE)
        self._center.active = False
        self._policy.stop()
        for mailbox in self.mailbox, self.from_parent:
            for message in mailbox.unread:
                self._center.turn_away(message)
            mailbox.unread = []

    def unfinished(self) -> list[Packet]:
        return [*([] if self._relays else self._center.window), *self.mailbox.unread, *self.from_parent.unread]
