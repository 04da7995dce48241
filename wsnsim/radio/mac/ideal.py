"""A channel of its own for every node."""

from wsnsim.core.config.marks import ANY_METHOD
from wsnsim.core.errors import InputError
from wsnsim.radio.mac.base import Mac, Radio, Steps


class IdealMac(Mac, permits=ANY_METHOD):
    """No contention. With ``bit_rate_bps``, packets take airtime and queue at their sender."""

    kind = "ideal"
    reception = "always"

    def check(self) -> None:
        if self.queue_packets is not None and self.instantaneous:
            raise InputError("has no effect while sending takes no time; give bit_rate_bps too", "queue_packets")

    @property
    def instantaneous(self) -> bool:
        return self.bit_rate_bps is None and type(self).access is IdealMac.access

    def access(self, radio: Radio) -> Steps:
        yield from radio.transmit()
        return True
