"""What agents do in place of ``send`` and ``combine``: they compose messages, and merge those that arrive."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from wsnsim.core.arrays import Flags, Integers, Reals
from wsnsim.core.errors import InputError
from wsnsim.estimation.estimates import Estimates
from wsnsim.estimation.operations import Estimation, Inboxes, Messages
from wsnsim.estimation.report_groups import ReportGroup, ReportGroups
from wsnsim.estimators.agent import Inbox, chooses_receivers
from wsnsim.estimators.agent_calls import AgentCalls, Turn
from wsnsim.estimators.batching import LazyTuple, put_rows
from wsnsim.scenario.setup import Setup


@dataclass(frozen=True, eq=False)
class Recipients:
    """Whom some centers may send to. Sender i has the neighbours from ``bounds[i]`` up to ``bounds[i + 1]``."""

    center: Integers
    bounds: Integers
    neighbor: Integers


class Messaging:
    def __init__(self, setup: Setup, estimation: Estimation) -> None:
        assert isinstance(estimation, Estimates)  # no theory covers agents, so nobody writes their schedule
        self._setup = setup
        self._core = estimation
        self._rows = estimation.rows
        self._calls = list(map(AgentCalls, estimation.states, estimation.contexts))
        self._formats = setup.message_formats
        self._senders = lru_cache(maxsize=8)(self._sorted)
        self._groups: defaultdict[Any, ReportGroups] = defaultdict(lambda: ReportGroups(estimation.rows))

    def _sorted(self, recipients: Recipients) -> list[tuple[Integers, Integers, Integers, Integers]]:
        """For the senders with each number of neighbours: their rows, places, entries, and neighbours' nodes."""
        rows, counts, groups = self._rows, np.diff(recipients.bounds), []
        numbers = np.arange(rows.copies * len(counts)).reshape(rows.copies, -1)
        for count in np.unique(counts).tolist():
            senders = np.flatnonzero(counts == count)
            entries = np.tile(recipients.bounds[senders, None] + np.arange(count), (rows.copies, 1))
            alike = rows.number[:, recipients.center[senders]].ravel()
            groups.append((alike, numbers[:, senders].ravel(), entries, rows.node[recipients.neighbor][entries]))
        return groups

    def compose(self, recipients: Recipients, turn: Turn) -> tuple[Messages, Flags | None]:
        """Each sender's message; and over (copies, neighbours) whether it is sent there, or None if always."""
        rows, senders = self._rows, len(recipients.center)
        shape = len(self._calls), rows.copies, senders, self._formats[0].size.width
        values = np.zeros(shape, np.complex128)
        chooses = chooses_receivers(self._calls[0].agent)  # then it is the only one
        chosen = np.zeros((rows.copies, len(recipients.neighbor)), bool) if chooses else None
        for alike, places, entries, neighbors in self._senders(recipients):
            for calls, form, out in zip(self._calls, self._formats, values, strict=True):
                for some in calls.parts(alike):
                    arguments = alike[some], neighbors[some], turn
                    if chosen is not None:
                        flags = self._checked(calls.sends(*arguments), turn)
                        chosen[places[some, None] // senders, entries[some]] = flags
                    put_rows(out.reshape(-1, shape[-1]), places[some], calls.message(*arguments, form.pack))
        self._core.states_changed()
        return Messages(list(values), self._core.information[:, recipients.center], recipients.center), chosen

    def _checked(self, flags: Flags, turn: Turn) -> Flags:
        broadcasts = turn.direction == "sideways" and self._setup.scenario.tiers[turn.tier].broadcast
        if broadcasts and (flags != flags[:, :1]).any():
            problem = "sends chose some neighbours, but one frame reaches all; choose all or none, or set it to false"
            raise InputError(problem, f"tiers.{turn.tier}.broadcast")
        return flags

    def merge(self, inboxes: Inboxes, turn: Turn, before_update: Messages | None = None) -> None:
        """Have each active receiver merge the entries that are present. In diffusion, its own entry holds nothing.

        In consensus, the merge starts from the estimates ``before_update``, and the update's change is then added.
        """
        centers, changes = inboxes.peers.center, []
        if before_update:
            updated = self._core.send(centers).values
            changes = [now - before for now, before in zip(updated, before_update.values, strict=True)]
            self._core.adopt(centers, before_update, np.arange(len(centers)), inboxes.active)
        self._merge(inboxes, turn)
        if before_update:
            merged = self._core.send(centers)
            moved = merged._replace(values=list(map(np.add, merged.values, changes)))
            self._core.adopt(centers, moved, np.arange(len(centers)), inboxes.active)

    def _merge(self, inboxes: Inboxes, turn: Turn) -> None:
        peers, shares = inboxes.peers, self._shares(inboxes, turn)
        of_others = inboxes._replace(present=inboxes.present & (peers.sender != peers.center[peers.receiver]))
        for group in self._groups[turn.tier, turn.direction].of(of_others, self._rows.copies):
            for place, calls in enumerate(self._calls):
                for part in map(group.part, calls.parts(group.rows)):
                    inbox = self._inbox(part, inboxes, shares, place, turn)
                    calls.merge(part.rows, part.neighbor_nodes, turn, inbox)
            if turn.direction == "up" and group.entries.size:  # a parent has the information of its children
                told = group.of_messages(inboxes, inboxes.messages.information)
                self._core.information.put(group.rows, told.sum(axis=1))
        self._core.states_changed()

    def _shares(self, inboxes: Inboxes, turn: Turn) -> Reals:
        """What each entry counts for, over (copies or 1, entries)."""
        if turn.direction == "down":
            return np.ones((1, len(inboxes.message)))
        combining = self._core.combining[turn.tier]
        return combining.shares(inboxes if combining.combiner.built_in() else self._as_estimates(inboxes, turn))

    def _as_estimates(self, inboxes: Inboxes, turn: Turn) -> Inboxes:
        """For a user's combiner. A report holds its message's "estimate", or NaN if there is none."""
        came, peers = inboxes.messages.picked(inboxes.message), inboxes.peers
        shape = len(self._formats), self._rows.copies, len(inboxes.message), self._setup.length
        estimates = np.full(shape, np.nan, np.complex128)
        for form, values, out in zip(self._formats, came.values, estimates, strict=True):
            if np.shape(sent := form.unpack(values).get("estimate", ())) == out.shape:
                out[:] = sent
        if turn.direction == "sideways":
            estimates[:, :, peers.bounds[:-1]] = self._core.send(peers.center).values
        return inboxes._replace(messages=came._replace(values=list(estimates)), message=np.arange(shape[2]))

    def _inbox(self, group: ReportGroup, inboxes: Inboxes, shares: Reals, estimator: int, turn: Turn) -> LazyTuple:
        def gather(name: str) -> Any:
            match name:
                case "values":
                    own = inboxes.messages.values[estimator : estimator + 1]
                    return self._formats[estimator].unpack(group.values(inboxes, own)[:, :, 0])
                case "weights":
                    return group.weights(shares)
                case "own_weight" if turn.direction == "sideways":
                    return np.broadcast_to(shares, (self._rows.copies, shares.shape[1])).take(group.own_entries)
                case "own_weight":
                    return np.full(len(group.rows), float(not group.entries.size))
                case "sender":
                    return group.sender_nodes
                case "age_s":
                    return group.of_entries(inboxes.age_s)
            return group.of_messages(inboxes, inboxes.messages.noise_variance)

        return LazyTuple(Inbox, gather)
