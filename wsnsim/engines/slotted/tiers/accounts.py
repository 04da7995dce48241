"""Counts packets, frames, fates and ages."""

from collections import Counter
from typing import Any

import numpy as np

from wsnsim.core.arrays import Flags, Integers
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.slotted.selection import count_deliveries
from wsnsim.engines.slotted.tiers.channels import Flow
from wsnsim.engines.slotted.tiers.circuit import Circuit
from wsnsim.engines.slotted.tiers.energy import Bill
from wsnsim.engines.tally import Tally
from wsnsim.radio import fates
from wsnsim.scenario.setup import Setup


class Accounts:
    """Nearly all follows from how often each stop was reached."""

    def __init__(self, setup: Setup, circuit: Circuit, copies: int) -> None:
        self._setup, self._circuit, self._copies = setup, circuit, copies
        self._mail = [each for round_ in circuit.rounds.values() for each in (round_.reports, *round_.feedback)]
        flows = [circuit.samples, *(each.flow for each in self._mail)]
        self._reached = {flow: np.zeros(flow.stops, np.int64) for flow in flows}
        self._complete: Counter[Flow] = Counter()  # steps in which every stop was reached
        self._age = np.full((copies * circuit.plans, setup.nodes), -1)
        self._age_sum = np.zeros(setup.nodes, np.int64)
        self.bill = Bill(setup, setup.scenario.energy, circuit, copies) if setup.scenario.energy else None

    def book(self, flow: Flow, first_step: int, reached: Flags) -> None:
        """``reached`` is (steps, copies or 1, stops)."""
        alike = self._copies // reached.shape[1]
        complete = reached is flow.everywhere or reached.all()
        if complete:
            self._complete[flow] += alike * reached.shape[0] * reached.shape[1]
        else:
            self._reached[flow] += alike * reached.sum(axis=(0, 1))
        if self.bill:
            self.bill.book(flow, first_step, reached)
        if flow is not self._circuit.samples:
            return
        if complete and flow.routed.all():
            self._age[:] = 0
        else:
            arrived = np.take(reached, flow.end, axis=2) & flow.routed
            by_run = np.ascontiguousarray(arrived.reshape(len(reached), -1, self._setup.nodes).transpose(1, 0, 2))
            delivered, age_sum = np.zeros((2, self._setup.nodes), np.int64)
            count_deliveries(by_run, self._age, delivered, age_sum)
            self._age_sum += alike * age_sum

    def _fates(self, flow: Flow, reached: Integers) -> Integers:
        """Of each of its packets."""
        ends = np.zeros((flow.packets, len(fates.FATES)), np.int64)
        ends[np.arange(flow.packets), np.where(flow.routed, fates.USED, fates.NO_ROUTE)] = reached[flow.end]
        weak = np.where(self._circuit.table["analog"][flow.channel], fates.ALARM, fates.FADED)
        np.add.at(ends, (flow.packet, weak), reached[flow.before] - reached[flow.packets :])
        return ends

    def add_to(self, tally: Tally) -> None:
        setup, samples = self._setup, self._circuit.samples
        reached = {flow: counts + self._complete[flow] for flow, counts in self._reached.items()}
        ends = self._fates(samples, reached[samples]).reshape(-1, setup.nodes, len(fates.FATES)).sum(axis=0)
        frames = (counts[flow.before] * self._circuit.own_frame[flow.channel] for flow, counts in reached.items())
        sums: dict[str, Any] = {
            "packets": reached[samples][: samples.packets].reshape(-1, setup.nodes).sum(axis=0),
            "fates": ends,
            "delivered": ends[:, fates.USED].copy(),
            "transmissions": np.array(sum(each.sum() for each in frames)),
            "mean_age_s": (self._age_sum / setup.scenario.steps + len(self._age) / 2) * setup.period_ns / NS_PER_S,
        }
        if setup.scenario.tiers:
            each = (self._fates(mail.flow, reached[mail.flow])[mail.real].sum(axis=0) for mail in self._mail)
            sums["message_fates"] = sum(each, np.zeros(len(fates.FATES), np.int64))
        tally.sums |= sums
        if self.bill:
            self.bill.add_to(tally, reached)
