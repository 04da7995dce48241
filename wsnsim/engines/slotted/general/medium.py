"""Carries packets along their paths: which get how far, and what the hops do to their values."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.compiling.kernels import inline, kernel
from wsnsim.core.random.philox import Words
from wsnsim.core.random.streams import Cells, normals
from wsnsim.engines.slotted.general.channels import ChannelTable, HopStage, PacketPaths
from wsnsim.engines.slotted.general.routing import RoutingArrays
from wsnsim.radio.equalizer import Distortion

_LastFades = tuple[Complexes, Integers]  # over (copies, channels): the latest scatter, and its step or −1


class PathDistortion(NamedTuple):
    """What the hops have done to a packet at each visit, before its equalizer. Flat over (steps, copies, visits)."""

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
    origin: Integers  # the two visits that it joins, as places in a ``PathDistortion``
    target: Integers


class Medium:
    """The channels of some copies of a network, part of the way through their runs."""

    def __init__(self, routing: RoutingArrays, runs: range) -> None:
        self._routing = routing
        self._first_run = runs.start
        self._copies = routing.copies(runs)
        shape = self._copies, len(routing.table)
        self._draws = np.zeros(shape, np.uint32)
        self._last_fades = np.zeros(shape, np.complex128), np.full(shape, -1)
        self._has_memory = bool(routing.table["correlation"].any())
        self._estimated = bool(routing.table["error_spread"].any())

    def carry(
        self, paths: PacketPaths, first_step: int, sent: Flags, distorts: bool
    ) -> tuple[Flags, PathDistortion | None]:
        """Given which of (steps, copies, packets) are sent, find which of (steps, copies, visits) are reached.

        Where all copies fare alike, that axis may have the length 1.
        """
        if paths.perfect and not distorts:
            return np.concatenate([sent, sent[..., paths.packet]], axis=-1), None
        steps = len(sent)
        reached = np.zeros((steps, self._copies, paths.visits), bool)
        reached[..., : paths.packets] = sent
        size = reached.size if distorts else 0
        distortion = PathDistortion(*np.empty((3, size), np.complex128), *np.empty((2, size)))
        for column, fresh in zip(distortion, (1, 0, 1, 0, 0), strict=True):
            column.reshape(-1, paths.visits)[:, : paths.packets] = fresh
        for span in [range(step, step + 1) for step in range(steps)] if paths.step_by_step else [range(steps)]:
            for stage in paths.stages:
                self._cross(paths, stage, first_step, span, reached, distortion)
        return reached, distortion if distorts else None

    def _cross(
        self, paths: PacketPaths, stage: HopStage, first_step: int, span: range, reached: Flags, out: PathDistortion
    ) -> None:
        table = self._routing.table
        most = len(span) * self._copies * len(stage.hops)
        room = _Attempts(Cells(*np.empty((3, most), np.uint32)), *np.empty((4, most), np.int64))
        route = stage.hops, stage.bounds, paths.channel, paths.before
        bounds = _attempt(reached, span.start, span.stop, *route, table, self._first_run, self._draws, room).tolist()
        if not (count := bounds[-1]):
            return
        draws = np.empty((1 + self._estimated, count), np.complex128)
        for suffix, first, last in zip(stage.suffixes, bounds, bounds[1:], strict=False):
            cells = Cells(*(words[first:last] for words in room.cells))
            draws[:, first:last] = normals(self._routing.setup.scenario.seed, "fading" + suffix, cells, len(draws))
        if self._has_memory:
            _correlate(draws[0], room, table, self._first_run, first_step, self._last_fades)
        budget, error = self._routing.budgets[stage.level], None
        if self._estimated:
            budget, error = replace(budget, error_spread=table["error_spread"][room.channel[:count]]), draws[1]
        h, estimate = (np.asarray(each, np.complex128) for each in budget.coefficients(draws[0], error))
        _mark_reached(budget.tested(h, estimate), room, table, reached.reshape(-1))
        if len(out.gain):
            if budget.real:
                h, estimate = (np.asarray(each, np.complex128) for each in budget.in_phase(h, estimate))
            _distort(h, estimate, room, table, out)


@kernel
def _attempt(
    reached: Flags,
    first: int,
    last: int,
    hops: Integers,
    streams: Integers,
    channel: Integers,
    before: Integers,
    table: ChannelTable,
    first_run: int,
    draws: Words,
    out: _Attempts,
) -> Integers:
    """List the hops that a packet has come to, each with its channel's next draw. Returns each stream's bounds."""
    _, copies, visits = reached.shape
    bounds, count = np.zeros(len(streams), np.int64), 0
    run, node, number = out.cells
    for stream in range(len(streams) - 1):
        for step in range(first, last):
            for copy in range(copies):
                start = (step * copies + copy) * visits
                for place in range(streams[stream], streams[stream + 1]):
                    hop = hops[place]
                    used, there = channel[hop], reached[step, copy, before[hop]]
                    run[count], node[count] = first_run + copy + table[used].plan, table[used].address
                    number[count], out.channel[count], out.step[count] = draws[copy, used], used, step
                    out.origin[count], out.target[count] = start + before[hop], start + visits - len(channel) + hop
                    draws[copy, used] += there  # a branch could not be predicted
                    count += there
        bounds[stream + 1] = count
    return bounds


@kernel
def _correlate(
    scatter: Complexes, attempts: _Attempts, table: ChannelTable, first_run: int, first_step: int, past: _LastFades
) -> None:
    """Turn fresh draws into each channel's Gauss–Markov process, in place."""
    last, then = past
    for p in range(len(scatter)):
        used, now = attempts.channel[p], first_step + attempts.step[p]
        copy, correlation = attempts.cells.run[p] - first_run - table[used].plan, table[used].correlation
        if correlation and then[copy, used] >= 0:
            rho = correlation if now == then[copy, used] + 1 else correlation ** float(now - then[copy, used])
            scatter[p] = rho * last[copy, used] + math.sqrt(1 - rho * rho) * scatter[p]
        last[copy, used], then[copy, used] = scatter[p], now


