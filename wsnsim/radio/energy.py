"""What radio work costs, and the batteries that pay for it."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from wsnsim.core.config.marks import ANY_METHOD, ASYNCHRONOUS, NO_TIERS, RANDOM, Unused, Use
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.config.rules import POSITIVE, Decibels, NonNegative, PerNode, Positive, number
from wsnsim.core.units import NS_PER_S
from wsnsim.radio.mac import Csma


class Energy(Plugin, permits=RANDOM):
    """The base of energy models, which say what radio work costs.

    Override ``transmit_j``, and any other cost that is not zero, and give the object as the scenario's ``energy``. The
    sink has mains power; sensing and control messages cost nothing::

        class PerFrame(wsnsim.Energy):
            def transmit_j(self, bits, airtime_s, distance_m):
                return 1e-4
    """

    default_kind = "first-order"
    needs_distance: ClassVar[bool] = False
    """Set it to True in a subclass to have a network without positions refused."""

    battery_j: Annotated[PerNode, POSITIVE.for_each_node(), ASYNCHRONOUS] | None = None
    """A sensor dies when it has spent this much. Default: no limit."""
    head_battery_j: Annotated[Positive | None, ANY_METHOD.but(star=False, slotted=False)] = None
    """A dedicated head, of ``network.heads_m``, dies when it has spent this much."""
    target_msd_db: Annotated[Decibels | None, ANY_METHOD] = None
    """The summary gives the energy spent until the learning curve first reaches this."""

    @abstractmethod
    def transmit_j(self, bits: int, airtime_s: float, distance_m: float) -> float:
        """The joules that it costs to send one frame of this size and duration over this distance."""

    def receive_j(self, bits: int) -> float:
        """The cost of a frame sent to this node, beyond that of listening."""
        return 0.0

    def aggregate_j(self, bits: int) -> float:
        """The cost of using one packet in an update."""
        return 0.0

    @property
    def listen_w(self) -> float:
        """The power drawn while the receiver is on. Heads and relays always listen, and others as the MAC needs."""
        return 0.0

    @property
    def sleep_w(self) -> float:
        """The power drawn while the radio is off."""
        return 0.0


class WithAmplifier(Energy):
    amplifier_efficiency: Annotated[float, number(0, 1, above=True), ANY_METHOD] | None = None
    """If given, the amplifier draws ``link.transmit_power_w`` over this while sending. Default: power costs nothing."""


def amplifier_w(energy: Energy | None, radiated_w: float) -> float:
    """What the amplifier draws on top of ``transmit_j``."""
    efficiency = energy.amplifier_efficiency if isinstance(energy, WithAmplifier) else None
    return radiated_w / efficiency if efficiency else 0.0


def sending_j(
    energy: Energy, frame_bytes: int, airtime_ns: int, distance_m: float, power_w: float
) -> tuple[float, float]:
    """The two costs of sending one frame: the energy model's, and the amplifier's, which scales with the power."""
    airtime_s = airtime_ns / NS_PER_S
    return energy.transmit_j(8 * frame_bytes, airtime_s, distance_m), amplifier_w(energy, power_w) * airtime_s


def _nobody_listens(use: Use) -> bool:
    senses_carrier = isinstance(use.scenario.mac, Csma) or not use.scenario.mac.built_in()
    return not (senses_carrier or use.scenario.fusion.broadcast_every or use.setup.forwards)


_NOBODY_LISTENS = Unused("only the sink receives", _nobody_listens)
_FOLLOWS_POWER = Unused(
    "amplifier_efficiency has the amplifier follow the power", lambda use: use.table.amplifier_efficiency
)


class FirstOrder(WithAmplifier, permits=ANY_METHOD):
    """A cost for each bit, with an amplifier that grows as d² and, past 87.7 m by default, as d⁴.

    With ``amplifier_efficiency``, the amplifier follows the link's power in place of the distance.
    """

    kind = "first-order"
    needs_distance = True

    electronics_j_per_bit: Annotated[NonNegative, ANY_METHOD] = 50e-9
    """Paid by the sender and by the receiver."""
    free_space_j_per_bit_m2: Annotated[NonNegative, ANY_METHOD, _FOLLOWS_POWER] = 10e-12
    """The amplifier at short range."""
    multipath_j_per_bit_m4: Annotated[NonNegative, ANY_METHOD, _FOLLOWS_POWER] = 0.0013e-12
    """The amplifier at long range: from where it is the larger of the two."""
    aggregation_j_per_bit: Annotated[NonNegative, ANY_METHOD, NO_TIERS] = 5e-9
    """Paid by a head for each packet that it uses."""

    def transmit_j(self, bits: int, airtime_s: float, distance_m: float) -> float:
        if self.amplifier_efficiency:
            return bits * self.electronics_j_per_bit
        amplifier = max(self.free_space_j_per_bit_m2 * distance_m**2, self.multipath_j_per_bit_m4 * distance_m**4)
        return bits * (self.electronics_j_per_bit + amplifier)

    def receive_j(self, bits: int) -> float:
        return bits * self.electronics_j_per_bit

    def aggregate_j(self, bits: int) -> float:
        return bits * self.aggregation_j_per_bit


class Cc2420(WithAmplifier, permits=ANY_METHOD):
    """A current for each state of the radio. The defaults are those of the CC2420 at 0 dBm."""

    kind = "cc2420"

    supply_v: Annotated[Positive, ANY_METHOD] = 3.0
    """Supply voltage."""
    transmit_a: Annotated[NonNegative, ANY_METHOD] = 17.4e-3
    """Current while sending. With ``amplifier_efficiency``, that of all but the amplifier."""
    receive_a: Annotated[NonNegative, ANY_METHOD, _NOBODY_LISTENS] = 18.8e-3
    """Current while listening or receiving."""
    sleep_a: Annotated[NonNegative, ANY_METHOD] = 20e-6
    """Current while powered down."""

    def transmit_j(self, bits: int, airtime_s: float, distance_m: float) -> float:
        return self.supply_v * self.transmit_a * airtime_s

    @property
    def listen_w(self) -> float:
        return self.supply_v * self.receive_a

    @property
    def sleep_w(self) -> float:
        return self.supply_v * self.sleep_a
