"""What a user's ``Process`` can see and do."""

import numbers
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import simpy

from wsnsim.core.arrays import Complexes, Flags, Reals
from wsnsim.core.errors import InputError, refusal, suggest
from wsnsim.core.explanations import explained
from wsnsim.core.rules import INTERVAL, POSITIVE, SECONDS, of_node
from wsnsim.core.streams import Stream
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.estimates import Estimates
from wsnsim.engines.events.hierarchy.office import Office
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.observers.series import Series
from wsnsim.engines.events.packet import Packet
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.processes.sensor import Sensor
from wsnsim.engines.events.scheduling import FAIL, At, Environment
from wsnsim.engines.events.steering import Steering
from wsnsim.scenario.setup import Setup, Source


@dataclass
class Controls:
    """What the handles of one run work on. It is an observer too, and keeps what they may ask for."""

    env: Environment
    setup: Setup
    source: Source
    nodes: Sequence[Node]
    sensors: Sequence[Sensor]
    office: Office
    estimates: Estimates
    charges_j: Callable[[], Reals]
    series: Series
    points: Points
    failed: set[int] = field(default_factory=set)
    failures_s: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.freshest_ns = np.zeros(len(self.sensors), np.int64)
        self._last_sample_ns = [-1] * len(self.sensors)
        self.awaited: defaultdict[int, simpy.Event] = defaultdict(self.env.event)
        self._taken = [0] * len(self.sensors)
        self._steerings: dict[int, Steering] = {}

    def on_sampled(self, packet: Packet) -> None:
        self._last_sample_ns[packet.node] = packet.sampled_ns
        self._taken[packet.node] = max(self._taken[packet.node], packet.number + 1)

    def on_delivered(self, packet: Packet) -> None:
        self.freshest_ns[packet.node] = max(self.freshest_ns[packet.node], packet.sampled_ns)

    def on_fusing(self, node: Node, packets: int) -> None:
        if packets and node.number in self.awaited:
            self.awaited.pop(node.number).succeed()  # whoever waits goes on once the update is made

    def steering(self, sensor: int) -> Steering:
        if sensor not in self._steerings:
            so_far = self._taken[sensor], self._last_sample_ns[sensor]
            self._steerings[sensor] = Steering(self.env, self.setup, self.source, self.sensors[sensor], *so_far)
        return self._steerings[sensor]


