"""The windows of samples that reach each row."""

from dataclasses import replace
from typing import Any

import numpy as np

from wsnsim.core.arrays import Flags, Integers
from wsnsim.core.compiled import kernel
from wsnsim.core.rules import of_nodes
from wsnsim.core.streams import Cells
from wsnsim.engines.probes import probe_powers
from wsnsim.engines.slotted.scribe import Scribe
from wsnsim.engines.slotted.tiers.circuit import Circuit
from wsnsim.engines.slotted.tiers.medium import Wear, corrupt
from wsnsim.estimators.compensation import assume_link_noise
from wsnsim.estimators.window import HopGains, Windows
from wsnsim.scenario.setup import Setup, Source


class Samples:
    def __init__(
        self, setup: Setup, circuit: Circuit, source: Source, first_run: int, copies: int, scribe: Scribe | None
    ) -> None:
        self._scribe = scribe
        self._setup, self._circuit, self._source = setup, circuit, source
        self._first_run, self._copies = first_run, copies
        self._tap_bounds = np.searchsorted(circuit.tap_row, np.arange(circuit.rows + 1))
        self._sensor_noise = of_nodes(setup.scenario.signal.regressor_noise_variance, setup.nodes)
        self._owner = np.empty(0, np.int64)
        self._complete: dict[int, Any] = {}  # by the number of steps
        self._assumes = assume_link_noise(setup.scenario.estimators)

    def taken(self, steps: range) -> Flags:
        """Shaped (steps, 1, packets)."""
        if not (recording := self._setup.recording):
            return np.ones((len(steps), 1, self._circuit.samples.packets), bool)
        taken = np.zeros((len(steps), 1, self._setup.nodes), bool)
        rows = recording.row[:, steps.start : steps.stop].T
        taken[: len(rows), 0] = rows >= 0
        return np.tile(taken, self._circuit.plans)

    def windows(self, steps: range, reached: Flags, wear: Wear | None, equalized: bool) -> Windows:
        """One for each step, copy and row, in that order."""
        setup, circuit = self._setup, self._circuit
        cells, sender, places, bounds = self._arrivals(steps, reached, equalized)
        zeros = np.zeros(len(sender))
        moves = setup.scenario.signal.moves
        data = self._source.sample(cells, cells.number.astype(np.int64) * setup.period_ns if moves else zeros.view(int))
        if len(self._owner) != len(bounds) - 1:
            self._owner = np.tile(np.arange(self._copies * circuit.rows), len(steps))
        windows = Windows(data, zeros, sender, zeros, zeros, zeros, bounds, self._owner)
        if wear is None:
            if self._scribe:
                self._scribe.updated(windows, cells, None, equalized)
            return self._with_sensor_noise(windows, 1.0)
        by = wear.at(places, equalized)
        corrupt(setup.scenario, "link-noise", cells, [data], by, circuit.samples.noisy)
        probes = probe_powers(setup.scenario, cells)
        windows = replace(
            windows,
            noise_variance=by.noise_variance,
            noise_gain=by.noise_gain,
            measured_noise_variance=by.noise_variance if probes is None else np.abs(by.noise_scale) ** 2 * probes,
            hops=self._hop_gains(places, wear) if equalized and self._assumes else None,
        )
        if self._scribe:
            self._scribe.updated(windows, cells, by, equalized)
        return self._with_sensor_noise(windows, 1.0 if equalized else np.abs(wear.estimated_gain[places]) ** 2)

    def _with_sensor_noise(self, windows: Windows, gain: Any) -> Windows:
        """In a raw packet it has passed through the last hop like data."""
        if not self._sensor_noise.any():
            return windows
        known = gain * self._sensor_noise[windows.sender]
        stated, measured = windows.noise_variance + known, windows.measured_noise_variance + known
        return replace(windows, noise_variance=stated, measured_noise_variance=measured, known_variance=known)

    def _arrivals(self, steps: range, reached: Flags, equalized: bool) -> tuple[Cells, Integers, Integers, Integers]:
        """Where nothing is lost, one chunk of steps is like the next."""
        circuit, complete = self._circuit, reached.all()
        if not (selected := complete and self._complete.get(len(steps))):
            needed = circuit.tap_stop if equalized else circuit.tap_raw_stop
            taps = self._tap_bounds, needed, circuit.tap_stop, circuit.tap_plan + self._first_run, circuit.tap_sensor
            selected = _select(reached, self._copies, *taps)
            if complete:
                self._complete[len(steps)] = selected
        words, sender, places, bounds = selected
        run, node, step = words[:, : bounds[-1]]
        return Cells(run, node, step + np.uint32(steps.start)), sender[: len(run)], places[: len(run)], bounds

    def _hop_gains(self, places: Integers, wear: Wear) -> HopGains:
        """Follows each packet back to its sensor."""
        flow, table = self._circuit.samples, self._circuit.table
        packets = np.arange(len(places))
        found = [(packets[:0], places[:0])]
        while (travelled := places % flow.stops >= flow.packets).any():
            packets, places = packets[travelled], places[travelled]
            found.append((packets, places))
            stops = places % flow.stops
            places = places - stops + flow.before[stops - flow.packets]
        packets, places = np.concatenate(found, axis=1)
        order = np.argsort(packets, kind="stable")
        packets, places = packets[order], places[order]
        used, gain = flow.channel[places % flow.stops - flow.packets], np.abs(wear.estimated_gain[places]) ** -2.0
        return HopGains(packets, table["sender"][used], gain * table["share"][used], gain * table["unshared"][used])


