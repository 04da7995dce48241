"""Packets of samples and of estimates, and the fades that they meet."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from wsnsim.core.arrays import Complexes
from wsnsim.core.compiling.kernels import brief_kernel
from wsnsim.radio.quantizer import Rounding


@dataclass(slots=True)
class LinkNoise:
    """The noise of one sender's link."""

    variance: float  # σ², in each entry
    spread: complex  # σ
    sender: int
    counts: bool  # does the hop add to a packet's noise gain?
    share: float  # σ² over the variance that an estimator can assume for this sender
    unshared: float  # σ², if that variance is truly zero
    rounding: Rounding | None = None  # that the sender rounds to, before the noise is added


@dataclass(slots=True)
class Fade:
    """What one transmission meets."""

    gain: complex  # a: h sqrt(P / r^α) on an analog link, 1 on a digital one
    estimated_gain: complex  # â: the same with the receiver's estimate ĥ
    margin: float  # the root of the SNR over its threshold, |h| / (r / r°)^(α/2). Below 1 the link has failed
    power: float  # |h|²
    noise: LinkNoise


class Header(NamedTuple):
    """Who sends a frame to whom, on which level, and how long it is."""

    level: int
    sender: int
    receiver: int
    frame_bytes: int
    kind: str = "data"  # or "ack", or "broadcast"


@dataclass(slots=True, eq=False)
class Packet:
    """Sample ``number`` of a node. Links and equalizers change its values in place.

    With many sets of data, it has those of each set in turn, or none: see ``Setup.packets_carry_values``.
    """

    kind: ClassVar[str] = "sample"

    node: int
    number: int
    sampled_ns: int
    values: Complexes  # z = [u, d]; then ẑ as received, and z̄ once equalized
    # Link noise is addressed by the sample, so that both engines and any route give it the same noise.
    noise_draw: Complexes  # CN(0, 1) numbers, or N(0, 1) for real data, as many as the values
    probe_power: float  # the mean power of its noise-only samples, per unit of noise variance
    fades: tuple[Fade, ...] = ()  # one for each hop so far
    noise_scale: complex = 0j  # the values hold this multiple of the noise draw
    noise_variance: float = 0.0  # q = Σ |g|² σ², as far as the receivers can know it
    noise_gain: float = 0.0  # Σ |g|²
    parts: int = 0  # of each number that a quantizer has rounded: 1 if real, 2 if complex
    neighbor: int = 0  # if it is a copy for one of its agent's neighbours: which, counted from 1
    weight: float = 1.0  # that its receiver gives a shared sample

    def multiply(self, g: complex) -> None:
        """What the receiver of the last hop does to the values, and so to the noise in them."""
        fade = self.fades[-1]
        _scale(self.values, g)
        self.noise_scale *= g
        g_squared = abs(g * g)
        a_squared = abs(fade.estimated_gain * fade.estimated_gain)  # the noise of earlier hops passed through like data
        self.noise_variance = g_squared * (a_squared * self.noise_variance + fade.noise.variance)
        self.noise_gain = g_squared * (a_squared * self.noise_gain + fade.noise.counts)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.values = self.values.copy()
        return twin


class Message(Packet):
    """Estimates on their way from one head to another. The values are those of each estimator in turn."""

    __slots__ = ("degree", "fresh", "information", "register", "row")

    kind = "estimate"

    row: int  # of the sending head; one node may be head in several tiers
    information: float
    degree: int
    fresh: bool  # until its receiver first combines it
    register: int  # what was sent, as a schedule calls it


Route = Callable[[Packet], None]


# NumPy takes six times as long over a short array.


@brief_kernel
def _scale(values: Complexes, factor: complex) -> None:
    """values ← factor × values."""
    for entry in range(len(values)):
        values[entry] *= factor


@brief_kernel
def scale_and_add(values: Complexes, factor: complex, other: Complexes, other_factor: complex) -> None:
    """values ← factor × values + other_factor × other."""
    for entry in range(len(values)):
        values[entry] = factor * values[entry] + other_factor * other[entry]
