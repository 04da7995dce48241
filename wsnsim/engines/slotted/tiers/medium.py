"""Carries a flow of packets over its channels: which get how far, and what the hops do to their values."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.compiled import inline, kernel
from wsnsim.core.philox import Words
from wsnsim.core.streams import Cells, normals
from wsnsim.engines.slotted.tiers.channels import Flow, Table, Wave
from wsnsim.engines.slotted.tiers.circuit import Circuit
from wsnsim.radio.equalizer import Distortion, distort
from wsnsim.scenario.settings import Settings


class Wear(NamedTuple):
    """As in ``Distortion``, at each stop and before its equalizer. Flat over (steps, copies, stops)."""

    gain: Complexes
    noise_scale: Complexes
    estimated_gain: Complexes  # â of the last hop
    noise_variance: Reals
    noise_gain: Reals

    def at(self, places: Integers, equalized: bool = True) -> Distortion:
        result = Distortion(*np.empty((2, len(places)), np.complex128), *np.empty((2, len(places))))
        _gather(self, places, equalized, result)
        return result


class _Attempts(NamedTuple):
    """Transmissions. Those on one channel are in the order of time."""

    cells: Cells
    channel: Integers
    step: Integers
    origin: Integers  # the stops that it joins, as places in a ``Wear``
    target: Integers


class Medium:
    """The channels of some copies of a circuit, part of the way through their runs."""

    def __init__(self, seed: int, circuit: Circuit, first_run: int, copies: int) -> None:
        self._seed, self._circuit, self._first_run, self._copies = seed, circuit, first_run, copies
        shape = copies, len(circuit.table)
        self._draws = np.zeros(shape, np.uint32)
        self._scatter = np.zeros(shape, np.complex128)
        self._last_step = np.full(shape, -1)
        self._has_memory = bool(circuit.table["correlation"].any())
        self._estimated = bool(circuit.table["error_spread"].any())

    def carry(self, flow: Flow, first_step: int, sent: Flags, wear_matters: bool) -> tuple[Flags, Wear | None]:
        """From (steps, copies, packets) that are sent, to (steps, copies, stops) that are reached.

        Where all copies fare alike, that axis may have the length 1.
        """
        if flow.perfect and not wear_matters:
            return np.concatenate([sent, sent[..., flow.packet]], axis=-1), None
        steps = len(sent)
        reached = np.zeros((steps, self._copies, flow.stops), bool)
        reached[..., : flow.packets] = sent
        size = reached.size if wear_matters else 0
        wear = Wear(*np.empty((3, size), np.complex128), *np.empty((2, size)))
        for column, fresh in zip(wear, (1, 0, 1, 0, 0), strict=True):
            column.reshape(-1, flow.stops)[:, : flow.packets] = fresh
        for span in [(step, step + 1) for step in range(steps)] if flow.step_by_step else [(0, steps)]:
            for wave in flow.waves:
                self._cross(flow, wave, first_step, span, reached, wear)
        return reached, wear if wear_matters else None

    def _cross(
        self, flow: Flow, wave: Wave, first_step: int, span: tuple[int, int], reached: Flags, wear: Wear
    ) -> None:
        table = self._circuit.table
        most = (span[1] - span[0]) * self._copies * len(wave.hops)
        room = _Attempts(Cells(*np.empty((3, most), np.uint32)), *np.empty((4, most), np.int64))
        route = wave.hops, wave.bounds, flow.channel, flow.before
        bounds = _attempt(reached, *span, *route, table, self._first_run, self._draws, room).tolist()
        if not (count := bounds[-1]):
            return
        draws = np.empty((1 + self._estimated, count), np.complex128)
        for suffix, first, last in zip(wave.suffixes, bounds, bounds[1:], strict=False):
            cells = Cells(*(words[first:last] for words in room.cells))
            draws[:, first:last] = normals(self._seed, "fading" + suffix, cells, len(draws))
        if self._has_memory:
            _relax(draws[0], room, table, self._first_run, first_step, self._scatter, self._last_step)
        budget, error = self._circuit.budgets[wave.level], None
        if self._estimated:
            budget, error = replace(budget, error_spread=table["error_spread"][room.channel[:count]]), draws[1]
        h, estimate = (np.asarray(each, np.complex128) for each in budget.coefficients(draws[0], error))
        _judge(budget.tested(h, estimate), room, table, reached.reshape(-1))
        if len(wear.gain):
            if budget.real:
                h, estimate = (np.asarray(each, np.complex128) for each in budget.in_phase(h, estimate))
            _wear(h, estimate, room, table, wear)


@kernel
def _attempt(
    reached: Flags,
    first: int,
    last: int,
    hops: Integers,
    streams: Integers,
    channel: Integers,
    before: Integers,
    table: Table,
    first_run: int,
    draws: Words,
    out: _Attempts,
) -> Integers:
    """List the hops that a packet has come to, each with its channel's next draw. Returns each stream's bounds."""
    _, copies, stops = reached.shape
    bounds, count = np.zeros(len(streams), np.int64), 0
    run, node, number = out.cells
    for stream in range(len(streams) - 1):
        for step in range(first, last):
            for copy in range(copies):
                start = (step * copies + copy) * stops
                for place in range(streams[stream], streams[stream + 1]):
                    hop = hops[place]
                    used, there = channel[hop], reached[step, copy, before[hop]]
                    run[count], node[count] = first_run + copy + table[used].plan, table[used].address
                    number[count], out.channel[count], out.step[count] = draws[copy, used], used, step
                    out.origin[count], out.target[count] = start + before[hop], start + stops - len(channel) + hop
                    draws[copy, used] += there  # a branch could not be predicted
                    count += there
        bounds[stream + 1] = count
    return bounds


@kernel
def _relax(
    scatter: Complexes, tries: _Attempts, table: Table, first_run: int, first_step: int, last: Complexes, then: Integers
) -> None:
    """Turn fresh draws into each channel's Gauss–Markov process, in place."""
    for p in range(len(scatter)):
        used, now = tries.channel[p], first_step + tries.step[p]
        copy, correlation = tries.cells.run[p] - first_run - table[used].plan, table[used].correlation
        if correlation and then[copy, used] >= 0:
            rho = correlation if now == then[copy, used] + 1 else correlation ** float(now - then[copy, used])
            scatter[p] = rho * last[copy, used] + math.sqrt(1 - rho * rho) * scatter[p]
        last[copy, used], then[copy, used] = scatter[p], now


