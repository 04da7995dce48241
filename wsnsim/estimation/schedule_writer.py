"""The six operations once more: as lines of a schedule, for theory. It sees no value."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wsnsim.core.arrays import Flags, Integers, Reals
from wsnsim.estimation.arrivals import Arrivals
from wsnsim.estimation.operations import Estimation, Inbox, Index, Messages, Readings, Rows
from wsnsim.estimation.schedule import EQUALIZED, RAW, READ, TERM, ScheduleBuffer
from wsnsim.estimation.tally import head_number
from wsnsim.estimators.lms import BcClms
from wsnsim.scenario.setup import Setup


class ScheduleWriter(Estimation):
    """Writes each operation for the buffer's runs, and passes it on to the ``estimation`` that has the values.

    A center is the register of the same number. The next as many hold what its parent has of each center's latest
    report. Then comes one that stays zero, and one for each estimate that is sent.
    """

    def __init__(self, setup: Setup, rows: Rows, estimation: Estimation, buffer: ScheduleBuffer) -> None:
        self.kinds = estimation.kinds
        self._setup = setup
        self._estimation = estimation
        self._buffer = buffer
        self._centers = np.arange(rows.centers)
        self._heads = head_number(setup, rows.tier, rows.node)
        self._zero = 2 * rows.centers
        self._registers = self._zero + 1  # so far
        self._run = np.where(np.isin(rows.run, buffer.runs), rows.run, -1)  # of each row, if it is wanted
        self._copies = np.flatnonzero((self._run >= 0).any(axis=1))
        self._wanted_run = self._run[self._copies]
        self._sequence = 0  # the next number to order operations by
        self._arrivals: Mapping[bool, Arrivals] = {}  # whose packets are still to be written
        self._window_sequence = self._latest_sequence = np.empty(0, np.int64)

    def _next(self, count: int = 1) -> int:
        self._sequence += count
        return self._sequence - count

    def _write(self, centers: Integers, present: Any, **columns: Any) -> None:
        """A line for each entry and copy. A column is over entries, or (copies, entries), or is one value."""
        run = self._wanted_run[:, centers]
        if present is not True and len(present) > 1:
            present = present[self._copies]
        chosen = (run >= 0) & present
        if len(self._run) == 1 and chosen.all():  # so there is nothing to pick out
            self._buffer.write(run[0], **columns)
            return
        place, entry = np.nonzero(chosen)
        for name, values in columns.items():
            if isinstance(values, np.ndarray):
                many = values.ndim == 2 and len(values) > 1
                columns[name] = values[self._copies[place], entry] if many else values.take(entry)
        self._buffer.write(run[place, entry], **columns)

    def _assign(self, centers: Integers, present: Any, target: Any, source: Any, gain: Any = 1, noise: Any = 0) -> None:
        """The terms of one target lie side by side, and add up."""
        terms = {"target": target, "source": source, "gain": gain, "noise": noise}
        self._write(centers, present, sequence=self._next(), kind=TERM, **terms)

    def start(self, centers: Integers, donors: Integers | None = None) -> None:
        self._estimation.start(centers, donors)
        self._assign(centers, True, centers, self._zero if donors is None else donors)

    def update(self, arrivals: Mapping[bool, Arrivals], span: slice = slice(None)) -> None:
        self._estimation.update(arrivals, span)
        if arrivals is not self._arrivals:
            self._arrivals = arrivals
            self._window_sequence = np.empty(len(next(iter(arrivals.values())).owner), np.int64)
        self._latest_sequence = latest = self._window_sequence[span]
        latest[:] = self._next(2 * len(latest)) + 2 * np.arange(len(latest))  # a reading may follow each
        if span.indices(len(self._window_sequence))[1] == len(self._window_sequence):
            for each in arrivals.values():  # all at once, which is faster than span by span
                self._write_packets(each)

    def _write_packets(self, arrivals: Arrivals) -> None:
        run = self._run.take(arrivals.owner)
        window = np.repeat(np.arange(len(run)), np.diff(arrivals.bounds))
        packets = np.flatnonzero(run[window] >= 0)
        window = window[packets]
        weight = arrivals.weight[packets] if np.ndim(arrivals.weight) else 1
        estimators = self._setup.scenario.estimators
        compensated = np.zeros((len(packets), len(estimators)))
        for place, estimator in enumerate(estimators):
            if isinstance(estimator, BcClms):
                learns = estimator.link_noise_variance == "online"
                variance = arrivals.noise_variance if learns else estimator.compensation({}, arrivals)
                compensated[:, place] = variance[packets]
        self._buffer.write(
            run[window],
            sequence=self._window_sequence[window],
            kind=EQUALIZED if arrivals.equalized else RAW,
            target=arrivals.owner[window] % len(self._centers),
            source=arrivals.sender[packets],
            time_ns=arrivals.sampled_ns[packets],
            gain=np.sqrt(weight) * arrivals.gain[packets],
            noise=weight * np.abs(arrivals.noise_scale[packets]) ** 2,
            compensated=compensated,
        )

    def send(self, centers: Index) -> Messages:
        senders = self._centers[centers]
        registers = self._registers + np.arange(len(senders))
        self._registers += len(senders)
        self._assign(senders, True, registers, senders)
        return self._estimation.send(centers)._replace(register=registers)

    def combine(self, inbox: Inbox) -> Reals | None:
        shares = self._estimation.combine(inbox)
        assert shares is not None  # theory takes only weighted means
        peers, tier = inbox.peers, self._setup.scenario.tiers[inbox.peers.tier]
        receivers, present = peers.center[peers.receiver], inbox.present & inbox.active[:, peers.receiver]
        source, gain, noise = _as_received(inbox.messages, inbox.message)
        if tier.mode != "diffusion":  # a parent may use a report again, and it then has the same noise as before
            held = len(self._centers) + peers.sender
            self._assign(receivers, present & inbox.fresh, held, source, gain, noise)
            self._assign(receivers, present, receivers, held, shares)
        elif tier.order == "consensus":
            self._assign(receivers, present, len(self._centers) + receivers, source, shares * gain, shares**2 * noise)
            twice = np.repeat(peers.center, 2)
            both = np.column_stack([peers.center, len(self._centers) + peers.center]).ravel()
            self._assign(twice, np.repeat(inbox.active, 2, axis=1), twice, both)
        else:
            self._assign(receivers, present, receivers, source, shares * gain, shares**2 * noise)
        return shares

    def adopt(self, centers: Integers, messages: Messages, message: Integers, arrived: Flags) -> None:
        self._estimation.adopt(centers, messages, message, arrived)
        self._assign(centers, arrived, centers, *_as_received(messages, message))

    def read(self, readings: Readings, first_step: int, windows: Index | None = None) -> None:
        self._estimation.read(readings, first_step, windows)
        center, main = readings.center, readings.share > 0
        step = first_step + readings.step.repeat(readings.bounds[1:] - readings.bounds[:-1])
        sequence: Any = self._next()
        if windows is not None:
            sequence = 1 + self._latest_sequence[windows].reshape(-1, len(self._run), len(center))
            step = (np.arange(len(sequence))[:, None] + step).ravel()
            center, main = np.tile(center, len(sequence)), np.tile(main, len(sequence))
            sequence = np.concatenate(sequence, axis=1)
        columns = {"target": center, "source": self._heads[center], "gain": main}
        self._write(center, True, sequence=sequence, kind=READ, time_ns=self._setup.step_times_ns[step], **columns)


def _as_received(messages: Messages, message: Integers) -> tuple[Integers, Any, Any]:
    """The register, the gain and the noise of these messages."""
    gain, noise = (
        each[:, message] if isinstance(each, np.ndarray) else each for each in (messages.gain, messages.noise)
    )
    return messages.register[message], gain, noise
