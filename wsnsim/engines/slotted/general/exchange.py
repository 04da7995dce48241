"""Heads send their estimates, combine them and pass the result back, in the event engine's order."""

import numpy as np

from wsnsim.core.arrays import Flags, Integers
from wsnsim.core.compiling.kernels import kernel
from wsnsim.core.random.streams import Cells, normals
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.slotted.general.counters import PacketCounter
from wsnsim.engines.slotted.general.medium import Medium, PathDistortion
from wsnsim.engines.slotted.general.routing import Round, RoutingArrays, Transfer
from wsnsim.estimation.operations import Estimation, Inbox, Messages, Peers
from wsnsim.radio.equalizer import distort
from wsnsim.scenario.setup import Setup


class Exchange:
    def __init__(
        self, routing: RoutingArrays, runs: range, estimation: Estimation, medium: Medium, counter: PacketCounter
    ) -> None:
        self._setup = setup = routing.setup
        self._routing = routing
        self._first_run = runs.start
        self._copies = routing.copies(runs)
        self._estimation = estimation
        self._medium = medium
        self._counter = counter
        self._tiers = setup.scenario.tiers
        self._numbered = any(each.paths.noisy for each in routing.transfers)  # a number only addresses noise
        self._node = routing.center_plan * len(setup.deployment.ids) + routing.center_node  # counted through all plans
        self._sent = np.zeros((self._copies, routing.plans * len(setup.deployment.ids)), np.int64)
        self._latest = {
            tier: _LatestReports(setup, self._copies, len(each.message))
            for tier, each in routing.rounds.items()
            if self._tiers[tier].mode == "combine"
        }
        steps = np.arange(setup.scenario.steps)
        dues = [steps + -(steps + 1) % self._tiers[tier].every for tier in routing.rounds]
        # For each step: the first from it on in which estimates are sent, or else the run's end.
        self.next_due: list[int] = np.min([np.full(len(steps), len(steps)), *dues], axis=0).tolist()
        self._all_hear = {tier: _hearing(each.peers, each.peers.all_present) for tier, each in routing.rounds.items()}

    def run(self, step: int) -> None:
        """The tiers that are due report and combine. Feedback goes further down only after the next tier reports."""
        onward: list[Transfer] = []
        adopters = np.empty((0, 0), bool)
        for tier, round_ in self._routing.rounds.items():
            inbox = self.report(round_, step) if (step + 1) % self._tiers[tier].every == 0 else None
            self._feed_back(onward, adopters, step)
            onward = []
            if inbox:
                self._estimation.combine(inbox)
            if inbox and round_.feedback:
                adopters = self._feed_back(round_.feedback[:1], self._of_all(round_.peers.center, inbox.active), step)
                onward = round_.feedback[1:]
        self._feed_back(onward, adopters, step)

    def report(self, round_: Round, step: int) -> Inbox:
        """Send a tier's reports. Diffusion uses what has just come, and a parent each child's latest."""
        peers, transfer = round_.peers, round_.reports
        settings, estimates = self._tiers[peers.tier], self._estimation.send(slice(None))
        # With no data and no feedback, a head's estimate is a zero that would pull the average down for ever.
        always = settings.mode == "diffusion" or settings.feedback
        sent = None if always else estimates.information[:, transfer.sender] != 0
        arrived, received = self._carry(transfer, estimates, sent, step)
        present = peers.all_present if arrived is None else np.take(arrived, round_.message, axis=1)
        active = self._all_hear[peers.tier] if arrived is None else _hearing(peers, present)
        message = round_.message if received else peers.sender
        inbox = Inbox(peers, step * self._setup.period_ns / NS_PER_S, active, received or estimates, message, present)
        return inbox if settings.mode == "diffusion" else self._latest[peers.tier].merged(inbox, step)

    def _of_all(self, centers: Integers, flags: Flags) -> Flags:
        """Widen flags over (copies, these centers) to flags over (copies, all centers)."""
        spread = np.zeros((len(flags), self._routing.centers), bool)
        spread[:, centers] = flags
        return spread

    def _feed_back(self, transfers: list[Transfer], senders: Flags, step: int) -> Flags:
        """Each transfer is sent by the centers that adopted the one before. Returns the last one's adopters."""
        for transfer in transfers:
            estimates = self._estimation.send(slice(None))
            arrived, received = self._carry(transfer, estimates, senders[:, transfer.sender], step)
            assert arrived is not None
            message = np.arange(len(transfer.sender)) if received else transfer.sender
            self._estimation.adopt(transfer.receiver, received or estimates, message, arrived)
            senders = self._of_all(transfer.receiver, arrived)
        return senders

    def _carry(
        self, transfer: Transfer, estimates: Messages, sent: Flags | None, step: int
    ) -> tuple[Flags | None, Messages | None]:
        """Which of (copies or 1, messages) arrive, and what they then hold. ``estimates`` are of all centers.

        None stands for all messages, and for values that are still those of their senders.
        """
        paths = transfer.paths
        certain = sent is None and paths.perfect
        sent = paths.everywhere[0, :, : paths.packets] if sent is None else sent
        numbers = _number(sent & transfer.real, self._node[transfer.sender], self._sent) if self._numbered else None
        if certain:
            self._counter.count(paths, step, paths.everywhere)
            return None, None
        reached, distortion = self._medium.carry(paths, step, sent[None], distorts=not paths.exact)
        self._counter.count(paths, step, reached)
        arrived = np.take(reached[0], paths.end, axis=1)
        if distortion is None:
            return arrived, None
        return arrived, self._distorted(transfer, estimates, arrived, distortion, numbers)

    def _distorted(
        self, transfer: Transfer, sent: Messages, arrived: Flags, distortion: PathDistortion, numbers: Integers | None
    ) -> Messages:
        """The messages as they arrived. Every estimator's estimate meets the same noise."""
        copy, message = np.nonzero(arrived)
        by = distortion.at(copy * transfer.paths.visits + transfer.paths.end[message])
        scenario, routing, centers = self._setup.scenario, self._routing, transfer.sender[message]
        noise = np.zeros((self._setup.length, len(message)), np.complex128)
        if numbers is not None and transfer.paths.noisy:
            runs = self._first_run + copy + routing.center_plan[centers]
            cells = Cells.of(runs, routing.center_address[centers], numbers[copy, message])
            noise = scenario.signal.as_values(normals(scenario.seed, "message-noise", cells, len(noise)))
        shape = self._copies, len(transfer.sender)
        values = np.zeros((len(sent.values), *shape, len(noise)), np.complex128)
        for received, estimates in zip(values, sent.values, strict=True):
            columns = estimates[copy, centers].T.copy()
            distort(columns, by.gain, by.noise_scale, noise)
            received[copy, message] = columns.T
        gain, true_variance, variance = np.zeros(shape, np.complex128), np.zeros(shape), np.zeros(shape)
        place = copy * shape[1] + message
        gain.put(place, by.gain)
        true_variance.put(place, by.noise_scale.real**2 + by.noise_scale.imag**2)
        variance.put(place, by.noise_variance)
        information = sent.information.take(transfer.sender, axis=1)
        return Messages(list(values), information, sent.register[transfer.sender], gain, true_variance, variance)


