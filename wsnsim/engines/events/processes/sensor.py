"""The sensor. Numbers in brackets are the equations of Abdolee and Champagne.

In the paper a sensor is always up and awake, and samples once a period. Sample ``index`` is then its time i.
``points`` only tells observers what happens; see points.py.
"""

from wsnsim.engines.events.decider import Decider
from wsnsim.engines.events.meter import Meter
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.packet import Packet, Route
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.scheduling import AlarmClock, Environment, Process
from wsnsim.radio.fates import WITHHELD
from wsnsim.sensing.sampling import ASLEEP


class Sensor:
    def __init__(
        self, node: Node, sender: Decider | None, alarm_clock: AlarmClock, points: Points, uplink: Route
    ) -> None:
        self.node = node
        self.uplink = uplink  # its link's outbox; at a head, its own fusion center. It changes with the routes
        self._sender = sender  # None if it sends every sample as it is
        self._alarm_clock = alarm_clock
        self._points = points
        self._running: Process | None = None

    def start(self, env: Environment, meter: Meter) -> None:
        """In place of any schedule that it had."""
        if self._running:
            self._running.close()
        self._running = self.run(meter)
        env.process(self._running)

    def run(self, meter: Meter) -> Process:
        now = 0
        for index, time_ns in meter.instants:
            # Wait for the sampling instant.
            if time_ns > now:
                now = time_ns
                yield self._alarm_clock.until(now)

            # Take the sample z = [u, d], where d = u w° + v (1). sensing/gaussian.py draws u and v.
            # The other two are the random numbers that links will make its noise of.
            z, noise_draw, probe_power = next(meter.readings)
            if index == ASLEEP or not self.node.up:
                continue
            packet = Packet(self.node.number, index, now, z, noise_draw, probe_power)
            self._points.sampled(packet)

            # Let the sender decide. It may alter the values.
            if self._sender and not self._sender.sends(packet):
                self._points.ended(packet, WITHHELD)
                continue

            # Hand it to the link.
            self.uplink(packet)
