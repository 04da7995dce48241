"""Turns packets and messages into the arrays that the estimation takes."""

import math
import operator
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.lazy import lazy
from wsnsim.core.random.streams import Cells
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.packet import Message, Packet
from wsnsim.engines.events.medium.quantizing import rounding_variance
from wsnsim.estimation.arrivals import Arrivals, HopGains, link_address, probe_powers
from wsnsim.estimation.operations import Inbox, Messages, Peers
from wsnsim.scenario.setup import Setup


def _column(packets: Sequence[Packet], name: str, kind: type) -> Any:
    return np.fromiter(map(operator.attrgetter(name), packets), kind, len(packets))


def _of_packets(name: str, kind: type) -> Any:
    return lazy(lambda self: _column(self._packets, name, kind))


def _equalized_gains(setup: Setup, packets: Sequence[Packet]) -> Complexes:
    """c = Π a / â."""
    if not setup.misestimates_gains:
        return np.ones(len(packets), np.complex128)
    wrong = ([fade for fade in packet.fades if fade.gain != fade.estimated_gain] for packet in packets)
    return np.array([math.prod(fade.gain / fade.estimated_gain for fade in fades) for fades in wrong], np.complex128)


class PacketArrivals(Arrivals):
    """Packets that carry their values, of one set of data. ``used_ns`` is the time of each window."""

    sender = _of_packets("node", np.int64)
    sampled_ns = _of_packets("sampled_ns", np.int64)
    noise_scale = _of_packets("noise_scale", complex)
    link_variance = _of_packets("noise_variance", float)
    link_gain = _of_packets("noise_gain", float)
    probe_power = _of_packets("probe_power", float)
    share_weight = _of_packets("weight", float)

    def __init__(
        self, context: RunContext, equalized: bool, owner: Integers, bounds: Integers, used_ns: Integers, packets: Any
    ) -> None:
        super().__init__(context.setup, equalized, owner, bounds)
        self._context = context
        self._packets: list[Packet] = packets
        self._used_ns = used_ns
        self.time_s = used_ns / NS_PER_S

    @lazy
    def values(self) -> Complexes:
        values = np.array([packet.values for packet in self._packets], np.complex128)
        return values.reshape(-1, self.setup.length + 1).T.copy()

    @lazy
    def age_s(self) -> Reals:
        used_ns = self._used_ns.repeat(self.bounds[1:] - self.bounds[:-1])
        return np.asarray((used_ns - self.sampled_ns) / NS_PER_S)

    @lazy
    def last_gain(self) -> Complexes:
        return np.array([packet.fades[-1].estimated_gain if packet.fades else 1 for packet in self._packets], complex)

    @lazy
    def gain(self) -> Complexes:
        gain = _equalized_gains(self.setup, self._packets)
        return gain if self.equalized else gain * self.last_gain

    @lazy
    def rounding_variance(self) -> Reals:
        return np.array([rounding_variance(packet) for packet in self._packets])

    def hop_gains(self) -> HopGains:
        places = np.repeat(np.arange(self.packets), [len(packet.fades) for packet in self._packets])
        fades = [fade for packet in self._packets for fade in packet.fades]
        senders = np.array([fade.noise.sender for fade in fades], np.int64)
        shares = np.array([fade.noise.share for fade in fades])
        unshared = np.array([fade.noise.unshared for fade in fades])
        gains = 1 / np.abs([fade.estimated_gain for fade in fades]) ** 2
        return HopGains(places, senders, gains * shares, gains * unshared)


class SetArrivals(PacketArrivals):
    """Packets that stand for a sample in each of a run's sets of data."""

    def _cells(self, nodes: Integers) -> Cells:
        return Cells.of(self._context.sets[:, None], nodes, _column(self._packets, "number", np.int64))

    @lazy
    def _link_cells(self) -> Cells:
        return self._cells(link_address(self.sender, _column(self._packets, "neighbor", np.int64)))

    @lazy
    def probe_power(self) -> Reals:
        return probe_powers(self.setup, self._link_cells).reshape(self.setup.data_sets, self.packets)

    @lazy
    def values(self) -> Complexes:
        sets = self.setup.data_sets
        shape = self.setup.length + 1, sets, self.packets
        if self.setup.packets_carry_values or not self.packets:
            return np.array([packet.values for packet in self._packets], np.complex128).reshape(shape[::-1]).T.copy()
        values = self._context.source.sample(self._cells(self.sender), np.tile(self.sampled_ns, sets))
        self._distort(values, self._link_cells, np.tile(self.gain, sets), np.tile(self.noise_scale, sets))
        return values.reshape(shape)


class HeldReports(NamedTuple):
    """What one head is about to combine. In diffusion its own report comes first."""

    row: int
    reports: list[Message]
    peers: dict[int, int]  # their rows, and in diffusion their degrees


def as_arrays(setup: Setup, messages: Sequence[Message]) -> Messages:
    shape = len(messages), setup.data_sets, -1, setup.length
    values = np.array([message.values for message in messages]).reshape(shape)
    variance = _column(messages, "noise_variance", float)
    if setup.rounds_anything:
        variance += [rounding_variance(message) for message in messages]
    return Messages(
        values=list(values.transpose(2, 1, 0, 3).copy()),
        information=_column(messages, "information", float)[None],
        register=_column(messages, "register", np.int64),
        gain=_equalized_gains(setup, messages)[None],
        noise=np.abs(_column(messages, "noise_scale", complex))[None] ** 2,
        noise_variance=variance[None],
    )


@lru_cache(maxsize=8)  # if the same reports come again, the estimation has less to do
def _peers(tier: int, rows: tuple[int, ...], senders: tuple[Any, ...], neighbors: tuple[Any, ...]) -> Peers:
    """For each row, its ``senders`` and its ``neighbors`` are pairs of a row and a degree."""
    bounds, neighbor_bounds = (np.cumsum([0, *map(len, each)]) for each in (senders, neighbors))
    sender, degree = np.array([*chain(*senders)], np.int64).T.copy()
    neighbor, neighbor_degree = np.array([*chain(*neighbors)], np.int64).T.copy()
    return Peers(tier, np.array(rows), bounds, neighbor_bounds, sender, 1.0 * degree, neighbor, 1.0 * neighbor_degree)


def inbox_of(setup: Setup, tier: int, held: Sequence[HeldReports], now: int) -> Inbox:
    reports = [report for each in held for report in each.reports]
    senders = tuple(tuple(map(operator.attrgetter("row", "degree"), each.reports)) for each in held)
    peers = _peers(tier, tuple(each.row for each in held), senders, tuple(tuple(each.peers.items()) for each in held))
    fresh = _column(reports, "fresh", bool)[None]
    for report in reports:
        report.fresh = False
    age_s = (now - _column(reports, "sampled_ns", np.int64)[None]) / NS_PER_S
    messages, everybody = as_arrays(setup, reports), np.ones((1, len(held)), bool)
    return Inbox(peers, now / NS_PER_S, everybody, messages, np.arange(len(reports)), peers.all_present, fresh, age_s)
