"""The fading, the noise and the delay between one sender and one receiver."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wsnsim.core import limits
from wsnsim.core.config.rules import of_node
from wsnsim.core.errors import bad_value
from wsnsim.core.random.streams import Stream, one_by_one
from wsnsim.core.time_grid import TimeGrid
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Fade, Header, LinkNoise, Packet, Route
from wsnsim.radio import fates
from wsnsim.radio.delay import Delay
from wsnsim.radio.fading.scatter import Scatter, gauss_markov, sum_of_paths
from wsnsim.radio.link import Link, rayleigh_threshold
from wsnsim.scenario.levels import LinkMap


class Channel:
    fade: Callable[[int], Fade]
    """What a transmission meets that begins at this time."""

    def __init__(self, links: LinkMap, sender: int, receiver: int, stream: Stream, grid: TimeGrid, block: int) -> None:
        budget = links.budget(sender, receiver)
        threshold = float(budget.threshold) if links.linked(sender, receiver) else math.inf  # back along a one-way link
        self._budget = replace(budget, threshold=threshold, amplitude=float(budget.amplitude))
        self._stream = stream
        self._fading = links.link.fading
        self._estimates_badly = bool(budget.error_spread)
        level, variance = links.level, float(budget.noise_variance)
        shares = of_node(level.noise_share, sender), of_node(level.noise_unshared, sender)
        spread = complex(math.sqrt(variance))
        self._noise = LinkNoise(variance, spread, sender, level.noise_counts, *shares, level.rounding)
        self.fate_when_weak = fates.ALARM if budget.analog else fates.FADED
        self.delays_ns = _delays(links, sender, stream, grid)

        if history := links.measured and links.measured.get((sender, receiver)):
            changes_ns = np.round(history.times_s * NS_PER_S).tolist()
            thresholds = rayleigh_threshold(history.delivery).tolist()
            self.fade = self._in_time(self._scatter(sender, grid), changes_ns, thresholds)
        elif self._fading.has_memory:
            self.fade = self._in_time(self._scatter(sender, grid), [0], [threshold])
        else:
            self.fade = functools.partial(next, one_by_one(self._block, block))  # the time is its unused default

    def _block(self, first: int, count: int) -> Iterator[Fade]:
        """With no memory, a fade does not depend on its time, and is worked out ahead."""
        budget = self._budget
        draws = self._stream.normals("fading", first, count, 1 + self._estimates_badly)
        h, estimate = budget.coefficients(draws[0], draws[1] if self._estimates_badly else None)
        with np.errstate(divide="ignore"):
            margins = budget.tested(h, estimate) / budget.threshold
        powers = (abs(h) ** 2).tolist()
        if budget.real:
            h, estimate = budget.in_phase(h, estimate)
        gains = estimated_gains = [1 + 0j] * count
        if budget.analog:
            gains = estimated_gains = (complex(budget.amplitude) * h).tolist()
        if self._estimates_badly:
            estimated_gains = (complex(budget.amplitude) * estimate).tolist()
        return map(Fade, gains, estimated_gains, margins.tolist(), powers, itertools.repeat(self._noise))

    def _draws(self, row: int) -> Iterator[complex]:
        return one_by_one(lambda first, count: self._stream.normals("fading", first, count, row + 1)[row])

    def _scatter(self, sender: int, grid: TimeGrid) -> Scatter:
        if self._fading.doppler_hz:
            return sum_of_paths(self._stream.generator("paths"), self._fading.doppler_hz)
        fresh = self._draws(0)
        if correlation := of_node(self._fading.correlation, sender):
            return gauss_markov(fresh, correlation, grid.period_ns)
        return lambda now: next(fresh)

    def _in_time(self, scatter: Scatter, changes_ns: list[int], thresholds: list[float]) -> Callable[[int], Fade]:
        budget = self._budget
        errors = self._draws(1) if self._estimates_badly else itertools.repeat(None)

        def fade(now: int) -> Fade:
            h, estimate = budget.coefficients(scatter(now), next(errors))
            threshold = thresholds[bisect.bisect(changes_ns, now) - 1]
            margin = budget.tested(h, estimate) / threshold if threshold else math.inf
            power = abs(h) ** 2
            if not budget.analog:
                return Fade(1 + 0j, 1 + 0j, margin, power, self._noise)
            if budget.real:
                h, estimate = budget.in_phase(h, estimate)
            return Fade(complex(budget.amplitude * h), complex(budget.amplitude * estimate), margin, power, self._noise)

        return fade


def _delays(links: LinkMap, sender: int, stream: Stream, grid: TimeGrid) -> Iterator[int] | None:
    delay = links.level.delay_s
    if not isinstance(delay, Delay):
        delay_ns = grid.ns(of_node(delay, sender))
        return itertools.repeat(delay_ns) if delay_ns else None
    random = stream.generator("delay")

    def draw(first: int, count: int) -> Any:
        seconds = np.asarray(delay.draw(random, count), np.float64)
        if seconds.shape != (count,) or not (seconds >= 0).all():
            raise bad_value(seconds.tolist(), f"{count} delays ≥ 0 from {delay.kind!r}", "delay_s")
        return np.round(np.minimum(seconds, limits.SECONDS) * NS_PER_S).astype(np.int64)

    return one_by_one(draw)


def at_senders_power(fade_at: Callable[[int], Fade], sender: Node, link: Link) -> Callable[[int], Fade]:
    """A process may change the power at any time, so fades that were drawn ahead are scaled as they are used."""
    margin_exponent = link.path_loss_exponent / 4 if link.frequency_hz else 0.5  # the threshold follows the range
    amplitude_exponent = 0.5 if link.kind == "analog" else 0

    def scaled(now: int) -> Fade:
        fade = fade_at(now)
        fade.gain *= sender.power_scale**amplitude_exponent
        fade.estimated_gain *= sender.power_scale**amplitude_exponent
        if link.sensitivity_dbm is not None:
            fade.margin *= sender.power_scale**margin_exponent
        return fade

    return scaled


def fresh_noise(packet: Packet, fade: Fade) -> complex:
    """The multiple of the packet's noise draw that this hop adds.

    Noise from earlier hops passes through like data. One draw stands for the sum of all the noises, which has the
    same law, so that a perfect hop changes nothing.
    """
    if not packet.noise_scale:
        packet.noise_scale = fade.noise.spread
        return fade.noise.spread
    carried = fade.gain * packet.noise_scale
    carried_variance = max((carried * carried.conjugate()).real, 1e-300)
    packet.noise_scale = carried * math.sqrt(1 + fade.noise.variance / carried_variance)
    return packet.noise_scale - carried


@dataclass(slots=True, eq=False)
class Hop:
    """One step of a route."""

    sender: Node
    receiver: Node
    header: Header
    channel: Channel
    outbox: Callable[[Any], None]  # puts a ``QueueItem`` in the queue of the sender's link
    onward: Route  # the receiver's fusion center, or its own next hop
    last: bool  # of its route

    def send(self, packet: Packet) -> None:
        self.outbox((self, packet))
