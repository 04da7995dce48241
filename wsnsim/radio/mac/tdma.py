"""Time-division multiple access."""

from typing import Annotated

from wsnsim.core.config.marks import ANY_METHOD, ASYNCHRONOUS, RANDOM_TIMING, Excludes, Use
from wsnsim.core.config.rules import Interval, Seconds
from wsnsim.core.errors import bad_value
from wsnsim.core.units import NS_PER_S, to_ns
from wsnsim.radio.mac.base import Mac, Radio, Steps


def _carries_estimates(use: Use) -> bool:
    """Whether heads send estimates by this MAC. Heads that share a channel report at random times."""
    return any(level.mac is use.table for level in use.setup.levels[len(use.setup.sample_levels) :])


class Tdma(Mac, permits=(ASYNCHRONOUS, RANDOM_TIMING.but(when=_carries_estimates))):
    """Each sender on a channel owns one slot of a repeating cycle, and finds it by its own clock.

    Neighbours collide once their clocks differ by more than the guard time.
    """

    kind = "tdma"

    guard_s: Annotated[Seconds, ANY_METHOD] = 0.0
    """Silence between one slot's transmission and the next one's."""
    slot_s: Annotated[Interval | None, ANY_METHOD, Excludes("guard_s")] = None
    """The slot's length, in place of airtime plus guard."""

    def check_payload(self, payload_bytes: int) -> None:
        airtime_ns = self.airtime_ns(payload_bytes)
        if self.slot_s and to_ns(self.slot_s) < airtime_ns:
            raise bad_value(self.slot_s, f"at least the airtime of {airtime_ns / NS_PER_S:g} s", "slot_s")

    def slot_ns(self, airtime_ns: int) -> int:
        return to_ns(self.slot_s) if self.slot_s else airtime_ns + to_ns(self.guard_s)

    def access(self, radio: Radio) -> Steps:
        slot_ns = self.slot_ns(radio.airtime_ns)
        margin_ns = (slot_ns - radio.airtime_ns) // 2
        while radio.has_slot:
            slot, slots = radio.slot, radio.slots
            # Slots with no margin must follow each other to the nanosecond.
            cycle_ns = radio.exact_ns(slots * self.slot_s) if self.slot_s and margin_ns else slots * slot_ns
            yield radio.wait_for_slot(slot * slot_ns + margin_ns, cycle_ns)
            if radio.has_slot and (radio.slot, radio.slots) == (slot, slots):  # else it may be another's by now
                yield from radio.transmit()
                return True
        return False
