"""A node: whether it is up, and what it has spent."""

import math
from collections.abc import Iterator
from functools import cached_property

import simpy

from wsnsim.core.streams import Stream
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.packet import Route, no_route
from wsnsim.radio import fates
from wsnsim.sensing.clock import TrueTime

ENERGY_USES = ("transmit", "receive", "aggregate", "listen", "sleep")
TRANSMIT, RECEIVE, AGGREGATE, LISTEN, SLEEP = range(len(ENERGY_USES))


class Health:
    """What all the nodes of a run report to."""

    def __init__(self) -> None:
        self.changed = False  # has a node failed or recovered since routes were last made?
        self.spent_j = 0.0


class Node:
    """The steady drain of listening or sleeping is booked when the node is next looked at, not by events."""

    def __init__(self, env: simpy.Environment, health: Health, number: int, stream: Stream, charge_j: float) -> None:
        self._env, self._health, self.number, self.stream = env, health, number, stream
        self.true_time: TrueTime | None = None  # None for a perfect clock
        self.route: Route = no_route
        self.packets = self.messages = self.transmissions = 0
        self.fates, self.message_fates = [0] * len(fates.FATES), [0] * len(fates.FATES)
        self.charge_j, self.spent_j, self.died_s = charge_j, [0.0] * len(ENERGY_USES), math.inf
        self._up, self._outages = True, 0
        self._idle_use, self._idle_w, self._booked_ns = SLEEP, 0.0, 0.0

    @cached_property
    def report_times(self) -> Iterator[float]:
        return self.stream.uniforms("report-times")

    def is_up(self) -> bool:
        if self._idle_w and self._up and (idle_s := (self._env.now - self._booked_ns) / NS_PER_S) > 0:
            empty_s = self._booked_ns / NS_PER_S + self.charge_j / self._idle_w
            self._booked_ns = self._env.now
            self._draw(self._idle_use, self._idle_w * idle_s, empty_s)
        return self._up

    def idle_at(self, use: int, power_w: float) -> None:
        self.is_up()
        self._idle_use, self._idle_w, self._booked_ns = use, power_w, max(self._booked_ns, self._env.now)

    def spend(self, use: int, joules: float, busy_ns: int = 0) -> bool:
        """Pay for some work, during which the idle drain stops. False if the node is down or dies of it."""
        if self.is_up():
            self._booked_ns += busy_ns
            self._draw(use, joules, self._env.now / NS_PER_S)
        return self._up

    def _draw(self, use: int, joules: float, when_s: float) -> None:
        if joules > self.charge_j:
            joules, self.died_s, self._up, self._health.changed = self.charge_j, when_s, False, True
        self.charge_j -= joules
        self.spent_j[use] += joules
        self._health.spent_j += joules

    def count_outage(self, change: int) -> None:
        """+1 when an outage begins, −1 when it ends. They may overlap."""
        self.is_up()
        self._outages += change
        self._up = not self._outages and self.died_s == math.inf
        self._booked_ns, self._health.changed = max(self._booked_ns, self._env.now), True
