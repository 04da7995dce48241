"""What a medium access protocol provides, and the radio that it is given to work with."""

from abc import abstractmethod
from collections.abc import Generator
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Literal, Protocol

from wsnsim.core.parameters import Needs
from wsnsim.core.plugins import Plugin
from wsnsim.core.rules import integer, number
from wsnsim.core.units import to_ns

Steps = Generator[Any, Any, bool]

BYTES_PER_NUMBER = 8  # a complex number in single precision
DEFAULT_BIT_RATE_BPS = 250_000.0


class Radio(Protocol):
    """One node's radio while it handles one packet. Times are in nanoseconds."""

    airtime_ns: int
    slot: int
    """This node's place among the ``slots`` senders on its channel."""
    slots: int

    def uniform(self) -> float:
        """A random number in [0, 1)."""

    def wait(self, duration_ns: int) -> Any:
        """Yield this to sleep."""

    def exact_ns(self, seconds: float) -> Fraction:
        """A cycle's length, unrounded, so that it stays in step with the scenario's period."""

    def wait_for_slot(self, offset_ns: int, cycle_ns: Fraction | int) -> Any:
        """Yield this to sleep until the node's own clock next reads offset + k × cycle."""

    def listen(self, duration_ns: int, after_ns: int = 0) -> Any:
        """Yield this to sleep for ``after_ns``, and then wait with the receiver on."""

    def heard(self, duration_ns: int) -> float:
        """Mean power on the channel over the time just past, relative to the receiver's sensitivity."""

    def transmit(self, turnaround_ns: int = 0) -> Steps:
        """Yield from this to send the packet once. Its value says whether it was received."""

    def acknowledge(self, turnaround_ns: int, frame_bytes: int) -> Steps:
        """Yield from this to have the receiver answer. Its value says whether the answer was received."""


class Mac(Plugin):
    """How nodes share a channel. Each node sends its packets one at a time, in order."""

    default_kind = "ideal"

    reception: ClassVar[Literal["always", "no-overlap", "sinr"]] = "no-overlap"
    """What other transmissions do to a frame: nothing, destroy it by any overlap, or add to its noise."""
    overhead_bytes: ClassVar[int] = 0

    payload_bytes: Annotated[Annotated[int, integer(1, 1_000_000)] | None, Needs("frames_have_a_cost")] = None
    """Sets airtime and energy. Default: what u and d take, at 32 bits a real number or at the quantizer's bits."""
    bit_rate_bps: Annotated[float, number(1, 1e9)] | None = None
    """Default: 250,000, except that the ideal MAC then takes no time at all."""
    queue_packets: Annotated[int, integer(0, 1_000_000_000)] | None = None
    """How many packets can wait behind the one being sent. Default: no limit."""
    queue_policy: Annotated[Literal["drop-newest", "drop-oldest"], Needs("queue_is_bounded")] = "drop-newest"
    """Which packet a full queue drops."""

    @abstractmethod
    def access(self, radio: Radio) -> Steps:
        """A generator that gets one packet on the air. It returns False if it gave up on access."""

    @property
    def instantaneous(self) -> bool:
        return False

    def payload(self, length: int) -> int:
        """Bytes of payload, for a parameter of this length and complex numbers that are not quantized."""
        return self.payload_bytes or BYTES_PER_NUMBER * (length + 1)

    def airtime_ns(self, frame_bytes: int) -> int:
        return to_ns(8 * frame_bytes / (self.bit_rate_bps or DEFAULT_BIT_RATE_BPS))

    def check_payload(self, payload_bytes: int) -> None:
        """Raise ``InputError`` if such a payload cannot be sent."""
