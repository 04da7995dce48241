"""One run: starts the processes, reads the learning curve at each step, and counts up at the end."""

import gc
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.cooperation import cooperate
from wsnsim.engines.events.hierarchy import Hierarchy
from wsnsim.engines.events.mortality import mortality
from wsnsim.engines.events.order import FAIL, READ, At
from wsnsim.engines.events.packet import Packet
from wsnsim.engines.events.sensor import sensor
from wsnsim.engines.events.world import Process, World
from wsnsim.engines.tally import Tally
from wsnsim.radio import fates
from wsnsim.scenario.setup import Setup

_COLLECT_AFTER = 99_999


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


class Run:
    def __init__(self, setup: Setup, run: int, traced: bool = False) -> None:
        self.world = world = World(setup, run, traced)
        self._hierarchy = Hierarchy(world)
        self._spent_j = np.zeros(setup.scenario.steps)
        for outage in setup.scenario.timing.outages:
            node = world.nodes[world.deployment.number(outage.node)]
            for time_s, change in ((outage.from_s, 1), (outage.until_s, -1)):
                if time_s is not None:
                    event: Any = At(world.env, setup.grid.ns(time_s), FAIL)
                    event.callbacks.append(lambda _, node=node, change=change: node.count_outage(change))
        world.env.process(self._hierarchy.organize())
        for node in world.sensors:
            world.env.process(sensor(world, node))
        if setup.scenario.tiers:
            world.env.process(cooperate(world, self._hierarchy))
        world.env.process(self._steps())

    def simulate(self) -> Tally:
        world = self.world
        try:
            with _rare_garbage_collection():
                world.env.run(until=world.setup.duration_ns)
        except Exception as error:
            # SimPy raises a copy from each process that an error passes through; the first has the traceback.
            while type(error.__cause__) is type(error):
                error = error.__cause__
            raise error from error.__cause__
        for packet in self._unfinished():
            packet.end(fates.IN_FLIGHT)
        world.backlog.settle()
        tally = world.backlog.recorder.tally()
        tally.sums |= world.deliveries.sums() | self._packet_sums()
        if world.scenario.energy:
            self._add_energy(tally)
        if world.mortal:
            tally.per_run |= mortality(world)
        return tally

    def _steps(self) -> Process:
        world, hierarchy, energy = self.world, self._hierarchy, self.world.scenario.energy
        read = world.backlog.read
        for step, time_ns in enumerate(world.setup.step_times_ns.tolist()):
            yield At(world.env, time_ns, READ)
            if hierarchy.heads:
                self._read_all(step)
            else:
                read(hierarchy.sink.row, step, True)
            if energy:
                world.book_idle_drain()
                self._spent_j[step] = world.health.spent_j

    def _read_all(self, step: int) -> None:
        hierarchy, read = self._hierarchy, self.world.backlog.read
        main = dict.fromkeys([center for center in hierarchy.main if center.node.is_up()] or hierarchy.main)
        for center in main:
            read(center.row, step, True)
        for heads in hierarchy.heads:
            for head in heads.values():
                if head not in main and head.node.is_up():
                    read(head.row, step, False)

    def _unfinished(self) -> Iterator[Packet]:
        """Found by looking, not by subtraction, so that the counts adding up is a real check."""
        hierarchy = self._hierarchy
        yield from self.world.travelling
        for station in self.world.sending:
            yield from station.held()
        for center in itertools.chain([hierarchy.sink], *(heads.values() for heads in hierarchy.heads)):
            yield from (*center.inbox, *center.unread)

    def _packet_sums(self) -> dict[str, Any]:
        world = self.world
        sums = {
            "packets": np.array([node.packets for node in world.sensors]),
            "fates": np.array([node.fates for node in world.sensors]),
            "transmissions": np.array(sum(node.transmissions for node in world.nodes)),
        }
        if world.scenario.tiers:
            sums["message_fates"] = np.sum([node.message_fates for node in world.nodes], axis=0)
        return sums

    def _add_energy(self, tally: Tally) -> None:
        world = self.world
        world.book_idle_drain()
        deaths_s = np.sort([node.died_s for node in world.sensors])
        tally.sums["energy_j"] = np.array([node.spent_j for node in world.nodes[:-1]])
        tally.sums["spent_j"] = self._spent_j
        tally.sums["alive"] = len(deaths_s) - np.searchsorted(deaths_s, world.setup.step_times_ns / NS_PER_S, "right")
        tally.per_run["first_dead_s"] = deaths_s[:1]
        tally.per_run["half_dead_s"] = deaths_s[[(len(deaths_s) - 1) // 2]]
