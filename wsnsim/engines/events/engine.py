"""One run: makes the parts, gives each what it uses, starts the processes, and counts up at the end."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from wsnsim.core.streams import Stream
from wsnsim.engines.events.estimates import Estimates
from wsnsim.engines.events.hierarchy.cooperation import Cooperation
from wsnsim.engines.events.hierarchy.office import Office
from wsnsim.engines.events.hierarchy.organization import Organization
from wsnsim.engines.events.hierarchy.wiring import Wiring
from wsnsim.engines.events.meter import Meter
from wsnsim.engines.events.node import DrainingNode, Node
from wsnsim.engines.events.observers.counts import Counts
from wsnsim.engines.events.observers.deliveries import Deliveries
from wsnsim.engines.events.observers.energy import Batteries
from wsnsim.engines.events.observers.mortality import mortality
from wsnsim.engines.events.observers.outages import schedule_outages
from wsnsim.engines.events.observers.recorder import Recorder
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.processes.sensor import Sensor
from wsnsim.engines.events.scheduling import READ, AlarmClock, Environment, Every
from wsnsim.engines.tally import Tally
from wsnsim.radio import fates
from wsnsim.scenario.organizer import Organizer
from wsnsim.scenario.setup import Setup

_COLLECT_AFTER = 99_999


class Run:
    """Attach any further observer to ``points`` before ``simulate``."""

    def __init__(self, setup: Setup, run: int) -> None:
        self.env = env = Environment()
        self.points = points = Points()
        self._setup = setup
        organizer = Organizer(setup, run)
        self._nodes = nodes = _nodes(setup, run)
        source = setup.source(range(run, run + 1))

        self._recorder = Recorder(setup, source.truth(run, setup.step_times_ns))
        self._counts = Counts(setup)
        self._deliveries = Deliveries(env, setup)
        self._batteries = setup.scenario.energy and Batteries(env, setup.scenario.energy, organizer, nodes, points)
        schedule_outages(env, setup, nodes, points)

        self._estimates = Estimates(setup, self._recorder.add)
        self._office = Office(env, setup, organizer.deployment, nodes, self._estimates, points)
        self._wiring = Wiring(env, setup, organizer.link_maps, nodes, points)
        alarm_clock = AlarmClock(env)
        sensors = [
            Sensor(node, Meter(setup, source, node), alarm_clock, points, self._wiring.no_route)
            for node in nodes[: setup.nodes]
        ]
        charges_j = self._batteries.charges_j if self._batteries else organizer.full_batteries
        organization = Organization(env, organizer, nodes, sensors, self._office, self._wiring, charges_j, points)
        for observer in (self._counts, self._deliveries, self._batteries, organization):
            points.attach(observer)

        env.process(organization.run())
        if setup.scenario.tiers:
            env.process(Cooperation(env, setup, self._office, self._estimates).run())
        self._step = 0
        Every(env, int(setup.step_times_ns[0]), setup.period_ns, READ, self._read)

    def _read(self) -> None:
        self._office.read(self._step)
        self.points.step_ended(self._step)
        self._step += 1

    def simulate(self) -> Tally:
        with _rare_garbage_collection(), _original_errors():
            self.env.run(until=self._setup.duration_ns)
        # They are found by looking, not by subtraction, so that the counts adding up is a real check.
        waiting = [packet for head in self._office.everybody() for packet in head.unfinished()]
        for packet in (*waiting, *self._wiring.unfinished()):
            self.points.ended(packet, fates.IN_FLIGHT)
        self._estimates.settle()
        tally = self._recorder.tally()
        tally.sums |= self._deliveries.sums() | self._counts.sums()
        if self._batteries:
            self._batteries.add_to(tally)
        died_s = self._batteries.died_s().tolist() if self._batteries else []
        tally.per_run |= mortality(self._setup, self._nodes, died_s, self._recorder)
        return tally


def _nodes(setup: Setup, run: int) -> list[Node]:
    deployment, energy = setup.deployment, setup.scenario.energy
    kind = DrainingNode if energy and (energy.listen_w or energy.sleep_w) else Node
    *streams, sink = (Stream(setup.scenario.seed, run, deployment.address(node)) for node in range(len(deployment.ids)))
    nodes = [kind(number, stream, setup.clock(number, stream)) for number, stream in enumerate(streams)]
    return [*nodes, Node(deployment.sink, sink, None)]


@contextmanager
def _original_errors() -> Iterator[None]:
    """SimPy raises a copy from each process that an error passes through; the first has the traceback."""
    try:
        yield
    except Exception as error:
        while type(error.__cause__) is type(error):
            error = error.__cause__
        raise error from error.__cause__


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
