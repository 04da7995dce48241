"""What the processes of one run share."""

from typing import Any

import numpy as np
import simpy

from wsnsim.core.streams import Stream
from wsnsim.engines.events.backlog import Backlog
from wsnsim.engines.events.deliveries import Deliveries
from wsnsim.engines.events.node import Health, Node
from wsnsim.engines.events.packet import Message, Packet
from wsnsim.engines.events.tracing import Tracer
from wsnsim.scenario.organizer import Organizer
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.clock import keeps_true_time

Process = Any  # a generator of SimPy events


class World:
    def __init__(self, setup: Setup, run: int, traced: bool) -> None:
        scenario = setup.scenario
        self.env: Any = simpy.Environment()  # SimPy types its time as a float; here it is always an int
        self.setup, self.scenario, self.run = setup, scenario, run
        self.organizer, self.health = Organizer(setup, run), Health()
        self.deployment = deployment = self.organizer.deployment
        self.backlog, self.deliveries = Backlog(setup, run), Deliveries(setup)
        self.tracer = Tracer(self.env) if traced else None
        self.new_packet = self.tracer.new_packet if self.tracer else Packet
        self.new_message = self.tracer.new_message if self.tracer else Message
        self.travelling: dict[Packet, None] = {}  # packets that are waiting out their delay

        self.sending: dict[Any, None] = {}  # stations that hold a packet
        self.feedback: list[tuple[Any, Message]] = []  # heads, and the estimates that they are about to adopt
        self.mortal = bool(scenario.energy or scenario.timing.outages)  # if not, nobody need ask who is up
        self.keeps_alarmed = not all(estimator.equalized for estimator in scenario.estimators)
        self._tick_ns, self._tick = -1, None

        self.nodes = [
            Node(
                self.env,
                self.health,
                number,
                Stream(scenario.seed, run, deployment.address(number)),
                charge_j,
            )
            for number, charge_j in enumerate(self.organizer.full_batteries().tolist())
        ]
        self.sensors, self.sink = self.nodes[: setup.nodes], self.nodes[-1]
        if not keeps_true_time(scenario.timing.clock):
            for node in self.nodes[:-1]:
                node.true_time = setup.clock(node.number, node.stream)

    def until(self, time_ns: int) -> Any:
        """A timeout. Sensors that sample together share one, so a synchronous step costs one event for all."""
        if time_ns != self._tick_ns:
            self._tick_ns, self._tick = time_ns, self.env.timeout(time_ns - self.env.now)
        return self._tick

    def book_idle_drain(self) -> None:
        """Bring every battery up to now, so that deaths by listening or sleeping are noticed."""
        if (energy := self.scenario.energy) and (energy.listen_w or energy.sleep_w):
            self.alive()

    def alive(self) -> Any:
        return np.array([node.is_up() for node in self.nodes])
