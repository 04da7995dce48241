"""Listens to all that the network does to the estimators, and writes it down as a schedule. It sees no value."""

import itertools
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Reals
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.packet import Message, Packet
from wsnsim.engines.events.windows import column, hop_gains
from wsnsim.scenario.schedule import EQUALIZED, RAW, READ, TERM, Notebook
from wsnsim.scenario.setup import Setup

Origin = Message | Literal["combination", "pull"]
"""Of what a head adopts: feedback; its latest combination; or its estimate plus the way to that combination."""

Term = tuple[int, complex, float]  # a register, its gain, and the variance of the noise that comes with it
_ENOUGH = 4096  # packets, terms or readings on one page


class Scribe:
    """A row of the ``Estimates`` is the register of the same number. Further ones keep what was sent."""

    def __init__(self, setup: Setup, notebook: Notebook, rows: int) -> None:
        self._setup = setup
        self._notebook = notebook
        self._zero = rows
        self._registers = itertools.count(rows + 1)
        self._moments = itertools.count()
        self._held: dict[int, dict[Message, int]] = {}  # by row: the registers of the reports that it last combined
        self._combinations: dict[int, tuple[list[Term], int]] = {}  # by row, with its own estimate at the time
        self._packets: list[Packet] = []
        self._windows: list[int] = []  # moment, kind, row, time and size, for each in turn
        self._terms: list[tuple[int, int, int, complex, float]] = []
        self._readings: list[int] = []  # moment, row, step and whether it is of the main curve, for each in turn

    def started(self, row: int, donor: int | None) -> None:
        self._assign(row, [(self._zero if donor is None else donor, 1, 0)])

    def updated(self, row: int, packets: Sequence[Packet], now: int, equalized: bool) -> None:
        self._packets += packets
        self._windows += (next(self._moments), EQUALIZED if equalized else RAW, row, now, len(packets))
        if len(self._packets) >= _ENOUGH:
            self.turn_page()

    def kept(self, row: int) -> int:
        """A register that goes on holding the row's estimate as it is now."""
        return self._assign(next(self._registers), [(row, 1, 0)])

    def combined(self, row: int, messages: Sequence[Message], weights: Reals) -> None:
        """With one more weight than messages, the first is for the row's own estimate."""
        # A parent may use a report again, and it then has the same noise as before.
        earlier = self._held.get(row, {})
        self._held[row] = held = {each: earlier.get(each) or self._received(each) for each in messages}
        own = self.kept(row)
        sources = [own, *held.values()][-len(weights) :]
        self._combinations[row] = list(zip(sources, weights.tolist(), itertools.repeat(0.0))), own

    def adopted(self, row: int, origin: Origin) -> None:
        if isinstance(origin, Message):
            self._assign(row, [_as_received(origin)])
            return
        terms, own = self._combinations.pop(row)
        self._assign(row, [*terms, (row, 1, 0), (own, -1, 0)] if origin == "pull" else terms)

    def read(self, row: int, step: int, main: bool) -> None:
        self._readings += (next(self._moments), row, step, main)

    def _received(self, message: Message) -> int:
        term = _as_received(message)
        return message.register if term[1:] == (1, 0) else self._assign(next(self._registers), [term])

    def _assign(self, target: int, terms: list[Term]) -> int:
        moment = next(self._moments)
        self._terms += [(moment, target, *term) for term in terms]
        if len(self._terms) >= _ENOUGH:
            self.turn_page()
        return target

    def turn_page(self) -> None:
        """Hand over what has been heard so far."""
        write, run = self._notebook.write, self._notebook.runs.start
        if self._terms:
            moment, target, source, gain, noise = map(np.array, zip(*self._terms, strict=True))
            write(target, run=run, moment=moment, kind=TERM, source=source, gain=gain, noise=noise)
        moment, row, step, main = np.array(self._readings, np.int64).reshape(-1, 4).T
        write(row, run=run, moment=moment, kind=READ, source=row, gain=main, time_ns=self._setup.step_times_ns[step])
        self._write_packets()
        self._packets, self._windows, self._terms, self._readings = [], [], [], []

    def _write_packets(self) -> None:
        packets, notebook = self._packets, self._notebook
        *windows, sizes = np.array(self._windows, np.int64).reshape(-1, 5).T
        moment, kind, row, used_ns = np.repeat(windows, sizes, axis=1)
        sender, sampled_ns = column(packets, "node", np.int64), column(packets, "sampled_ns", np.int64)
        weight = self._setup.scenario.fusion.weight((used_ns - sampled_ns) / NS_PER_S)
        hops = hop_gains(packets, weight) if notebook.needs_hops else None
        notebook.write(
            row,
            run=notebook.runs.start,
            moment=moment,
            kind=kind,
            source=sender,
            time_ns=sampled_ns,
            gain=np.sqrt(weight) * self._gains(kind == RAW),
            noise=weight * np.abs(column(packets, "noise_scale", complex)) ** 2,
            compensated=notebook.compensated(sender, weight, weight * column(packets, "noise_variance", float), hops),
        )

    def _gains(self, raw: Flags) -> Complexes:
        gains = np.ones(len(raw), np.complex128)
        if any(np.any(level.link.estimation_error_variance) for level in self._setup.sample_levels):
            gains[:] = [_equalized_gain(packet) for packet in self._packets]
        last_hops = [packet.fades[-1:] for packet in itertools.compress(self._packets, raw.tolist())]
        gains[raw] *= [hops[0].estimated_gain if hops else 1 for hops in last_hops]
        return gains


def _equalized_gain(packet: Packet) -> complex:
    """c = Π a / â."""
    return math.prod(fade.gain / fade.estimated_gain for fade in packet.fades if fade.gain != fade.estimated_gain)


def _as_received(message: Message) -> Term:
    return message.register, _equalized_gain(message), abs(message.noise_scale) ** 2
