"""Heads send their estimates, combine them and pass the result back, in the event engine's order."""

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers
from wsnsim.core.compiled import kernel
from wsnsim.core.streams import Cells
from wsnsim.engines.slotted.tiers.accounts import Accounts
from wsnsim.engines.slotted.tiers.circuit import Circuit, Mail, Round
from wsnsim.engines.slotted.tiers.medium import Medium, corrupt
from wsnsim.engines.slotted.tiers.minutes import Minutes
from wsnsim.engines.slotted.tiers.mixing import Inbox
from wsnsim.engines.slotted.tiers.states import States
from wsnsim.scenario.setup import Setup


class Exchange:
    def __init__(
        self,
        setup: Setup,
        circuit: Circuit,
        first_run: int,
        states: States,
        medium: Medium,
        accounts: Accounts,
        minutes: Minutes | None,
    ) -> None:
        self._minutes = minutes
        self._setup, self._circuit, self._first_run = setup, circuit, first_run
        self._states, self._medium, self._accounts = states, medium, accounts
        self._tiers = setup.scenario.tiers
        self._copies = len(states.information)
        mail = [each for round_ in circuit.rounds.values() for each in (round_.reports, *round_.feedback)]
        self._numbered = any(each.flow.noisy for each in mail)  # a message's number only addresses its noise
        self._site = circuit.row_plan * len(setup.deployment.ids) + circuit.row_node
        self._sent = np.zeros((self._copies, circuit.plans * len(setup.deployment.ids)), np.int64)
        self._latest = {
            place: _Latest(setup, self._copies, len(each.mixer.message))
            for place, each in circuit.rounds.items()
            if self._tiers[place].mode == "combine"
        }
        steps = np.arange(setup.scenario.steps)
        dues = [steps + -(steps + 1) % self._tiers[place].every for place in circuit.rounds]
        self._next_due: list[int] = np.min([np.full(len(steps), len(steps)), *dues], axis=0).tolist()
        self._all_hear = {
            place: each.mixer.hearing(each.mixer.everything, circuit.rows) for place, each in circuit.rounds.items()
        }

    def next_due(self, step: int) -> int:
        """The first step from this one on in which estimates are sent; or the run's end."""
        return self._next_due[step]

    def run(self, step: int) -> None:
        """Feedback goes further down only after the next tier has reported."""
        onward: list[Mail] = []
        adopters = np.empty((0, 0), bool)
        for place, round_ in self._circuit.rounds.items():
            due = (step + 1) % self._tiers[place].every == 0
            inbox = self._report(place, round_, step) if due else None
            self._feed_back(onward, adopters, step)
            onward = []
            if inbox:
                adopters = self._feed_back(round_.feedback[:1], self._combine(place, round_, inbox, step), step)
                onward = round_.feedback[1:]
        self._feed_back(onward, adopters, step)

    def pulls(self, step: int) -> tuple[list[Complexes], Flags]:
        """For consensus: how far combining would move each estimate of the diffusion tier, and which rows it would."""
        ((place, round_),) = self._circuit.rounds.items()
        inbox, estimates = self._report(place, round_, step), self._states.estimates
        active, combined = self._hearing(place, inbox), [each.copy() for each in estimates]
        round_.mixer.combine(inbox, active, combined)
        if self._minutes:
            self._minutes.pulled(step, round_, inbox, active)
        return [new - old for new, old in zip(combined, estimates, strict=True)], active

    def _hearing(self, place: int, inbox: Inbox) -> Flags:
        mixer = self._circuit.rounds[place].mixer
        if inbox.present is mixer.everything:
            return self._all_hear[place]
        return mixer.hearing(inbox.present, self._circuit.rows)

    def _report(self, place: int, round_: Round, step: int) -> Inbox:
        tier, mail, mixer, information = self._tiers[place], round_.reports, round_.mixer, self._states.information
        # With no data and no feedback, a head's estimate is a zero that would pull the average down for ever.
        sent = None if tier.mode == "diffusion" or tier.feedback else information[:, mail.sender] != 0
        arrived, values = self._send(mail, sent, step)
        present = mixer.everything if arrived is None else np.take(arrived, mixer.message, axis=1)
        told = None if mixer.fixed and tier.mode == "diffusion" else np.take(information, mixer.sender, axis=1)
        if values is None:
            return Inbox(self._states.held(), mixer.sender, present, told)
        return Inbox(values, mixer.message, present, told)

    def _combine(self, place: int, round_: Round, inbox: Inbox, step: int) -> Flags:
        """Diffusion uses what has just come. A parent uses each child's latest. Returns the rows that combined."""
        mixer, states = round_.mixer, self._states
        active = self._hearing(place, inbox)
        if self._tiers[place].mode == "combine":
            if self._minutes:
                self._minutes.held(step, round_, inbox.present)
            latest = self._latest[place]
            inbox = latest.merged(inbox, step)
            inherited = np.zeros_like(states.information)
            np.add.at(inherited, (slice(None), mixer.receiver), latest.information)  # type: ignore[arg-type]
            np.copyto(states.information, inherited, where=active)
        mixer.combine(inbox, active, states.estimates)
        states.adopt(active)
        if self._minutes:
            self._minutes.combined(step, round_, inbox, active)
        return active

    def _feed_back(self, mails: list[Mail], senders: Flags, step: int) -> Flags:
        """Each mail is sent by the rows that adopted the one before. Returns those that adopted the last."""
        states = self._states
        for mail in mails:
            arrived, values = self._send(mail, senders[:, mail.sender], step)
            assert arrived is not None
            if self._minutes:
                self._minutes.fed_back(step, mail, arrived)
            copy, message = np.nonzero(np.broadcast_to(arrived, (self._copies, len(mail.sender))))
            source = mail.sender[message] if values is None else message
            for estimates, received in zip(states.estimates, values or states.estimates, strict=True):
                estimates[copy, mail.receiver[message]] = received[copy, source]
            senders = np.zeros((len(arrived), self._circuit.rows), bool)
            senders[:, mail.receiver] = arrived
            states.adopt(senders)
        return senders

    def _send(self, mail: Mail, sent: Flags | None, step: int) -> tuple[Flags | None, list[Complexes] | None]:
        """Which of (copies or 1, messages) arrive, and each estimator's (copies, messages, length) as they do.

        None stands for all messages, and for values that are still those of their senders.
        """
        flow, shape = mail.flow, (self._copies, len(mail.sender))
        certain = sent is None and flow.perfect
        sent = flow.everywhere[0, :, : flow.packets] if sent is None else sent
        numbers = _number(sent & mail.real, self._site[mail.sender], self._sent) if self._numbered else None
        if certain:
            self._accounts.book(flow, step, flow.everywhere)
            return None, None
        reached, wear = self._medium.carry(flow, step, sent[None], wear_matters=not flow.exact)
        self._accounts.book(flow, step, reached)
        arrived = np.take(reached[0], flow.end, axis=1)
        if wear is None:
            return arrived, None

        copy, message = np.nonzero(arrived)
        rows, circuit = mail.sender[message], self._circuit
        runs = self._first_run + copy + circuit.row_plan[rows]
        cells = Cells.of(runs, circuit.row_address[rows], 0 if numbers is None else numbers[copy, message])
        columns = [estimates[copy, rows].T.copy() for estimates in self._states.estimates]
        by = wear.at(copy * flow.stops + flow.end[message])
        if self._minutes:
            self._minutes.distorted(mail, shape, (copy, message), by)
        corrupt(self._setup.scenario, "message-noise", cells, columns, by, flow.noisy)
        values = np.zeros((len(columns), *shape, self._setup.length), np.complex128)
        for received, each in zip(values, columns, strict=True):
            received[copy, message] = each.T
        return arrived, list(values)


