"""The exchange of agents, which own their messages. It keeps the times of plain estimates, and adds the way down."""

import itertools
from collections.abc import Sequence

import numpy as np

from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.base.scheduling import PREPARE, At, ProcessGenerator
from wsnsim.engines.events.estimation.arrivals import HeldReports, inbox_of
from wsnsim.engines.events.estimation.buffered import SentEstimates
from wsnsim.engines.events.hierarchy.exchange import ExchangeProcess
from wsnsim.engines.events.hierarchy.head import Head
from wsnsim.estimation.messaging import Recipients
from wsnsim.estimation.operations import Messages
from wsnsim.estimators.agent_calls import Turn
from wsnsim.estimators.context import Direction
from wsnsim.scenario.keys.tier import is_due, tiers_fed_back


class AgentExchange(ExchangeProcess):
    _before_update: Messages | None = None  # in consensus

    def _turn(self, tier: int, direction: Direction | None = None) -> Turn:
        """By default, that of the tier's reports."""
        direction = direction or ("sideways" if self._tiers[tier].mode == "diffusion" else "up")
        return Turn(tier, direction, self._step, self._env.now / NS_PER_S)

    def _report(self, heads: Sequence[Head], tier: int) -> None:
        self._tell(heads, self._turn(tier))

    def _tell(self, heads: Sequence[Head], turn: Turn) -> None:
        peers = {head: (head.from_parent if turn.direction == "up" else head.mailbox).peers for head in heads}
        heads = [head for head in heads if (peers[head] or turn.direction == "sideways") and head.node.up]
        if not heads:
            return
        bounds = np.cumsum([0, *(len(peers[head]) for head in heads)])
        neighbors = np.array([row for head in heads for row in peers[head]], np.int64)
        recipients = Recipients(np.array([head.row for head in heads]), bounds, neighbors)
        messages, chosen = self._estimation.messaging().compose(recipients, turn)
        flags = np.ones(len(neighbors), bool) if chosen is None else chosen[0]
        for head, content, own in zip(heads, self._split(messages), np.split(flags, bounds[1:-1]), strict=True):
            if turn.direction == "down":
                head.send(itertools.compress(head.downlinks, own), content)
            elif turn.direction == "up" and own.any():
                head.tell_parent(content)
            elif own.any():
                head.tell_neighbors(content, own)

    def _split(self, messages: Messages) -> list[SentEstimates]:
        """Each sender's floats, which links act on, and the rest."""
        vectors, floats = np.transpose(messages.values, (2, 1, 0, 3)), self._setup.message_length
        pairs = zip(vectors, messages.information[0].tolist(), strict=True)
        return [SentEstimates(each[..., :floats].ravel(), told, 0, each[..., floats:]) for each, told in pairs]

    def _held(self, tier: int, heads: Sequence[Head]) -> list[HeldReports]:
        return self._collect(heads, self._turn(tier), is_due(self._tiers[tier], self._step))

    def _collect(self, heads: Sequence[Head], turn: Turn, due: bool) -> list[HeldReports]:
        """What has come to each head that is to merge: all if it is ``due``, and else those with a late message."""
        held, sideways = [], turn.direction == "sideways"
        for head in (head for head in heads if not (sideways and head is self._registry.sink)):
            mailbox = head.from_parent if turn.direction == "down" else head.mailbox
            if not (mailbox.unread or (due and (sideways or mailbox.peers))):
                continue
            came = list(mailbox.read(turn.tier + 1).values())
            if (came or due) and head.node.up:
                held.append(HeldReports(head.row, came, mailbox.peers))
        if held and sideways:
            self._add_own_entries(held, {head.row: head for head in heads}, turn)
        return held

    def _add_own_entries(self, held: list[HeldReports], heads: dict[int, Head], turn: Turn) -> None:
        """For the combiner to weigh. They have no content."""
        own = self._estimation.present([each.row for each in held])
        self._before_update = own if self._tiers[turn.tier].order == "consensus" else None
        blank = np.zeros((self._setup.data_sets, len(held), self._setup.message_formats[0].size.width), np.complex128)
        for each, content in zip(held, self._split(own._replace(values=[blank] * len(own.values))), strict=True):
            each.reports.insert(0, heads[each.row].own_report(content))

    def _combine(self, tier: int) -> None:
        self._use(tier, self._held(tier, self._combining(tier)))

    def _use(self, tier: int, held: list[HeldReports], direction: Direction | None = None) -> None:
        if held:
            inboxes = inbox_of(self._setup, tier, held, self._env.now)
            self._estimation.messaging().merge(inboxes, self._turn(tier, direction), self._before_update)

    def _after_reports(self) -> ProcessGenerator:
        """From the top down, parents send, and their children wait and merge. All ends before the next update."""
        env, due = self._env, list(tiers_fed_back(self._tiers, self._step))
        next_update_ns = int(self._setup.step_times_ns[self._step]) + self._setup.period_ns
        for tier in (tier for tier in reversed(range(len(self._tiers))) if self._tiers[tier].feedback):
            if tier in due:
                self._tell(self._combining(tier), self._turn(tier, "down"))
            yield At(env, min(env.now + self._setup.waits_ns[tier], next_update_ns), PREPARE)
            children = list(self._registry.heads[tier].values())
            self._use(tier, self._collect(children, self._turn(tier, "down"), tier in due), "down")
