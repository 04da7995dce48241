"""Lets the scenario's ``Sender`` decide on one sensor's packets."""

from collections.abc import Callable

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.core.errors import InputError
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Packet
from wsnsim.sensing.sender import Sample, Sender


class SendFilter:
    def __init__(self, sender: Sender, node: Node, length: int, known_estimate: Callable[[], Complexes]) -> None:
        self._known_estimate = known_estimate
        self.node = node
        self._sender = sender
        self._random = node.stream.generator("sender")
        self._state = sender.init(node.number, length)

    def sends(self, packet: Packet) -> bool:
        """Is the packet to be sent? The sender may have altered its values."""
        taken = packet.values.copy()
        taken.flags.writeable = False
        estimate = self._known_estimate()
        estimate.flags.writeable = False
        time_s = packet.sampled_ns / NS_PER_S
        sample = Sample(taken[:-1], complex(taken[-1]), packet.node, time_s, estimate, self._random)
        answer = self._sender.decide(self._state, sample)
        if answer is None or isinstance(answer, bool | np.bool_):
            return bool(answer)
        if answer is not sample:
            self._alter(packet, answer)
        return True

    def _alter(self, packet: Packet, answer: object) -> None:
        length = len(packet.values) - 1
        if isinstance(answer, Sample) and np.shape(answer.regressors) == (length,) and np.size(answer.measurement) == 1:
            packet.values[:] = np.append(answer.regressors, answer.measurement)
            if np.isfinite(packet.values).all():
                return
        raise InputError(
            f"{type(self._sender).__name__}.decide gave {answer!r:.80} at node {packet.node}, at "
            f"{packet.sampled_ns / NS_PER_S:g} s; expected None, or a sample with {length} finite regressors and "
            "one finite measurement",
            "sender",
        )
