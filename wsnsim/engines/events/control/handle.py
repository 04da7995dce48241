"""What a user's ``Process`` can see and do."""

import math
import numbers
from collections import defaultdict
from collections.abc import Generator, Sequence

import numpy as np
import simpy
from simpy.events import NORMAL

from wsnsim.core.arrays import Complexes, Flags, Reals
from wsnsim.core.config.help_text import explained
from wsnsim.core.config.rules import INTERVAL, POSITIVE, SECONDS, of_node
from wsnsim.core.errors import InputError, bad_value, suggest
from wsnsim.core.random.streams import Stream
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Header, Packet
from wsnsim.engines.events.base.scheduling import FAIL, Awaited, AwaitedAt
from wsnsim.engines.events.control.sampling import SamplingControl
from wsnsim.engines.events.control.series import Series
from wsnsim.engines.events.estimation.buffered import BufferedEstimation
from wsnsim.engines.events.hierarchy.registry import HeadRegistry
from wsnsim.engines.events.processes.sensor import Sensor
from wsnsim.estimation.tally import Tally


class Controls:
    """What the handles of one run share. It observes the run too, and keeps what they may ask for."""

    def __init__(
        self, context: RunContext, sensors: Sequence[Sensor], registry: HeadRegistry, estimation: BufferedEstimation
    ) -> None:
        self.context = context
        self.sensors = sensors
        self.registry = registry
        self.estimation = estimation
        self.series = Series(context)
        self.failed: set[int] = set()  # by order
        self.steered: set[str] = set()  # the keys that orders stood for
        self.freshest_ns = np.zeros(len(sensors), np.int64)
        self._last_sample_ns = [-1] * len(sensors)
        self.awaited: defaultdict[int, simpy.Event] = defaultdict(lambda: Awaited(context.env))
        self._taken = [0] * len(sensors)
        self._sampling: dict[int, SamplingControl] = {}
        self.switched_s = np.full(len(context.nodes), -np.inf)  # when each last failed or recovered by order
        self._own_link = [level.link is context.setup.scenario.link for level in context.setup.levels]
        self._power_scales = [(math.inf, -math.inf)] * len(context.nodes)  # the least and greatest of each

    def start_processes(self) -> None:
        scenario = self.context.setup.scenario
        for place, process in enumerate(scenario.processes):
            started = process.run(Handle(self, Stream(scenario.seed, self.context.run, place)))
            if not isinstance(started, Generator):
                name = type(process).__name__
                raise InputError(f"{name}.run has no yield; expected a generator", f"processes.{place}")
            self.context.env.process(started)

    def on_sampled(self, packet: Packet) -> None:
        self._last_sample_ns[packet.node] = packet.sampled_ns
        self._taken[packet.node] = max(self._taken[packet.node], packet.number + 1)

    def on_sent(self, header: Header) -> None:
        if self._own_link[header.level]:
            least, greatest = self._power_scales[header.sender]
            scale = self.context.nodes[header.sender].power_scale
            self._power_scales[header.sender] = min(least, scale), max(greatest, scale)

    def on_delivered(self, packet: Packet) -> None:
        self.freshest_ns[packet.node] = max(self.freshest_ns[packet.node], packet.sampled_ns)

    def on_fusing(self, node: Node, packets: int) -> None:
        if packets and node.number in self.awaited:
            self.awaited.pop(node.number).succeed()  # whoever waits goes on once the update is made

    def add_to(self, tally: Tally) -> None:
        """What the processes did in this run, so that it can be judged as the scenario's keys are."""
        self.series.add_to(tally)
        tally.sums |= {f"steered/{key}": np.array(1) for key in self.steered}
        tally.per_run |= {"switched_s": self.switched_s[None], "power_scales": np.array([self._power_scales])}

    def sampling_control(self, sensor: int) -> SamplingControl:
        self.steered.add("timing.period_s")
        if sensor not in self._sampling:
            so_far = self._taken[sensor], self._last_sample_ns[sensor]
            self._sampling[sensor] = SamplingControl(self.context, self.sensors[sensor], *so_far)
        return self._sampling[sensor]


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
        self._context = controls.context
        self._env = controls.context.env
        self._setup = controls.context.setup
        self.sensors = len(controls.sensors)
        self.random = stream.generator("process")

    @property
    def time_s(self) -> float:
        """The simulated time."""
        return self._env.now / NS_PER_S

    def wait(self, seconds: float) -> simpy.Event:
        """Yield this to sleep. The process wakes first in that instant; with 0, after what is due in this one."""
        duration_ns = self._setup.time_grid.ns(SECONDS.check(seconds, "wait"))
        return AwaitedAt(self._env, self._env.now + duration_ns, FAIL if duration_ns else NORMAL)

    def until(self, time_s: float) -> simpy.Event:
        """Yield this to sleep until a time. If that has come, the process goes straight on."""
        time_ns = self._setup.time_grid.ns(SECONDS.check(time_s, "until"))
        return AwaitedAt(self._env, max(self._env.now, time_ns), FAIL)

    def update(self, head: int | str | None = None) -> simpy.Event:
        """Yield this to sleep until the sink, or a head, has next used samples or combined estimates."""
        return self._controls.awaited[self._center(head, "update").number]

    def estimate(self, estimator: str | None = None, head: int | str | None = None) -> Complexes:
        """The present estimate of the first or the named estimator, at the sink or at a current head."""
        names = [each.name for each in self._setup.scenario.estimators]
        if estimator not in (None, *names):
            raise InputError(f"there is no estimator {estimator!r}. {suggest(estimator, names)}", "estimate")
        node = self._center(head, "estimate")
        centers = [each for each in self._controls.registry.everybody() if each.node is node]
        if not centers:
            raise InputError(f"node {head!r} is not a head at {self.time_s:g} s; see heads()", "estimate")
        return np.asarray(self._controls.estimation.current(centers[-1].row)[names.index(estimator or names[0])])

    def truth(self) -> Complexes:
        """The parameter now, to score by. For a recording, the least-squares fit."""
        return np.array(self._context.source.truth(self._context.run, np.array([self._env.now]))[0])

    def heads(self) -> list[int]:
        """The places of the current heads, in any tier."""
        return sorted({head.node.number for head in self._controls.registry.everybody()[1:]})

    def ages_s(self) -> Reals:
        """For each sensor, the age of its freshest delivered sample. It counts from 0 until there is one."""
        return np.asarray((self._env.now - self._controls.freshest_ns) / NS_PER_S)

    def alive(self) -> Flags:
        """For each sensor, whether it is up."""
        return np.array([sensor.node.up for sensor in self._controls.sensors])

    def batteries_j(self) -> Reals:
        """The charge that each sensor has left. Infinite where there is no battery."""
        self.alive()  # books the steady drain
        return self._context.charges_j()[: self.sensors]

    def sample(self, sensor: int | str) -> None:
        """Have a sensor take and send one more sample, in this instant. One that is down does not."""
        self._controls.sampling_control(self._sensor(sensor)).sample_now()

    def set_period(self, sensor: int | str, period_s: float | None) -> None:
        """Its ``timing.period_s`` from now on, counted from its last scheduled sample; with None, only when asked.

        Its clock, jitter, duty cycle and way of sampling stay as they are.
        """
        number = self._sensor(sensor)
        period_ns = None if period_s is None else self._setup.time_grid.exact_ns(INTERVAL.check(period_s, "set_period"))
        self._controls.sampling_control(number).set_period(period_ns)

    def set_power(self, node: int | str, power_w: float) -> None:
        """Its ``link.transmit_power_w`` from now on. Routes, and a tier's own link, stay as they are."""
        chosen = self._node(node)
        given_w = of_node(self._setup.scenario.link.transmit_power_w, chosen.number)
        chosen.power_scale = POSITIVE.check(power_w, "set_power") / given_w
        self._controls.steered.add("link.transmit_power_w")

    def fail(self, node: int | str) -> None:
        """Take a sensor or a dedicated head down, as an outage does."""
        self._switch(self._node(node), failed=True)

    def recover(self, node: int | str) -> None:
        """Bring back a node that ``fail`` took down."""
        self._switch(self._node(node), failed=False)

    def record(self, name: str, value: float) -> None:
        """Add a real number to a series. The result has its mean in each period, averaged over the runs."""
        self._controls.series.add(name, value)

    def _center(self, head: int | str | None, asked: str) -> Node:
        if head is not None:
            return self._node(head)
        if any(tier.mode == "diffusion" for tier in self._setup.scenario.tiers):
            raise InputError("in diffusion the sink estimates nothing; name a head, from heads()", asked)
        return self._context.nodes[-1]

    def _switch(self, node: Node, failed: bool) -> None:
        controls = self._controls
        if failed != (node.number in controls.failed):
            controls.failed ^= {node.number}
            controls.steered.add("timing.outages")
            if 0 < self._env.now <= self._setup.step_times_ns[-1]:
                controls.switched_s[node.number] = self.time_s
            self._context.count_failure(node, +1 if failed else -1)

    def _node(self, node: int | str) -> Node:
        deployment = self._setup.deployment
        if isinstance(node, str):
            return self._context.nodes[deployment.number(node, "node")]
        if not (isinstance(node, numbers.Integral) and 0 <= node < deployment.sink):
            raise bad_value(node, f"a place from 0 to {deployment.sink - 1}, or an id as text", "node")
        return self._context.nodes[node]

    def _sensor(self, sensor: int | str) -> int:
        if (number := self._node(sensor).number) >= self.sensors:
            raise bad_value(sensor, "a sensor, not a dedicated head", "sensor")
        return number
