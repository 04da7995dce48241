"""ALOHA, with no acknowledgement or retry."""

from typing import Annotated

from wsnsim.core.config.marks import ANY_METHOD, RANDOM_TIMING
from wsnsim.core.config.rules import Seconds
from wsnsim.core.units import to_ns
from wsnsim.radio.mac.base import Mac, Radio, Steps


class Aloha(Mac, permits=RANDOM_TIMING):
    """Send at once. Frames that overlap at a receiver are all lost."""

    kind = "aloha"

    def access(self, radio: Radio) -> Steps:
        yield from radio.transmit()
        return True


class SlottedAloha(Mac, permits=RANDOM_TIMING):
    """Send at the start of the next slot, by the node's own clock."""

    kind = "slotted-aloha"

    guard_s: Annotated[Seconds, ANY_METHOD] = 0.0
    """A slot lasts the airtime plus this."""

    def access(self, radio: Radio) -> Steps:
        yield radio.wait_for_slot(0, radio.airtime_ns + to_ns(self.guard_s))
        yield from radio.transmit()
        return True
