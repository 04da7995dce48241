"""The exchange of agents, which own their messages, in the event engine's order."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from wsnsim.core.units import NS_PER_S
from wsnsim.engines.slotted.general.exchange import Exchange
from wsnsim.engines.slotted.general.routing import Round
from wsnsim.estimation.messaging import Messaging
from wsnsim.estimation.operations import Inboxes
from wsnsim.estimators.agent_calls import Turn
from wsnsim.estimators.context import Direction
from wsnsim.scenario.keys.tier import is_due, tiers_fed_back


class AgentExchange(Exchange):
    @cached_property
    def _messaging(self) -> Messaging:
        return Messaging(self._setup, self._estimation)

    def _turn(self, tier: int, direction: Direction, step: int) -> Turn:
        return Turn(tier, direction, step, step * self._setup.period_ns / NS_PER_S)

    def run(self, step: int) -> None:
        """The tiers that are due send and merge from the bottom up. Then parents send, from the top down."""
        rounds = self._routing.rounds
        turns = [
            (round_, self._turn(tier, "sideways" if self._tiers[tier].mode == "diffusion" else "up", step))
            for tier, round_ in rounds.items()
            if is_due(self._tiers[tier], step)
        ]
        for tier in tiers_fed_back(self._tiers, step):
            if tier in rounds and rounds[tier].way_down:
                turns.append((rounds[tier].way_down, self._turn(tier, "down", step)))
        for round_, turn in turns:
            if len(round_.peers.center):  # else no head has a route
                self._messaging.merge(self._deliver(round_, turn), turn)

    @contextmanager
    def beside_update(self, step: int) -> Iterator[None]:
        (round_,) = self._routing.rounds.values()
        turn = self._turn(round_.peers.tier, "sideways", step)
        inboxes = self._deliver(round_, turn)
        before_update = self._estimation.send(round_.peers.center)
        yield
        self._messaging.merge(inboxes, turn, before_update)

    def _deliver(self, round_: Round, turn: Turn) -> Inboxes:
        transfer, peers = round_.reports, round_.peers
        composed, chosen = self._messaging.compose(transfer.recipients, turn)
        place = np.zeros(self._routing.centers, np.int64)  # of each center's message; any will do for the rest
        place[transfer.recipients.center] = np.arange(len(transfer.recipients.center))
        messages, sent = composed.picked(place), None
        if chosen is not None or turn.direction == "up":
            sent = np.tile(~transfer.real, (self._copies, 1))
            sent[:, transfer.real & transfer.paths.routed] = True if chosen is None else chosen
            if turn.direction == "up" and not self._tiers[turn.tier].feedback:  # as in ``Exchange``
                sent &= messages.information[:, transfer.sender] != 0
        inboxes = self._inboxes(round_, messages, sent, turn.step)
        return inboxes._replace(active=np.ones((1, len(peers.center)), bool))
