"""One run: makes the parts, gives each what it uses, starts the processes, and counts up at the end."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.scheduling import READ, Environment, Every, SharedTimeout
from wsnsim.engines.events.control.handle import Controls
from wsnsim.engines.events.error_context import noting_errors
from wsnsim.engines.events.estimation.buffered import BufferedEstimation
from wsnsim.engines.events.hierarchy.downlink import Downlink
from wsnsim.engines.events.hierarchy.exchange import ExchangeProcess
from wsnsim.engines.events.hierarchy.reconfiguration import Reconfiguration
from wsnsim.engines.events.hierarchy.registry import HeadRegistry
from wsnsim.engines.events.nodes.energy import Batteries
from wsnsim.engines.events.nodes.sample_stream import SampleStream, block_size
from wsnsim.engines.events.nodes.send_filter import SendFilter
from wsnsim.engines.events.observers.counts import Counts, SharingCounts, Updates
from wsnsim.engines.events.observers.deliveries import Deliveries
from wsnsim.engines.events.observers.lifetime import add_lifetime
from wsnsim.engines.events.processes.sensor import Sensor
from wsnsim.estimation.schedule import ScheduleBuffer
from wsnsim.estimation.tally import Tally
from wsnsim.radio import fates
from wsnsim.scenario.keys.tier import all_are_agents
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.sender import Always

_COLLECT_AFTER = 99_999


class Run:
    """Attach any further observer to ``hooks`` before ``simulate``. A ``buffer`` gets the run's schedule."""

    def __init__(self, setup: Setup, run: int, buffer: ScheduleBuffer | None = None) -> None:
        self.env = Environment()
        self._setup = setup
        with noting_errors(setup.deployment.ids, self.env):
            self._context = RunContext(self.env, setup, run)
            self.hooks = self._context.hooks
            self._assemble(self._context, buffer)

    def _assemble(self, context: RunContext, buffer: ScheduleBuffer | None) -> None:
        env, setup, scenario = self.env, self._setup, self._setup.scenario
        updates = None if scenario.fusion.policy == "periodic" else Updates(context)
        batteries = scenario.energy and Batteries(context, scenario.energy)
        context.schedule_outages()

        self._estimation = estimation = BufferedEstimation(context, buffer)
        self._registry = registry = HeadRegistry(context, estimation)
        timeout = SharedTimeout(env)
        sensors = [Sensor(node, self._send_filter(node), timeout, self.hooks) for node in context.nodes[: setup.nodes]]
        every = scenario.fusion.broadcast_every
        downlink = Downlink(context, registry, estimation, every) if every else None
        controls = Controls(context, sensors, registry, estimation) if scenario.processes else None
        reconfiguration = Reconfiguration(context, sensors, registry, downlink)
        self._routes = reconfiguration.routes

        counts = SharingCounts(setup) if setup.shares_samples else Counts(setup)
        parts = counts, Deliveries(context), updates, batteries, downlink, controls
        self._counting = [part for part in parts if part]
        for observer in (*self._counting, reconfiguration):
            self.hooks.attach(observer)
        if setup.shares_samples:  # latency and age are those of the copies that neighbours get
            delivered = self.hooks.delivered
            self.hooks.delivered = lambda packet: delivered(packet) if packet.neighbor else None

        env.process(reconfiguration.run(lambda: self._start(sensors, controls)))
        if scenario.tiers:
            env.process(ExchangeProcess(context, registry, estimation).run())
        Every(env, int(setup.step_times_ns[0]), setup.period_ns, READ, self._read)
        self._step = 0

    def _send_filter(self, node: Node) -> SendFilter | None:
        scenario = self._setup.scenario
        if type(scenario.sender) is Always:
            return None

        def known_estimate() -> Complexes:
            if scenario.fusion.broadcast_every or not all_are_agents(scenario.tiers):
                return node.broadcast_estimate
            row = self._registry.head_at(0, node.number).row
            return np.asarray(self._estimation.current(row)[self._setup.leader])

        return SendFilter(scenario.sender, node, self._setup.length, known_estimate)

    def _start(self, sensors: list[Sensor], controls: Controls | None) -> None:
        """Users' processes get their turn first, so that they can steer the first samples too."""
        context, setup = self._context, self._setup
        if controls:
            controls.start_processes()
        size = block_size(setup)
        for sensor in sensors:
            node = sensor.node
            instants = setup.scenario.timing.instants(node.stream, setup.time_grid, setup.duration_ns, node.true_time)
            sensor.start(self.env, SampleStream(context, node, instants, size))

    def _read(self) -> None:
        self._registry.read(self._step)
        self.hooks.step_ended(self._step)
        self._step += 1

    @np.errstate(over="ignore", invalid="ignore")  # a run that diverges is counted as such
    def simulate(self) -> Tally:
        with _rare_garbage_collection(), noting_errors(self._setup.deployment.ids, self.env):
            self.env.run(until=self._setup.duration_ns)
            self._estimation.flush()
        # Packets in flight are found by looking, not by subtraction, so that the counts adding up is a real check.
        waiting = [packet for head in self._registry.everybody() for packet in head.unfinished()]
        for packet in (*waiting, *self._routes.unfinished()):
            self.hooks.ended(packet, fates.IN_FLIGHT)
        tally = self._estimation.curves.tally()
        for part in self._counting:
            part.add_to(tally)
        add_lifetime(tally, self._context, self._estimation.curves)
        return tally


def simulate_run(setup: Setup, run: int, buffer: ScheduleBuffer | None = None) -> Tally:
    """A run's parts refer to each other and hold large arrays. While they are young, they are cheap to collect."""
    with _rare_garbage_collection():
        tally = Run(setup, run, buffer).simulate()
        gc.collect(1)
    return tally


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """Waiting packets would set the collector off all the time, and it would walk every node for nothing."""
    young, *older = gc.get_threshold()
    gc.set_threshold(young and _COLLECT_AFTER, *older)
    try:
        yield
    finally:
        if young != _COLLECT_AFTER:  # else a run in another thread restores it
            gc.set_threshold(young, *older)