class _LatestReports:
    """The latest report that each parent has from each child."""

    def __init__(self, setup: Setup, copies: int, entries: int) -> None:
        self._period_s = setup.period_ns / NS_PER_S
        self._values = np.zeros((len(setup.scenario.estimators), copies, entries, setup.length), np.complex128)
        self._information, self._noise_variance = np.zeros((2, copies, entries))
        self._first_step, self._last_step = np.full((2, copies, entries), -1)
        self._entries = np.arange(entries)

    def merged(self, new: Inbox, step: int) -> Inbox:
        fresh, came = new.present, new.messages.picked(new.message)
        for kept, values in zip(self._values, came.values, strict=True):
            np.copyto(kept, values, where=fresh[..., None])
        np.copyto(self._information, came.information, where=fresh)
        np.copyto(self._noise_variance, came.noise_variance, where=fresh)
        np.copyto(self._first_step, step, where=self._last_step < 0)
        np.copyto(self._last_step, step, where=fresh)
        held = Messages(
            list(self._values), self._information, came.register, came.gain, came.noise, self._noise_variance
        )
        age_s, present = (step - self._last_step) * self._period_s, self._last_step >= 0
        return Inbox(new.peers, new.time_s, new.active, held, self._entries, present, fresh, age_s, self._first_step)


def _hearing(peers: Peers, arrived: Flags) -> Flags:
    """Which of (copies or 1, receivers) have a report from another center."""
    of_others = arrived & (peers.sender != peers.center[peers.receiver])
    return np.logical_or.reduceat(of_others, peers.bounds[:-1], axis=1)


@kernel
def _number(sent: Flags, node: Integers, counts: Integers) -> Integers:
    """Each node numbers its messages as it sends them."""
    numbers = np.empty((len(counts), len(node)), np.int64)
    for copy in range(len(counts)):
        for message in range(len(node)):
            numbers[copy, message] = counts[copy, node[message]]
            counts[copy, node[message]] += sent[min(copy, len(sent) - 1), message]
    return numbers
