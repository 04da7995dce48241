"""Charges each node for what it does, and kills it when its battery is empty."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.rules import of_node
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.node import DrainingNode, Node
from wsnsim.engines.events.packet import Leg
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.scheduling import Environment
from wsnsim.engines.tally import AGGREGATE, ENERGY_USES, LISTEN, RECEIVE, SLEEP, TRANSMIT, Tally
from wsnsim.radio.energy import Energy, amplifier_w
from wsnsim.scenario.organizer import Organizer


class Battery:
    def __init__(self, env: Environment, node: Node, charge_j: float, points: Points, total_j: list[float]) -> None:
        self.charge_j = charge_j
        self.spent_j = [0.0] * len(ENERGY_USES)
        self.died_s = math.inf
        self._env = env
        self.node = node
        self._points = points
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
        now, since_ns = self._env.now, self._booked_ns
        if now <= since_ns:
            return
        self._booked_ns = now
        if self._idle_w and not self.node.failures:
            empty_s = since_ns / NS_PER_S + self.charge_j / self._idle_w
            self._draw(self.idle_use, self._idle_w * ((now - since_ns) / NS_PER_S), empty_s)

    def spend(self, use: int, joules: float, busy_ns: int = 0) -> None:
        """Pay for some work, during which the steady drain stops."""
        if self.node.up:
            self._booked_ns += busy_ns
            self._draw(use, joules, self._env.now / NS_PER_S)

    def _draw(self, use: int, joules: float, when_s: float) -> None:
        if joules > self.charge_j:
            joules = self.charge_j
            self.died_s = when_s
            self._points.switching(self.node)
            self.node.count_failure(+1)
        self.charge_j -= joules
        self.spent_j[use] += joules
        self._total_j[0] += joules


class Batteries:
    """The sink has mains power, and so no battery."""

    def __init__(
        self, env: Environment, energy: Energy, organizer: Organizer, nodes: Sequence[Node], points: Points
    ) -> None:
        self._energy = energy
        self._setup = setup = organizer.setup
        self._deployment = organizer.deployment
        self._total_j = [0.0]
        charges_j = organizer.full_batteries().tolist()
        self._batteries = {
            node.number: Battery(env, node, charges_j[node.number], points, self._total_j) for node in nodes[:-1]
        }
        self._spent_j = np.zeros(setup.scenario.steps)
        self._listen_w = energy.listen_w
        self._drains = bool(energy.listen_w or energy.sleep_w)
        self._aggregate_j = energy.aggregate_j(8 * setup.levels[0].payload_bytes(setup.length))
        self._cost_of = functools.lru_cache(maxsize=2**18)(self._cost)

    def charges_j(self) -> Reals:
        return np.array([*(battery.charge_j for battery in self._batteries.values()), np.inf])

    def _cost(self, leg: Leg) -> tuple[float, float, int]:
        """The model's cost, the amplifier's at the scenario's power, and the airtime."""
        level = self._setup.levels[leg.level]
        airtime_ns = level.mac.airtime_ns(leg.frame_bytes)
        distance_m = float(self._deployment.distance_m(leg.sender, leg.receiver))
        joules = self._energy.transmit_j(8 * leg.frame_bytes, airtime_ns / NS_PER_S, distance_m)
        radiated_w = of_node(level.link.transmit_power_w, leg.sender)
        return joules, amplifier_w(self._energy, radiated_w) * airtime_ns / NS_PER_S, airtime_ns

    def on_sending(self, leg: Leg) -> None:
        if battery := self._batteries.get(leg.sender):
            joules, amplifier_j, airtime_ns = self._cost_of(leg)
            if amplifier_j and self._setup.levels[leg.level].link is self._setup.scenario.link:
                amplifier_j *= battery.node.power_scale
            battery.spend(TRANSMIT, joules + amplifier_j, airtime_ns)

    def on_receiving(self, leg: Leg) -> None:
        if battery := self._batteries.get(leg.receiver):
            battery.spend(RECEIVE, self._energy.receive_j(8 * leg.frame_bytes))
            if leg.kind == "broadcast" and battery.idle_use == SLEEP:  # it woke up for this frame
                self.on_listening(battery.node, self._setup.levels[leg.level].mac.airtime_ns(leg.frame_bytes))

    def on_listening(self, node: Node, duration_ns: int) -> None:
        if self._listen_w and (battery := self._batteries.get(node.number)):
            battery.spend(LISTEN, self._listen_w * duration_ns / NS_PER_S, duration_ns)

    def on_fusing(self, node: Node, packets: int) -> None:
        if battery := self._batteries.get(node.number):
            battery.spend(AGGREGATE, self._aggregate_j * packets)

    def on_switching(self, node: Node) -> None:
        """The steady drain until now is that of its former state."""
        self._batteries[node.number].drain()

    def on_rewired(self, listeners: set[int]) -> None:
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

    def died_s(self) -> Reals:
        """Of each node but the sink. Infinite if it lives."""
        self.on_period_began()
        return np.array([battery.died_s for battery in self._batteries.values()])

    def add_to(self, tally: Tally) -> None:
        deaths_s = np.sort(self.died_s()[: self._setup.nodes])
        dead = np.searchsorted(deaths_s, self._setup.step_times_ns / NS_PER_S, "right")
        tally.sums["energy_j"] = np.array([battery.spent_j for battery in self._batteries.values()])
        tally.sums["spent_j"] = self._spent_j
        tally.sums["alive"] = len(deaths_s) - dead
        tally.per_run["first_dead_s"] = deaths_s[:1]
        tally.per_run["half_dead_s"] = deaths_s[[(len(deaths_s) - 1) // 2]]
