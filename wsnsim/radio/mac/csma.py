"""Unslotted CSMA/CA of IEEE 802.15.4 at 2.4 GHz."""

from typing import Annotated, Literal

from wsnsim.core.config.marks import ANY_METHOD, RANDOM_TIMING, Unused
from wsnsim.core.config.rules import Decibels, Flag, integer
from wsnsim.core.errors import InputError, bad_value
from wsnsim.core.units import from_db
from wsnsim.radio.mac.base import DEFAULT_BIT_RATE_BPS, Mac, Radio, Steps

BACKOFF_NS, CCA_NS, TURNAROUND_NS, ACK_WAIT_NS = 320_000, 128_000, 192_000, 864_000
BYTE_NS, SIFS_NS, LIFS_NS, LONGEST_SIFS_FRAME_BYTES = 32_000, 192_000, 640_000, 18
PHY_BYTES, MAC_BYTES, ACK_BYTES, LONGEST_FRAME_BYTES = 6, 11, 5, 127
_NO_ACK = Unused("ack is false, so nothing is sent again", lambda use: not use.table.ack)
_ONE_BACKOFF = Unused("max_backoffs is 0, so the backoff never grows", lambda use: not use.table.max_backoffs)


class Csma(Mac, permits=RANDOM_TIMING):
    """Back off, listen, send. A receiver locks on the first frame it hears; later ones are interference."""

    kind = "csma"
    reception = "sinr"
    overhead_bytes = PHY_BYTES + MAC_BYTES

    ack: Annotated[Flag, ANY_METHOD] = True
    """Ask for an acknowledgement, and retry without one. The receiver drops duplicates."""
    max_retries: Annotated[int, integer(0, 7), ANY_METHOD, _NO_ACK] = 3
    """How often a frame with no acknowledgement is sent again: the standard's macMaxFrameRetries."""
    max_backoffs: Annotated[int, integer(0, 5), ANY_METHOD] = 4
    """How often a sender that finds the channel busy backs off again, before it gives up: macMaxCSMABackoffs."""
    min_backoff_exponent: Annotated[int, integer(0, 8), ANY_METHOD] = 3
    """A backoff is a random number of periods of 320 µs, from 0 to 2^BE − 1. BE starts at this: macMinBE."""
    max_backoff_exponent: Annotated[int, integer(3, 8), ANY_METHOD, _ONE_BACKOFF] = 5
    """BE grows by one each time that the channel is busy, up to this: macMaxBE."""
    cca_threshold_db: Annotated[Decibels, ANY_METHOD] = 10.0
    """The channel is busy from this far above the sensitivity. Weaker senders are hidden terminals."""

    cca: Annotated[Literal["whole", "end"], ANY_METHOD] = "whole"
    """Assess all of the 128 µs, as the standard says, or only their last instant, which matches ns-3 3.37."""

    def check(self) -> None:
        if self.bit_rate_bps not in (None, DEFAULT_BIT_RATE_BPS):
            raise bad_value(self.bit_rate_bps, "250000, the rate of IEEE 802.15.4 at 2.4 GHz", "bit_rate_bps")
        if self.min_backoff_exponent > self.max_backoff_exponent:
            allowed = f"at most max_backoff_exponent = {self.max_backoff_exponent}"
            raise bad_value(self.min_backoff_exponent, allowed, "min_backoff_exponent")

    def check_payload(self, payload_bytes: int) -> None:
        if payload_bytes + MAC_BYTES > LONGEST_FRAME_BYTES:
            origin = "" if self.payload_bytes else " (the default for a parameter of this length)"
            raise InputError(
                f"{payload_bytes} bytes{origin} and {MAC_BYTES} of MAC overhead make a frame of "
                f"{payload_bytes + MAC_BYTES} bytes, but IEEE 802.15.4 allows {LONGEST_FRAME_BYTES}; "
                f"expected at most {LONGEST_FRAME_BYTES - MAC_BYTES}",
                "payload_bytes",
            )

    def access(self, radio: Radio) -> Steps:
        for _ in range(1 + self.max_retries):
            if not (yield from self._find_clear_channel(radio)):
                return False
            received = yield from radio.transmit(TURNAROUND_NS)
            if not self.ack or (yield from self._await_ack(radio, received)):
                break
        short = radio.airtime_ns <= (PHY_BYTES + LONGEST_SIFS_FRAME_BYTES) * BYTE_NS
        yield radio.wait(SIFS_NS if short else LIFS_NS)
        return True

    def _find_clear_channel(self, radio: Radio) -> Steps:
        for busy in range(1 + self.max_backoffs):
            exponent = min(self.min_backoff_exponent + busy, self.max_backoff_exponent)
            yield radio.listen(CCA_NS, after_ns=int(radio.uniform() * 2**exponent) * BACKOFF_NS)
            if radio.heard(CCA_NS if self.cca == "whole" else 1) < from_db(self.cca_threshold_db):
                return True
        return False

    def _await_ack(self, radio: Radio, received: bool) -> Steps:
        left_ns = ACK_WAIT_NS
        if received:
            if (yield from radio.acknowledge(TURNAROUND_NS, PHY_BYTES + ACK_BYTES)):
                return True
            left_ns -= TURNAROUND_NS + (PHY_BYTES + ACK_BYTES) * BYTE_NS
        yield radio.listen(left_ns)
        return False
