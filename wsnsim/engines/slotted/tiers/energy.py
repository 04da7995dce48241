"""Adds up energy that is only counted: no battery runs out."""

from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Flags, Integers, Reals
from wsnsim.core.rules import of_nodes
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.slotted.tiers.channels import Flow
from wsnsim.engines.slotted.tiers.circuit import Circuit
from wsnsim.engines.tally import AGGREGATE, ENERGY_USES, LISTEN, RECEIVE, SLEEP, TRANSMIT, Tally
from wsnsim.radio.energy import Energy, amplifier_w
from wsnsim.scenario.setup import Setup


class _Charges(NamedTuple):
    """What is paid whenever a stop is reached."""

    stop: Integers
    node: Integers
    use: Integers
    joules: Reals


class Bill:
    def __init__(self, setup: Setup, energy: Energy, circuit: Circuit, copies: int) -> None:
        self._setup, self._circuit, self._copies = setup, circuit, copies
        self._sites = sites = len(setup.deployment.ids)
        self._aggregate_j = energy.aggregate_j(8 * setup.levels[0].payload_bytes(setup.length))
        self._price_frames(energy)
        self._charges = {circuit.samples: self._price(circuit.samples, circuit.tap_stop, circuit.tap_row)}
        for reports, _, feedback in circuit.rounds.values():
            used = reports.real & reports.flow.routed
            self._charges[reports.flow] = self._price(reports.flow, reports.flow.end[used], reports.receiver[used])
            self._charges |= {each.flow: self._price(each.flow, *np.empty((2, 0), np.int64)) for each in feedback}
        self._stop_j = {flow: np.bincount(each.stop, each.joules, flow.stops) for flow, each in self._charges.items()}
        self._step_j = np.zeros(setup.scenario.steps + 1)  # the last is for the rest of the last period

        listens = np.zeros((circuit.plans, sites), bool)
        listens[circuit.table["plan"], circuit.table["receiver"]] = True
        listens[circuit.row_plan, circuit.row_node] = True
        self._listens = listens.reshape(-1)
        self._idle_w = np.where(listens, energy.listen_w, energy.sleep_w).astype(float)
        self._idle_w[:, -1] = 0  # the sink has mains power
        self._drains = bool(self._idle_w.any())
        self._idle_j, self._owed_ns = np.zeros((2, copies, listens.size))
        self._busy_ns: dict[int, Any] = {}  # by step

    def _price_frames(self, energy: Energy) -> None:
        table = self._circuit.table
        self._transmit_j, self._receive_j, self._airtime_ns = np.zeros((3, len(table)))
        for number, level in enumerate(self._setup.levels):
            own, frame_bytes = table["level"] == number, self._setup.frame_bytes(level)
            self._airtime_ns[own] = airtime_ns = level.mac.airtime_ns(frame_bytes)
            airtime_s = airtime_ns / NS_PER_S
            powers_w = of_nodes(level.link.transmit_power_w, self._sites)[table["sender"][own]]
            self._transmit_j[own] = [
                energy.transmit_j(8 * frame_bytes, airtime_s, distance_m) + amplifier_w(energy, power_w) * airtime_s
                for distance_m, power_w in zip(table["distance_m"][own].tolist(), powers_w.tolist(), strict=True)
            ]
            self._receive_j[own] = energy.receive_j(8 * frame_bytes)
        self._transmit_j *= self._circuit.own_frame
        self._airtime_ns *= self._circuit.own_frame

    def _price(self, flow: Flow, fused: Integers, rows: Integers) -> _Charges:
        """``rows`` use the packets that reach the stops ``fused``."""
        used = self._circuit.table[flow.channel]
        stop = np.concatenate([flow.before, flow.before, fused])
        node = np.concatenate([used["sender"], used["receiver"], self._circuit.row_node[rows]])
        use = np.repeat([TRANSMIT, RECEIVE, AGGREGATE], [len(used), len(used), len(rows)])
        fusing_j = np.full(len(rows), self._aggregate_j)
        joules = np.concatenate([self._transmit_j[flow.channel], self._receive_j[flow.channel], fusing_j])
        paid = node != self._setup.deployment.sink
        return _Charges(stop[paid], node[paid], use[paid], joules[paid])

    def book(self, flow: Flow, first_step: int, reached: Flags) -> None:
        spent_j = (reached.sum(axis=1) * self._stop_j[flow]).sum(axis=1)
        self._step_j[first_step : first_step + len(reached)] += self._copies // reached.shape[1] * spent_j
        if not self._drains:
            return
        table = self._circuit.table
        sites = table["plan"][flow.channel] * self._sites + table["sender"][flow.channel]
        places = (np.arange(reached.shape[1])[:, None] * self._idle_w.size + sites).reshape(-1)
        for step, there in enumerate(reached, first_step):
            airtimes_ns = (there[:, flow.before] * self._airtime_ns[flow.channel]).reshape(-1)
            busy_ns = np.bincount(places, airtimes_ns, len(there) * self._idle_w.size).reshape(len(there), -1)
            self._busy_ns[step] = self._busy_ns.get(step, 0) + busy_ns

    def close(self, steps: range) -> None:
        """Charge the periods after these steps for listening and sleeping, which stop while a node sends."""
        for step in steps if self._drains else ():
            left_ns = self._setup.period_ns - self._owed_ns - self._busy_ns.pop(step)
            self._owed_ns = np.maximum(-left_ns, 0)
            joules = np.maximum(left_ns, 0) / NS_PER_S * self._idle_w.reshape(-1)
            self._idle_j += joules
            self._step_j[step + 1] += joules.sum()

    def add_to(self, tally: Tally, reached: dict[Flow, Integers]) -> None:
        setup, runs = self._setup, self._copies * self._circuit.plans
        by_use = np.zeros((self._sites, len(ENERGY_USES)))
        for flow, charges in self._charges.items():
            np.add.at(by_use, (charges.node, charges.use), charges.joules * reached[flow][charges.stop])
        nodes = np.arange(len(self._listens)) % self._sites
        np.add.at(by_use, (nodes, np.where(self._listens, LISTEN, SLEEP)), self._idle_j.sum(axis=0))
        alive = np.full(setup.scenario.steps, runs * setup.nodes)
        tally.sums |= {"energy_j": by_use[:-1], "spent_j": np.cumsum(self._step_j[:-1]), "alive": alive}
        never = np.full(runs, np.inf)
        tally.per_run |= {"first_dead_s": never, "half_dead_s": never, "last_death_s": -never, "all_down": never < 0}
