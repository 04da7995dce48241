"""Adds up energy that is only counted: no battery runs out."""

from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Flags, Integers, Reals
from wsnsim.core.config.rules import of_nodes
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.slotted.general.channels import PacketPaths
from wsnsim.engines.slotted.general.routing import RoutingArrays
from wsnsim.estimation.tally import AGGREGATE, ENERGY_USES, LISTEN, RECEIVE, SLEEP, TRANSMIT, Tally
from wsnsim.radio.energy import Energy, sending_j


class _Charges(NamedTuple):
    """Whenever a packet reaches ``visit[i]``, ``node[i]`` pays ``joules[i]`` for ``use[i]``."""

    visit: Integers
    node: Integers
    use: Integers
    joules: Reals
    visit_j: Any  # the sum of the charges at each visit


class EnergyCounter:
    def __init__(self, energy: Energy, routing: RoutingArrays, copies: int) -> None:
        self._setup = setup = routing.setup
        self._routing = routing
        self._copies = copies
        self._nodes = len(setup.deployment.ids)
        self._aggregate_j = energy.aggregate_j(8 * setup.levels[0].payload_bytes(setup.length))
        self._price_frames(energy)
        self._charges: dict[PacketPaths, _Charges] = {}
        self._price(routing.samples, routing.deliveries.visit, routing.deliveries.center)
        for reports, _, _, feedback in routing.rounds.values():
            used = reports.real & reports.paths.routed
            self._price(reports.paths, reports.paths.end[used], reports.receiver[used])
            for transfer in feedback:
                self._price(transfer.paths, *np.empty((2, 0), np.int64))
        self._step_j = np.zeros(setup.scenario.steps + 1)  # the last is for the rest of the last period

        listens = np.zeros((routing.plans, self._nodes), bool)
        listens[routing.table["plan"], routing.table["receiver"]] = True
        listens[routing.center_plan, routing.center_node] = True
        self._listens = listens.reshape(-1)
        self._idle_w = np.where(listens, energy.listen_w, energy.sleep_w).astype(float)
        self._idle_w[:, -1] = 0  # the sink has mains power
        self._drains = bool(self._idle_w.any())
        self._idle_j, self._owed_ns = np.zeros((2, copies, listens.size))
        self._busy_ns: dict[int, Any] = {}  # by step

    def _price_frames(self, energy: Energy) -> None:
        table = self._routing.table
        self._transmit_j, self._receive_j, self._airtime_ns = np.zeros((3, len(table)))
        for number, level in enumerate(self._setup.levels):
            own, frame_bytes = table["level"] == number, self._setup.frame_bytes(level)
            self._airtime_ns[own] = airtime_ns = level.mac.airtime_ns(frame_bytes)
            powers_w = of_nodes(level.link.transmit_power_w, self._nodes)[table["sender"][own]]
            self._transmit_j[own] = [
                sum(sending_j(energy, frame_bytes, airtime_ns, distance_m, power_w))
                for distance_m, power_w in zip(table["distance_m"][own].tolist(), powers_w.tolist(), strict=True)
            ]
            self._receive_j[own] = energy.receive_j(8 * frame_bytes)
        self._transmit_j *= self._routing.own_frame
        self._airtime_ns *= self._routing.own_frame

    def _price(self, paths: PacketPaths, fused: Integers, centers: Integers) -> None:
        """Note the charges of the paths. The ``centers`` pay to use the packets that reach the visits ``fused``."""
        used = self._routing.table[paths.channel]
        visit = np.concatenate([paths.before, paths.before, fused])
        node = np.concatenate([used["sender"], used["receiver"], self._routing.center_node[centers]])
        use = np.repeat([TRANSMIT, RECEIVE, AGGREGATE], [len(used), len(used), len(centers)])
        fusing_j = np.full(len(centers), self._aggregate_j)
        joules = np.concatenate([self._transmit_j[paths.channel], self._receive_j[paths.channel], fusing_j])
        paid = node != self._setup.deployment.sink
        visit_j = np.bincount(visit[paid], joules[paid], paths.visits)
        self._charges[paths] = _Charges(visit[paid], node[paid], use[paid], joules[paid], visit_j)

    def count(self, paths: PacketPaths, first_step: int, reached: Flags) -> None:
        spent_j = (reached.sum(axis=1) * self._charges[paths].visit_j).sum(axis=1)
        self._step_j[first_step : first_step + len(reached)] += self._copies // reached.shape[1] * spent_j
        if not self._drains:
            return
        table = self._routing.table
        senders = table["plan"][paths.channel] * self._nodes + table["sender"][paths.channel]
        places = (np.arange(reached.shape[1])[:, None] * self._idle_w.size + senders).reshape(-1)
        for step, there in enumerate(reached, first_step):
            airtimes_ns = (there[:, paths.before] * self._airtime_ns[paths.channel]).reshape(-1)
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

    def add_to(self, tally: Tally, reached: dict[PacketPaths, Integers]) -> None:
        setup, runs = self._setup, self._copies * self._routing.plans
        by_use = np.zeros((self._nodes, len(ENERGY_USES)))
        for paths, charges in self._charges.items():
            np.add.at(by_use, (charges.node, charges.use), charges.joules * reached[paths][charges.visit])
        nodes = np.arange(len(self._listens)) % self._nodes
        np.add.at(by_use, (nodes, np.where(self._listens, LISTEN, SLEEP)), self._idle_j.sum(axis=0))
        alive = np.full(setup.scenario.steps, runs * setup.nodes)
        tally.sums |= {"energy_j": by_use[:-1], "spent_j": np.cumsum(self._step_j[:-1]), "alive": alive}
        never = np.full(runs, np.inf)
        tally.per_run |= {"first_dead_s": never, "half_dead_s": never, "last_death_s": -never, "all_down": never < 0}
