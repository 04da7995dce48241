"""What a medium access protocol provides, and the radio that it is given to work with."""

from abc import abstractmethod
from collections.abc import Generator
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Literal, Protocol

from pydantic import NonNegativeInt

from wsnsim.core.config.help_text import explained
from wsnsim.core.config.marks import ANY_METHOD, ASYNCHRONOUS, RANDOM_TIMING, Unused
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.config.rules import integer, number
from wsnsim.core.units import to_ns

Steps = Generator[Any, Any, bool]

BYTES_PER_NUMBER = 8  # a complex number in single precision
DEFAULT_BIT_RATE_BPS = 250_000.0


@explained
class Radio(Protocol):
    """One node's radio while it handles one packet: what a ``Mac`` protocol works with.

    The protocol's ``access`` is a generator. It lets time pass with ``yield radio.wait(…)`` or ``yield
    radio.listen(…)``, and sends with ``yield from radio.transmit()``. Times are whole nanoseconds. This one sends once
    the channel is quiet::

        def access(self, radio):
            while True:
                yield radio.wait(round(radio.uniform() * radio.airtime_ns))
                yield radio.listen(128_000)
                if radio.heard(128_000) < 1:
                    yield from radio.transmit()
                    return True
    """

    airtime_ns: int
    """How long the packet's frame is on the air."""
    slot: int
    """This node's place, from 0, among the senders on its channel: its turn in a schedule."""
    slots: int
    """How many senders share its channel. This and ``slot`` can change during a wait, as routes are made again."""
    has_slot: bool
    """False once the slots have been dealt again without this node, which may still have packets queued."""

    def uniform(self) -> float:
        """A random number in [0, 1), from the node's own stream. Use no other randomness."""

    def wait(self, duration_ns: int) -> Any:
        """Yield this to sleep, with the receiver off."""

    def exact_ns(self, seconds: float) -> Fraction:
        """A cycle's length in nanoseconds, unrounded, so that it stays in step with the scenario's period."""

    def wait_for_slot(self, offset_ns: int, cycle_ns: Fraction | int) -> Any:
        """Yield this to sleep until the node's own clock next reads ``offset_ns`` plus a whole number of cycles."""

    def listen(self, duration_ns: int, after_ns: int = 0) -> Any:
        """Yield this to sleep for ``after_ns``, and then wait with the receiver on, which costs energy."""

    def heard(self, duration_ns: int) -> float:
        """The mean power on the channel over the time just past, as a multiple of the receiver's sensitivity."""

    def transmit(self, turnaround_ns: int = 0) -> Steps:
        """Yield from this to send the packet once. Its value says whether it was received.

        ``turnaround_ns`` is the time that the radio takes to switch between receiving and sending.
        """

    def acknowledge(self, turnaround_ns: int, frame_bytes: int) -> Steps:
        """Yield from this to have the receiver answer. Its value says whether the answer was received.

        The answer is a frame of ``frame_bytes``, and starts after ``turnaround_ns``.
        """


_NOTHING_TO_DROP = Unused(
    "queue_packets is 0 or not given, which leaves no choice", lambda use: not use.table.queue_packets
)


class Mac(Plugin, permits=RANDOM_TIMING):
    """The base of medium access protocols, which decide when a node may send on a channel that it shares.

    Override ``access``, and give the protocol as the scenario's ``mac``. Each node sends its packets one at a time, in
    order::

        class Persistent(wsnsim.Mac):
            def access(self, radio):
                while radio.uniform() > 0.1:
                    yield radio.wait(radio.airtime_ns)
                yield from radio.transmit()
                return True
    """

    default_kind = "ideal"

    reception: ClassVar[Literal["always", "no-overlap", "sinr"]] = "no-overlap"
    """Set in a subclass. What other transmissions do to a frame: nothing ("always"), destroy it by any overlap
    ("no-overlap", the default), or add to its noise ("sinr").
    """
    overhead_bytes: ClassVar[NonNegativeInt] = 0
    """Set in a subclass: the bytes of headers that each frame adds to its payload. Default: 0."""

    payload_bytes: Annotated[int, integer(1, 1_000_000), ANY_METHOD] | None = None
    """Sets the frame's size. Default: what u and d take, at 32 bits a real number or at the quantizer's bits."""
    bit_rate_bps: Annotated[float, number(1, 1e9), ASYNCHRONOUS] | None = None
    """Bits sent in a second. Default: 250,000, except that the ideal MAC then takes no time at all."""
    queue_packets: Annotated[int, integer(0, 1_000_000_000), ANY_METHOD] | None = None
    """How many packets can wait behind the one being sent. Default: no limit."""
    queue_policy: Annotated[Literal["drop-newest", "drop-oldest"], ANY_METHOD, _NOTHING_TO_DROP] = "drop-newest"
    """Which packet a full queue drops."""

    @abstractmethod
    def access(self, radio: Radio) -> Steps:
        """A generator that gets one packet on the air, by way of its ``Radio``. It returns False if it gave up."""

    @property
    def instantaneous(self) -> bool:
        """Internal: whether frames take no time."""
        return False

    def payload(self, length: int) -> int:
        """The bytes of payload, for a parameter of this length and complex numbers that are not quantized."""
        return self.payload_bytes or BYTES_PER_NUMBER * (length + 1)

    def airtime_ns(self, frame_bytes: int) -> int:
        """How long a frame of this size, headers included, is on the air."""
        return to_ns(8 * frame_bytes / (self.bit_rate_bps or DEFAULT_BIT_RATE_BPS))

    def check_payload(self, payload_bytes: int) -> None:
        """Raise ``InputError`` if such a payload cannot be sent."""
