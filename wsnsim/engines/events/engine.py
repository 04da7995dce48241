"""One run: makes the parts, gives each what it uses, starts the processes, and counts up at the end."""

import gc
from collections.abc import Generator, Iterator
from contextlib import contextmanager

from wsnsim.core.errors import InputError
from wsnsim.core.streams import Stream
from wsnsim.engines.events.blame import blaming
from wsnsim.engines.events.decider import Decider
from wsnsim.engines.events.estimates import Estimates
from wsnsim.engines.events.handle import Controls, Handle
from wsnsim.engines.events.hierarchy.cooperation import Cooperation
from wsnsim.engines.events.hierarchy.downlink import Downlink
from wsnsim.engines.events.hierarchy.office import Office
from wsnsim.engines.events.hierarchy.organization import Organization
from wsnsim.engines.events.hierarchy.wiring import Wiring
from wsnsim.engines.events.meter import Meter, block_size, own_schedule
from wsnsim.engines.events.node import DrainingNode, Node
from wsnsim.engines.events.observers.counts import Counts
from wsnsim.engines.events.observers.deliveries import Deliveries
from wsnsim.engines.events.observers.energy import Batteries
from wsnsim.engines.events.observers.mortality import mortality
from wsnsim.engines.events.observers.outages import schedule_outages
from wsnsim.engines.events.observers.recorder import Recorder
from wsnsim.engines.events.observers.series import Series
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.processes.sensor import Sensor
from wsnsim.engines.events.scheduling import READ, AlarmClock, Environment, Every
from wsnsim.engines.tally import Tally
from wsnsim.radio import fates
from wsnsim.scenario.organizer import Organizer
from wsnsim.scenario.schedule import Notebook
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.sender import Always

_COLLECT_AFTER = 99_999


class Run:
    """Attach any further observer to ``points`` before ``simulate``. A ``notebook`` gets the run's schedule."""

    def __init__(self, setup: Setup, run: int, notebook: Notebook | None = None) -> None:
        self.env = env = Environment()
        self.points = points = Points()
        self._setup = setup
        self._run = run
        with blaming(setup.deployment.ids, lambda: env.now):
            self._assemble(env, setup, points, notebook)

    def _assemble(self, env: Environment, setup: Setup, points: Points, notebook: Notebook | None) -> None:
        scenario = setup.scenario
        organizer = Organizer(setup, self._run)
        self._nodes = nodes = _nodes(setup, self._run)
        self._source = source = setup.source(range(self._run, self._run + 1))

        self._recorder = Recorder(setup, source.truth(self._run, setup.step_times_ns))
        self._counts = Counts(setup)
        self._deliveries = Deliveries(env, setup)
        self._series = Series(env, setup)
        self._batteries = scenario.energy and Batteries(env, scenario.energy, organizer, nodes, points)
        charges_j = self._batteries.charges_j if self._batteries else organizer.full_batteries
        schedule_outages(env, setup, nodes, points)

        self._estimates = estimates = Estimates(setup, self._run, self._recorder.add, notebook)
        self._office = office = Office(env, setup, organizer.deployment, nodes, estimates, points)
        self._wiring = wiring = Wiring(env, setup, organizer.link_maps, nodes, points)
        alarm_clock = AlarmClock(env)
        self._sensors = sensors = [
            Sensor(node, _decider(setup, node), alarm_clock, points, wiring.no_route) for node in nodes[: setup.nodes]
        ]
        downlink = Downlink(env, setup, nodes, office, estimates, points) if scenario.fusion.broadcast_every else None
        self._downlink = downlink
        organization = Organization(env, organizer, nodes, sensors, office, wiring, downlink, charges_j, points)
        self._controls = None
        if scenario.processes:
            parts = source, nodes, sensors, office, estimates, charges_j, self._series
            self._controls = Controls(env, setup, *parts, points)
        for observer in (self._counts, self._deliveries, self._batteries, organization, self._controls):
            points.attach(observer)

        env.process(organization.run(self._start_sensors))
        if scenario.tiers:
            env.process(Cooperation(env, setup, office, estimates).run())
        self._step = 0
        Every(env, int(setup.step_times_ns[0]), setup.period_ns, READ, self._read)

    def _start_sensors(self) -> None:
        """Users' processes get their turn first, so that they can steer the first samples too."""
        setup = self._setup
        for place, process in enumerate(setup.scenario.processes):
            assert self._controls
            started = process.run(Handle(self._controls, Stream(setup.scenario.seed, self._run, place)))
            if not isinstance(started, Generator):
                raise InputError(
                    f"{type(process).__name__}.run has no yield; expected a generator", f"processes.{place}"
                )
            self.env.process(started)
        size = block_size(setup)
        for sensor in self._sensors:
            sensor.start(self.env, Meter(setup, self._source, sensor.node, own_schedule(setup, sensor.node), size))

    def _read(self) -> None:
        self._office.read(self._step)
        self.points.step_ended(self._step)
        self._step += 1

    def simulate(self) -> Tally:
        with _rare_garbage_collection(), blaming(self._setup.deployment.ids, lambda: self.env.now):
            self.env.run(until=self._setup.duration_ns)
        # They are found by looking, not by subtraction, so that the counts adding up is a real check.
        waiting = [packet for head in self._office.everybody() for packet in head.unfinished()]
        for packet in (*waiting, *self._wiring.unfinished()):
            self.points.ended(packet, fates.IN_FLIGHT)
        self._estimates.finish()
        tally = self._recorder.tally()
        tally.sums |= self._deliveries.sums() | self._counts.sums() | self._series.sums()
        if self._downlink:
            tally.sums["broadcast_fates"][fates.NO_ROUTE] += max(0, self._downlink.unsent)
        if self._batteries:
            self._batteries.add_to(tally)
        died_s = self._batteries.died_s().tolist() if self._batteries else []
        failures_s = self._controls.failures_s if self._controls else []
        tally.per_run |= mortality(self._setup, self._nodes, died_s, failures_s, self._recorder)
        return tally


def _nodes(setup: Setup, run: int) -> list[Node]:
    deployment, energy = setup.deployment, setup.scenario.energy
    kind = DrainingNode if energy and (energy.listen_w or energy.sleep_w) else Node
    *streams, sink = (Stream(setup.scenario.seed, run, deployment.address(node)) for node in range(len(deployment.ids)))
    nodes = [kind(number, stream, setup.clock(number, stream), setup.length) for number, stream in enumerate(streams)]
    return [*nodes, Node(deployment.sink, sink, None, setup.length)]


def _decider(setup: Setup, node: Node) -> Decider | None:
    sender = setup.scenario.sender
    return None if type(sender) is Always else Decider(sender, node, setup.length)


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
