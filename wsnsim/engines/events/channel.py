"""The fading and the delay between one sender and one receiver."""

import bisect
import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wsnsim.core import limits
from wsnsim.core.errors import refusal
from wsnsim.core.rules import of_node
from wsnsim.core.streams import Stream, one_by_one
from wsnsim.core.time_grid import TimeGrid
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.packet import Reception
from wsnsim.radio.delay import Delay
from wsnsim.radio.fading.scatter import Scatter, gauss_markov, sum_of_paths
from wsnsim.radio.link import Budget, rayleigh_threshold
from wsnsim.scenario.levels import LinkMap

_WEAK: Reception = (0j, 0j, 0.0, False, 0.0, (0, False, 0.0))  # a failure whose numbers nobody will use


class Channel:
    """``receive(now)`` gives what a transmission meets, and ``delays`` how long each packet then takes.

    ``detailed`` adds what only a MAC or an estimator with no alarm needs: |h|², and the gains of weak packets.
    """

    def __init__(
        self, links: LinkMap, sender: int, receiver: int, stream: Stream, grid: TimeGrid, detailed: bool
    ) -> None:
        self._stream, self._link, self._detailed = stream, links.link, detailed
        budget = links.budget(sender, receiver)
        if not links.linked(sender, receiver):  # the way back along a one-way link
            budget = replace(budget, threshold=np.inf)
        self.analog, self._width = budget.analog, 2 if budget.error_spread else 1
        self._budget = budget = replace(budget, threshold=float(budget.threshold), amplitude=float(budget.amplitude))
        self._about = sender, links.level.noise_counts, of_node(links.level.noise_share, sender)
        self.delays = _delays(links, sender, stream, grid)

        history = links.measured and links.measured.get((sender, receiver))
        if history or self._link.fading.has_memory:
            changes = np.round(history.times_s * NS_PER_S).tolist() if history else [0]
            thresholds = rayleigh_threshold(history.delivery).tolist() if history else [budget.threshold]
            self.receive = self._in_time(self._scatter(sender, grid.period_ns), changes, thresholds)
        else:
            self.receive = functools.partial(next, one_by_one(self._block))  # the time is its unused default

    def _block(self, first: int, count: int) -> Iterator[Reception]:
        """With no memory, a transmission's fate does not depend on its time, and is worked out ahead."""
        draws = self._stream.normals("fading", first, count, self._width)
        a, estimated, noise, passed, power = _reception(self._budget, draws[0], draws[1] if self._width > 1 else None)
        kept = slice(None) if self._detailed else passed
        gains = a[kept].tolist() if self.analog else [a] * count
        estimates = estimated[kept].tolist() if self._width > 1 else gains
        about = itertools.repeat(self._about)
        if self._detailed:
            return zip(gains, estimates, itertools.repeat(noise), passed.tolist(), power.tolist(), about)
        strong = zip(gains, estimates, itertools.repeat(noise), itertools.repeat(True), itertools.repeat(0.0), about)
        return (next(strong) if ok else _WEAK for ok in passed.tolist())

    def _draws(self, row: int) -> Iterator[complex]:
        return one_by_one(lambda first, count: self._stream.normals("fading", first, count, row + 1)[row])

    def _scatter(self, sender: int, period_ns: int) -> Scatter:
        fading, fresh = self._link.fading, self._draws(0)
        if fading.doppler_hz:
            return sum_of_paths(self._stream.generator("paths"), fading.doppler_hz)
        if correlation := of_node(fading.correlation, sender):
            return gauss_markov(fresh, correlation, period_ns)
        return lambda now: next(fresh)

    def _in_time(self, scatter: Scatter, changes_ns: list[Any], thresholds: list[float]) -> Callable[[int], Reception]:
        errors = self._draws(1) if self._width > 1 else itertools.repeat(None)

        def receive(now: int) -> Reception:
            threshold = thresholds[bisect.bisect(changes_ns, now) - 1]
            if threshold != self._budget.threshold:
                self._budget = replace(self._budget, threshold=threshold)
            return *_reception(self._budget, scatter(now), next(errors)), self._about

        return receive


def _reception(budget: Budget, scatter: Any, error: Any) -> tuple[Any, Any, float, Any, Any]:
    h, estimate, passed = budget.realize(scatter, error)
    if budget.analog:
        return budget.amplitude * h, budget.amplitude * estimate, budget.noise_variance, passed, abs(h) ** 2
    return 1.0, 1.0, budget.noise_variance, passed, abs(h) ** 2


def _delays(links: LinkMap, sender: int, stream: Stream, grid: TimeGrid) -> Iterator[int] | None:
    delay = links.level.delay_s
    if not isinstance(delay, Delay):
        return itertools.repeat(delay_ns) if (delay_ns := grid.ns(of_node(delay, sender))) else None
    random = stream.generator("delay")

    def draw(first: int, count: int) -> Any:
        seconds = np.asarray(delay.draw(random, count), np.float64)
        if seconds.shape != (count,) or not (seconds >= 0).all():
            raise refusal(seconds.tolist(), f"{count} delays ≥ 0 from {delay.kind!r}", "delay_s")
        return np.round(np.minimum(seconds, limits.SECONDS) * NS_PER_S).astype(np.int64)

    return one_by_one(draw)
