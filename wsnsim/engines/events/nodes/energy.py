"""Charges each node for what it does, and kills it when its battery is empty."""

import functools

import numpy as np

from wsnsim.core.config.rules import of_node
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.node import DrainingNode, Node
from wsnsim.engines.events.base.packet import Header
from wsnsim.estimation.tally import AGGREGATE, ENERGY_USES, LISTEN, RECEIVE, SLEEP, TRANSMIT, Tally
from wsnsim.radio.energy import Energy, sending_j
from wsnsim.scenario.planning.planner import Plan


class Battery:
    def __init__(self, context: RunContext, node: Node, total_j: list[float]) -> None:
        self.node = node
        self.spent_j = [0.0] * len(ENERGY_USES)
        self._context = context
        self._env = context.env
        self._total_j = total_j  # one number, which all batteries add to
        self.idle_use = SLEEP
        self._idle_w = 0.0
        self._booked_ns = 0
        if isinstance(node, DrainingNode):
            node.drain = self.drain

    def idle_at(self, use: int, power_w: float) -> None:
        self.drain()
        self.idle_use = use
        self._idle_w = power_w

    def drain(self) -> None:
        """Pay for listening or sleeping until now."""
        now, since_ns = self._env.now, self._booked_ns
        if now <= since_ns:
            return
        self._booked_ns = now
        if self._idle_w and not self.node.failures:
            empty_s = since_ns / NS_PER_S + self.node.charge_j / self._idle_w
            self._draw(self.idle_use, self._idle_w * ((now - since_ns) / NS_PER_S), empty_s)

    def spend(self, use: int, joules: float, busy_ns: int = 0) -> None:
        """Pay for some work, during which the steady drain stops."""
        if self.node.up:
            self._booked_ns += busy_ns
            self._draw(use, joules, self._env.now / NS_PER_S)

    def _draw(self, use: int, joules: float, when_s: float) -> None:
        node = self.node
        if joules > node.charge_j:
            joules = node.charge_j
            node.died_s = when_s
            self._context.count_failure(node, +1)
        node.charge_j -= joules
        self.spent_j[use] += joules
        self._total_j[0] += joules


class Batteries:
    """The sink has mains power, and so no battery."""

    def __init__(self, context: RunContext, energy: Energy) -> None:
        self._energy = energy
        self._setup = setup = context.setup
        self._deployment = context.planner.deployment
        self._total_j = [0.0]
        self._batteries = {node.number: Battery(context, node, self._total_j) for node in context.nodes[:-1]}
        self._spent_j = np.zeros(setup.scenario.steps)
        self._listen_w = energy.listen_w
        self._drains = bool(energy.listen_w or energy.sleep_w)
        self._aggregate_j = energy.aggregate_j(8 * setup.levels[0].payload_bytes(setup.length))
        self._cost_of = functools.lru_cache(maxsize=2**18)(self._cost)

    def _cost(self, header: Header) -> tuple[float, float, int]:
        """The model's cost, the amplifier's at the scenario's power, and the airtime."""
        level = self._setup.levels[header.level]
        airtime_ns = level.mac.airtime_ns(header.frame_bytes)
        distance_m = float(self._deployment.distance_m(header.sender, header.receiver))
        power_w = of_node(level.link.transmit_power_w, header.sender)
        return *sending_j(self._energy, header.frame_bytes, airtime_ns, distance_m, power_w), airtime_ns

    def on_sending(self, header: Header) -> None:
        if battery := self._batteries.get(header.sender):
            joules, amplifier_j, airtime_ns = self._cost_of(header)
            if amplifier_j and self._setup.levels[header.level].link is self._setup.scenario.link:
                amplifier_j *= battery.node.power_scale
            battery.spend(TRANSMIT, joules + amplifier_j, airtime_ns)

    def on_receiving(self, header: Header) -> None:
        if battery := self._batteries.get(header.receiver):
            battery.spend(RECEIVE, self._energy.receive_j(8 * header.frame_bytes))
            if header.kind == "broadcast" and battery.idle_use == SLEEP:  # it woke up for this frame
                self.on_listening(battery.node, self._setup.levels[header.level].mac.airtime_ns(header.frame_bytes))

    def on_listening(self, node: Node, duration_ns: int) -> None:
        if self._listen_w and (battery := self._batteries.get(node.number)):
            battery.spend(LISTEN, self._listen_w * duration_ns / NS_PER_S, duration_ns)

    def on_fusing(self, node: Node, packets: int) -> None:
        if battery := self._batteries.get(node.number):
            battery.spend(AGGREGATE, self._aggregate_j * packets)

    def on_switching(self, node: Node) -> None:
        """The steady drain until now is that of its former state."""
        self._batteries[node.number].drain()

    def on_planned(self, plan: Plan, listeners: set[int]) -> None:
        for number, battery in self._batteries.items():
            if number in listeners:
                battery.idle_at(LISTEN, self._listen_w)
            else:
                battery.idle_at(SLEEP, self._energy.sleep_w)

    def on_period_began(self) -> None:
        """Bring every battery up to now, so that deaths by listening or sleeping are noticed."""
        if self._drains:
            for battery in self._batteries.values():
                battery.drain()

    def on_step_ended(self, step: int) -> None:
        self.on_period_began()
        self._spent_j[step] = self._total_j[0]

    def add_to(self, tally: Tally) -> None:
        self.on_period_began()
        tally.sums["energy_j"] = np.array([battery.spent_j for battery in self._batteries.values()])
        tally.sums["spent_j"] = self._spent_j
