"""The sensor. Numbers in brackets are the equations of Abdolee and Champagne.

In the paper a sensor is always up and awake, and samples once a period. Sample ``index`` is then its time i.
``hooks`` only tells observers what happens; see base/hooks.py.
"""

from wsnsim.engines.events.base.hooks import Hooks
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Packet, Route
from wsnsim.engines.events.base.scheduling import Environment, ProcessGenerator, SharedTimeout
from wsnsim.engines.events.nodes.sample_stream import SampleStream
from wsnsim.engines.events.nodes.send_filter import SendFilter
from wsnsim.radio.fates import WITHHELD
from wsnsim.sensing.sampling import ASLEEP


class Sensor:
    uplink: Route  # its link's outbox; at a head, its own fusion center. Each plan sets it

    def __init__(self, node: Node, sender: SendFilter | None, timeout: SharedTimeout, hooks: Hooks) -> None:
        self.node = node
        self._sender = sender  # None if it sends every sample as it is
        self._timeout = timeout
        self._hooks = hooks
        self._running: ProcessGenerator | None = None

    def start(self, env: Environment, samples: SampleStream) -> None:
        """Take these samples, in place of any that were to come."""
        if self._running:
            self._running.close()
        self._running = self.run(samples)
        env.process(self._running)

    def run(self, samples: SampleStream) -> ProcessGenerator:
        now = 0
        for index, time_ns in samples.instants:
            # Wait for the sampling instant.
            if time_ns > now:
                now = time_ns
                yield self._timeout.until(now)

            # Take the sample z = [u, d], where d = u w° + v (1). sensing/gaussian.py draws u and v.
            # The other two are the random numbers that links will make its noise of.
            z, noise_draw, probe_power = next(samples.draws)
            if index == ASLEEP or not self.node.up:
                continue
            packet = Packet(self.node.number, index, now, z, noise_draw, probe_power)
            self._hooks.sampled(packet)

            # Let the sender decide. It may alter the values.
            if self._sender and not self._sender.sends(packet):
                self._hooks.ended(packet, WITHHELD)
                continue

            # Hand it to the link.
            self.uplink(packet)