@kernel
def _judge(tested: Reals, tries: _Attempts, table: Table, reached: Flags) -> None:
    for p in range(len(tested)):
        reached[tries.target[p]] = tested[p] >= table[tries.channel[p]].threshold


@inline
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@inline
def _received(wear: Wear, place: int, equalized: bool) -> tuple[complex, complex, float, float]:
    """The receiver multiplies by g = 1 / â, or else by 1."""
    estimated = wear.estimated_gain[place] if equalized else 1 + 0j
    g_squared = 1 / _power(estimated)
    g = complex(estimated.real * g_squared, -estimated.imag * g_squared)
    variance, noise_gain = g_squared * wear.noise_variance[place], g_squared * wear.noise_gain[place]
    return g * wear.gain[place], g * wear.noise_scale[place], variance, noise_gain


@kernel
def _wear(h: Complexes, estimate: Complexes, tries: _Attempts, table: Table, wear: Wear) -> None:
    """Noise from earlier hops passes through like data, and one draw stands for the sum of all the noises."""
    for p in range(len(h)):
        link, target = table[tries.channel[p]], tries.target[p]
        gain, scale, variance, noise_gain = _received(wear, tries.origin[p], True)
        a = link.amplitude * h[p] if link.analog else 1 + 0j
        estimated = link.amplitude * estimate[p] if link.analog else 1 + 0j
        if scale:
            scale *= a
            scale *= math.sqrt(1 + link.noise_variance / max(_power(scale), 1e-300))
        else:
            scale = complex(math.sqrt(link.noise_variance))
        wear.gain[target], wear.noise_scale[target], wear.estimated_gain[target] = a * gain, scale, estimated
        wear.noise_variance[target] = _power(estimated) * variance + link.noise_variance
        wear.noise_gain[target] = _power(estimated) * noise_gain + link.counts


@kernel
def _gather(wear: Wear, places: Integers, equalized: bool, out: Distortion) -> None:
    for p in range(len(places)):
        out.gain[p], out.noise_scale[p], out.noise_variance[p], out.noise_gain[p] = _received(
            wear, places[p], equalized
        )


def corrupt(
    scenario: Settings, purpose: str, cells: Cells, values: list[Complexes], by: Distortion, noisy: bool
) -> None:
    """Turn what was sent into what is received, in place. Packets are columns; all ``values`` meet the same noise."""
    noise = normals(scenario.seed, purpose, cells, len(values[0])) if noisy else np.zeros_like(values[0])
    noise = scenario.signal.as_values(noise)
    for each in values:
        distort(each, by.gain, by.noise_scale, noise)
