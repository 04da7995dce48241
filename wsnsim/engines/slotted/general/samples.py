"""Sorts the samples that reached each center into its windows."""

from typing import Any

import numpy as np

from wsnsim.core.arrays import Flags, Integers, Reals
from wsnsim.core.compiling.kernels import kernel
from wsnsim.core.lazy import lazy
from wsnsim.core.random.streams import Cells
from wsnsim.engines.slotted.arrivals import AddressedArrivals
from wsnsim.engines.slotted.general.medium import PathDistortion
from wsnsim.engines.slotted.general.routing import DeliveryPoints, RoutingArrays
from wsnsim.estimation.arrivals import HopGains, link_address
from wsnsim.sensing.source import SampleSource


class SampleWindows:
    def __init__(self, routing: RoutingArrays, runs: range, source: SampleSource) -> None:
        self._setup = routing.setup
        self._routing = routing
        self._source = source
        self._copies = routing.copies(runs)
        self._run = runs.start + routing.deliveries.plan  # of each delivery, in the first copy
        self._owner = np.empty(0, np.int64)
        self._complete: dict[int, Any] = {}  # by the number of steps

    def arrivals(
        self, steps: range, reached: Flags, distortion: PathDistortion | None, equalized: bool
    ) -> AddressedArrivals:
        """A window for each step, copy and center, in that order."""
        cells, places, bounds = self._select(steps, reached, equalized)
        if len(self._owner) != len(bounds) - 1:
            self._owner = np.tile(np.arange(self._copies * self._routing.centers), len(steps))
        arrivals = _RoutedArrivals(self._setup, equalized, self._owner, bounds, self._source, cells)
        arrivals.steps = steps
        arrivals.routing = self._routing
        arrivals.distortion = distortion
        arrivals.places = places
        if distortion:
            arrivals.distort_by(distortion.at(places, equalized))
        if distortion and not equalized:
            arrivals.last_gain = distortion.estimated_gain[places]
        return arrivals

    def _select(self, steps: range, reached: Flags, equalized: bool) -> tuple[Cells, Integers, Integers]:
        """Where nothing is lost, one block of steps is like the next."""
        deliveries, complete = self._routing.deliveries, reached.all()
        if not (selected := complete and self._complete.get(len(steps))):
            needed = deliveries.visit if equalized else deliveries.raw_visit
            selected = _select(reached, self._copies, deliveries, needed, self._run)
            if complete:
                self._complete[len(steps)] = selected
        words, places, bounds = selected
        run, node, step = words[:, : bounds[-1]]
        return Cells(run, node, step + np.uint32(steps.start)), places[: len(run)], bounds


class _RoutedArrivals(AddressedArrivals):
    every_row_in_turn = True
    steps: range
    routing: RoutingArrays
    distortion: PathDistortion | None  # None if no packet crosses a link
    places: Integers  # of each packet in the distortion's arrays

    @lazy
    def step(self) -> Integers:
        return np.repeat(self.steps, len(self.owner) // len(self.steps))

    @lazy
    def _packet(self) -> Integers:
        """Each one's number among the paths."""
        paths = self.routing.samples
        return np.append(np.arange(paths.packets), paths.packet)[self.places % paths.visits]

    @lazy
    def share_weight(self) -> Reals:
        return self.routing.origins.weight[self._packet]

    @lazy
    def _link_cells(self) -> Cells:
        if not self.setup.shares_samples:
            return self._cells
        run, node, number = self._cells
        return Cells.of(run, link_address(node, self.routing.origins.neighbor[self._packet]), number)

    def hop_gains(self) -> HopGains | None:
        """Follows each packet back to its sensor."""
        if not self.distortion:
            return None
        paths, table, places = self.routing.samples, self.routing.table, self.places
        packets = np.arange(len(places))
        found = [(packets[:0], places[:0])]
        while (travelled := places % paths.visits >= paths.packets).any():
            packets, places = packets[travelled], places[travelled]
            found.append((packets, places))
            visits = places % paths.visits
            places = places - visits + paths.before[visits - paths.packets]
        packets, places = np.concatenate(found, axis=1)
        order = np.argsort(packets, kind="stable")
        packets, places = packets[order], places[order]
        used = paths.channel[places % paths.visits - paths.packets]
        gain = np.abs(self.distortion.estimated_gain[places]) ** -2.0
        return HopGains(packets, table["sender"][used], gain * table["share"][used], gain * table["unshared"][used])


@kernel
def _select(
    reached: Flags, copies: int, deliveries: DeliveryPoints, needed: Integers, run: Integers
) -> tuple[Any, Integers, Integers]:
    """For the deliveries whose ``needed`` visit was reached: their cells and visits, and the windows' bounds."""
    steps, distinct, visits = reached.shape
    starts, sensor, visit = deliveries.bounds, deliveries.sensor, deliveries.visit
    centers, most = len(starts) - 1, steps * copies * len(visit)
    words, places = np.empty((3, most), np.uint32), np.empty(most, np.int64)
    bounds = np.zeros(steps * copies * centers + 1, np.int64)
    count = window = np.uint64(0)  # an unsigned index needs no test for counting from the end
    for step in range(steps):
        for copy in range(copies):
            there, start = reached[step, min(copy, distinct - 1)], (step * copies + copy) * visits
            for center in range(centers):
                for delivery in range(np.uint64(starts[center]), np.uint64(starts[center + 1])):
                    words[0, count], words[1, count], words[2, count] = run[delivery] + copy, sensor[delivery], step
                    places[count] = start + visit[delivery]
                    count += np.uint64(there[np.uint64(needed[delivery])])
                window += np.uint64(1)
                bounds[window] = count
    return words, places, bounds