@explained
class Handle:
    """The running network, as a ``Process`` sees it. What it reads and orders costs no traffic, time or energy.

    A node is given by its place, a whole number from 0 as in the arrays here, or by its id, which is text.
    """

    sensors: int
    """How many sensors there are."""
    random: np.random.Generator
    """A NumPy generator of this process's own, in this run."""

    def __init__(self, controls: Controls, stream: Stream) -> None:
        self._controls = controls
        self._setup = controls.setup
        self._run = stream.run
        self.sensors = len(controls.sensors)
        self.random = stream.generator("process")

    @property
    def time_s(self) -> float:
        """The simulated time."""
        return self._controls.env.now / NS_PER_S

    def wait(self, seconds: float) -> simpy.Event:
        """Yield this to sleep. The process wakes first in that instant, as outages begin and end."""
        return self._wake_at(self._controls.env.now + self._setup.grid.ns(SECONDS.check(seconds, "wait")))

    def until(self, time_s: float) -> simpy.Event:
        """Yield this to sleep until a time. If that has passed, the process goes straight on."""
        return self._wake_at(self._setup.grid.ns(SECONDS.check(time_s, "until")))

    def update(self, head: int | str | None = None) -> simpy.Event:
        """Yield this to sleep until the sink, or a head, has next used samples or combined estimates."""
        return self._controls.awaited[self._center(head, "update").number]

    def estimate(self, estimator: str | None = None, head: int | str | None = None) -> Complexes:
        """The present estimate of the first or the named estimator, at the sink or at a head in office."""
        names = [each.name for each in self._setup.scenario.estimators]
        if estimator not in (None, *names):
            raise InputError(f"there is no estimator {estimator!r}. {suggest(estimator, names)}", "estimate")
        node = self._center(head, "estimate")
        centers = [each for each in self._controls.office.everybody() if each.node is node]
        if not centers:
            raise InputError(f"node {head!r} is not a head at {self.time_s:g} s; see heads()", "estimate")
        return np.asarray(self._controls.estimates.current(centers[-1].row)[names.index(estimator or names[0])])

    def truth(self) -> Complexes:
        """The parameter now, to score by. For a recording, the least-squares fit."""
        return np.array(self._controls.source.truth(self._run, np.array([self._controls.env.now]))[0])

    def heads(self) -> list[int]:
        """The places of the heads in office, in any tier."""
        return sorted({head.node.number for head in self._controls.office.everybody()[1:]})

    def ages_s(self) -> Reals:
        """For each sensor, the age of its freshest delivered sample. It counts from 0 until there is one."""
        return np.asarray((self._controls.env.now - self._controls.freshest_ns) / NS_PER_S)

    def alive(self) -> Flags:
        """For each sensor, whether it is up."""
        return np.array([sensor.node.up for sensor in self._controls.sensors])

    def batteries_j(self) -> Reals:
        """The charge that each sensor has left. Infinite where there is no battery."""
        self.alive()  # books the steady drain
        return self._controls.charges_j()[: self.sensors]

    def sample(self, sensor: int | str) -> None:
        """Have a sensor take and send one more sample, in this instant. One that is down does not."""
        self._controls.steering(self._sensor(sensor)).sample_now()

    def set_period(self, sensor: int | str, period_s: float | None) -> None:
        """Its ``timing.period_s`` from now on, counted from its last scheduled sample; with None, only when asked.

        Its clock, jitter, duty cycle and way of sampling stay as they are.
        """
        number = self._sensor(sensor)
        period_ns = None if period_s is None else self._setup.grid.exact_ns(INTERVAL.check(period_s, "set_period"))
        self._controls.steering(number).set_period(period_ns)

    def set_power(self, node: int | str, power_w: float) -> None:
        """Its ``link.transmit_power_w`` from now on. Routes, and a tier's own link, stay as they are."""
        chosen = self._node(node)
        given_w = of_node(self._setup.scenario.link.transmit_power_w, chosen.number)
        chosen.power_scale = POSITIVE.check(power_w, "set_power") / given_w

    def fail(self, node: int | str) -> None:
        """Take a sensor or a dedicated head down, as an outage does."""
        self._switch(self._node(node), failed=True)

    def recover(self, node: int | str) -> None:
        """Bring back a node that ``fail`` took down."""
        self._switch(self._node(node), failed=False)

    def record(self, name: str, value: float) -> None:
        """Add a real number to a series. The result has its mean in each period, averaged over the runs."""
        self._controls.series.add(name, value)

    def _wake_at(self, time_ns: int) -> simpy.Event:
        env = self._controls.env
        return At(env, time_ns, FAIL) if time_ns > env.now else env.timeout(0)

    def _center(self, head: int | str | None, asked: str) -> Node:
        if head is not None:
            return self._node(head)
        if any(tier.mode == "diffusion" for tier in self._setup.scenario.tiers):
            raise InputError("in diffusion the sink estimates nothing; name a head, from heads()", asked)
        return self._controls.nodes[-1]

    def _switch(self, node: Node, failed: bool) -> None:
        controls = self._controls
        if failed != (node.number in controls.failed):
            controls.failed ^= {node.number}
            controls.failures_s.append(self.time_s)
            controls.points.switching(node)
            node.count_failure(+1 if failed else -1)

    def _node(self, node: int | str) -> Node:
        deployment = self._setup.deployment
        if isinstance(node, str):
            return self._controls.nodes[deployment.number(node, "node")]
        if not (isinstance(node, numbers.Integral) and 0 <= node < deployment.sink):
            raise refusal(node, f"a place from 0 to {deployment.sink - 1}, or an id as text", "node")
        return self._controls.nodes[node]

    def _sensor(self, sensor: int | str) -> int:
        if (number := self._node(sensor).number) >= self.sensors:
            raise refusal(sensor, "a sensor, not a dedicated head", "sensor")
        return number
