"""What travels."""

from collections.abc import Callable
from typing import Final

from wsnsim.core.arrays import Complexes
from wsnsim.radio import fates

Reception = tuple[complex, complex, float, bool, float, tuple[int, bool, float]]
"""One transmission: a, â, the noise variance, whether it cleared the threshold, |h|², and its link."""

GAIN: Final = 0
ESTIMATED_GAIN: Final = 1
NOISE: Final = 2
STRONG: Final = 3
FADING: Final = 4
LINK: Final = 5  # the sender, and the level's noise_counts and noise_share

_NOBODY = [0] * len(fates.FATES)


class Packet:
    """Sample ``number`` of a node. It carries its address and its hops, from which its values follow."""

    __slots__ = ("alarm", "counts", "hops", "node", "number", "sampled_ns")

    def __init__(self, node: int, number: int, sampled_ns: int, counts: list[int]) -> None:
        self.node, self.number, self.sampled_ns, self.counts = node, number, sampled_ns, counts
        self.hops: tuple[Reception, ...] = ()
        self.alarm = False

    def end(self, fate: int) -> None:
        self.counts[fate] += 1

    def arrive(self) -> None:
        """It has reached its last fusion center. Only a trace cares."""

    def shadow(self) -> "Packet":
        """A copy whose fate nobody counts, for an estimator that uses the packet on the side."""
        copy = Packet(self.node, self.number, self.sampled_ns, _NOBODY)
        copy.hops, copy.alarm = self.hops, self.alarm
        return copy


class Message(Packet):
    """Estimates on their way from one head to another."""

    __slots__ = ("degree", "estimates", "information", "row")

    estimates: Complexes  # one row for each estimator
    information: float
    degree: int
    row: int  # one node may be head in several tiers


Route = Callable[[Packet], None]


def no_route(packet: Packet) -> None:
    packet.end(fates.NO_ROUTE)