class _Latest:
    """The latest report that each parent has from each child."""

    def __init__(self, setup: Setup, copies: int, entries: int) -> None:
        self.information = np.zeros((copies, entries))
        self._values = np.zeros((len(setup.scenario.estimators), copies, entries, setup.length), np.complex128)
        self._first_step, self._last_step = np.full((2, copies, entries), -1)

    def merged(self, new: Inbox, step: int) -> Inbox:
        assert new.information is not None
        for held, values in zip(self._values, new.values, strict=True):
            np.copyto(held, np.take(values, new.source, axis=1), where=new.present[..., None])
        np.copyto(self.information, new.information, where=new.present)
        np.copyto(self._first_step, step, where=self._last_step < 0)
        np.copyto(self._last_step, step, where=new.present)
        source, present = np.arange(len(new.source)), self._last_step >= 0
        return Inbox(list(self._values), source, present, self.information, step - self._last_step, self._first_step)


@kernel
def _number(sent: Flags, site: Integers, counts: Integers) -> Integers:
    """Each node numbers its messages as it sends them."""
    numbers = np.empty((len(counts), len(site)), np.int64)
    for copy in range(len(counts)):
        for message in range(len(site)):
            numbers[copy, message] = counts[copy, site[message]]
            counts[copy, site[message]] += sent[min(copy, len(sent) - 1), message]
    return numbers