@kernel
def _mark_reached(tested: Reals, attempts: _Attempts, table: ChannelTable, reached: Flags) -> None:
    for p in range(len(tested)):
        reached[attempts.target[p]] = tested[p] >= table[attempts.channel[p]].threshold


@inline
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@inline
def _received(distortion: PathDistortion, place: int, equalized: bool) -> tuple[complex, complex, float, float]:
    """The receiver multiplies by g = 1 / â, or else by 1."""
    estimated = distortion.estimated_gain[place] if equalized else 1 + 0j
    g_squared = 1 / _power(estimated)
    g = complex(estimated.real * g_squared, -estimated.imag * g_squared)
    variance, noise_gain = g_squared * distortion.noise_variance[place], g_squared * distortion.noise_gain[place]
    return g * distortion.gain[place], g * distortion.noise_scale[place], variance, noise_gain


@kernel
def _distort(h: Complexes, estimate: Complexes, attempts: _Attempts, table: ChannelTable, out: PathDistortion) -> None:
    """Noise from earlier hops passes through like data, and one draw stands for the sum of all the noises."""
    for p in range(len(h)):
        link, target = table[attempts.channel[p]], attempts.target[p]
        gain, scale, variance, noise_gain = _received(out, attempts.origin[p], True)
        a = link.amplitude * h[p] if link.analog else 1 + 0j
        estimated = link.amplitude * estimate[p] if link.analog else 1 + 0j
        if scale:
            scale *= a
            scale *= math.sqrt(1 + link.noise_variance / max(_power(scale), 1e-300))
        else:
            scale = complex(math.sqrt(link.noise_variance))
        out.gain[target], out.noise_scale[target], out.estimated_gain[target] = a * gain, scale, estimated
        out.noise_variance[target] = _power(estimated) * variance + link.noise_variance
        out.noise_gain[target] = _power(estimated) * noise_gain + link.counts


@kernel
def _gather(distortion: PathDistortion, places: Integers, equalized: bool, out: Distortion) -> None:
    for p in range(len(places)):
        received = _received(distortion, places[p], equalized)
        out.gain[p], out.noise_scale[p], out.noise_variance[p], out.noise_gain[p] = received