def part(windows: Windows, first: int, last: int) -> Windows:
    """Those from ``first`` up to ``last``."""
    if last - first == len(windows.owner):
        return windows
    bounds, hops = windows.bounds[first : last + 1], windows.hops
    packets = slice(bounds[0], bounds[-1])
    if hops:
        chosen = slice(*np.searchsorted(hops.packet, [packets.start, packets.stop]))
        hops = HopGains(hops.packet[chosen] - packets.start, hops.sender[chosen], hops.gain[chosen], hops.rest[chosen])
    return Windows(
        windows.data[:, packets],
        windows.noise_variance[packets],
        windows.sender[packets],
        windows.age_s[packets],
        windows.noise_gain[packets],
        windows.measured_noise_variance[packets],
        bounds - packets.start,
        windows.owner[first:last],
        hops,
        None if windows.known_variance is None else windows.known_variance[packets],
    )


@kernel
def _select(
    reached: Flags,
    copies: int,
    taps: Integers,
    needed: Integers,
    stop: Integers,
    run: Integers,
    sensor: Integers,
) -> tuple[Any, Integers, Integers, Integers]:
    """Of the taps whose ``needed`` stop was reached: the cells, senders, places in a ``Wear``, and windows' bounds."""
    steps, distinct, stops = reached.shape
    rows, most = len(taps) - 1, steps * copies * len(stop)
    words, sender, places = np.empty((3, most), np.uint32), np.empty(most, np.int64), np.empty(most, np.int64)
    bounds = np.zeros(steps * copies * rows + 1, np.int64)
    count = window = np.uint64(0)  # an unsigned index needs no test for counting from the end
    for step in range(steps):
        for copy in range(copies):
            there, start = reached[step, min(copy, distinct - 1)], (step * copies + copy) * stops
            for row in range(rows):
                for tap in range(np.uint64(taps[row]), np.uint64(taps[row + 1])):
                    words[0, count], words[1, count], words[2, count] = run[tap] + copy, sensor[tap], step
                    sender[count], places[count] = sensor[tap], start + stop[tap]
                    count += np.uint64(there[np.uint64(needed[tap])])
                window += np.uint64(1)
                bounds[window] = count
    return words, sender, places, bounds
