"""Counts the general network's packets, frames and fates."""

import numpy as np

from wsnsim.core.arrays import Flags, Integers
from wsnsim.engines.slotted.counts import SampleCounter
from wsnsim.engines.slotted.general.channels import PacketPaths
from wsnsim.engines.slotted.general.energy import EnergyCounter
from wsnsim.engines.slotted.general.routing import RoutingArrays
from wsnsim.estimation.tally import Tally
from wsnsim.radio import fates


class PacketCounter:
    """Nearly every count follows from how often each visit of each path was reached."""

    def __init__(self, routing: RoutingArrays, runs: range) -> None:
        setup = routing.setup
        self._routing = routing
        self._copies = routing.copies(runs)
        all_paths = [routing.samples, *(transfer.paths for transfer in routing.transfers)]
        self._reached = {paths: np.zeros(paths.visits, np.int64) for paths in all_paths}
        self._complete = {paths: np.zeros(setup.scenario.steps, bool) for paths in all_paths}  # all visits were reached
        self._samples = SampleCounter(setup, len(runs))
        self._counted = (routing.origins.neighbor > 0) | (not setup.shares_samples)  # all but an agent's own copies
        frame_bits = np.array([8 * setup.frame_bytes(level) for level in setup.levels])
        bits = frame_bits[routing.table["level"]] * routing.own_frame
        self._visit_bits = {paths: np.bincount(paths.before, bits[paths.channel], paths.visits) for paths in all_paths}
        self._step_bits = np.zeros(setup.scenario.steps)
        energy = setup.scenario.energy
        self.energy = EnergyCounter(energy, routing, self._copies) if energy else None

    def count(self, paths: PacketPaths, first_step: int, reached: Flags) -> None:
        """``reached`` is shaped (steps, copies or 1, visits)."""
        alike = self._copies // reached.shape[1]
        steps = slice(first_step, first_step + len(reached))
        complete = reached is paths.everywhere or reached.all()
        if complete:
            self._complete[paths][steps] = True
        else:
            by_step = reached.sum(axis=1)
            self._reached[paths] += alike * by_step.sum(axis=0)
            self._step_bits[steps] += alike * np.einsum("sv,v->s", by_step, self._visit_bits[paths])
        if self.energy:
            self.energy.count(paths, first_step, reached)
        if paths is not self._routing.samples:
            return
        if complete and (paths.routed & self._counted).all():
            self._samples.age[:] = 0
        else:
            arrived = np.take(reached, paths.end, axis=2) & (paths.routed & self._counted)
            if self._routing.setup.shares_samples:  # at any neighbour
                arrived = np.logical_or.reduceat(arrived, np.flatnonzero(~self._counted), axis=2)
            by_run = arrived.reshape(len(reached), -1, self._routing.setup.nodes).transpose(1, 0, 2)
            self._samples.add(np.ascontiguousarray(by_run), alike)

    def _fates(self, paths: PacketPaths, reached: Integers) -> Integers:
        """How often each packet of the paths met each fate."""
        ends = np.zeros((paths.packets, len(fates.FATES)), np.int64)
        ends[np.arange(paths.packets), np.where(paths.routed, fates.USED, fates.NO_ROUTE)] = reached[paths.end]
        weak = np.where(self._routing.table["analog"][paths.channel], fates.ALARM, fates.FADED)
        np.add.at(ends, (paths.packet, weak), reached[paths.before] - reached[paths.packets :])
        return ends

    def tally(self) -> Tally:
        setup, samples = self._routing.setup, self._routing.samples
        complete = {paths: self._copies * flags for paths, flags in self._complete.items()}
        reached = {paths: counts + complete[paths].sum() for paths, counts in self._reached.items()}
        step_bits = self._step_bits + sum(each * self._visit_bits[paths].sum() for paths, each in complete.items())
        ends = np.zeros((setup.nodes, len(fates.FATES)), np.int64)
        np.add.at(ends, self._routing.origins.sensor, self._fates(samples, reached[samples]) * self._counted[:, None])
        frames = (counts[paths.before] * self._routing.own_frame[paths.channel] for paths, counts in reached.items())
        tally = self._samples.tally(ends, sum(each.sum() for each in frames), step_bits)
        if setup.scenario.tiers:
            tally.sums["message_fates"] = np.zeros(len(fates.FATES), np.int64)
        for transfer in self._routing.transfers:
            ends = self._fates(transfer.paths, reached[transfer.paths])
            tally.sums["message_fates"] += ends[transfer.real].sum(axis=0)
        if self.energy:
            self.energy.add_to(tally, reached)
        return tally
