"""What a fading law provides."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.explanations import explained
from wsnsim.core.parameters import Needs
from wsnsim.core.plugins import Plugin
from wsnsim.core.rules import FractionPerNode, Positive, PositivePerNode
from wsnsim.core.streams import Stream


@explained
class Fading(Plugin):
    """The base of fading laws: the distribution of the random coefficient h by which a channel scales a packet.

    Behind every law is the scatter, a complex normal process of unit variance in continuous time. Override
    ``coefficients`` to map the scatter to h, and give the object as ``link.fading``. The law so gets both kinds of
    memory, and both engines, with no code of its own::

        class TwoRay(wsnsim.Fading):
            def coefficients(self, scatter):
                return (1 + 0.8 * scatter / abs(scatter)) / 1.64**0.5
    """

    default_kind = "rayleigh"
    rivals = (("correlation", "doppler_hz"),)

    variance: PositivePerNode = 1.0
    """Scales the power |h|²; for every built-in law but the log-normal, it is the mean power."""
    correlation: Annotated[FractionPerNode, Needs("channel_varies")] = 0.0
    """The scatter's correlation after one ``period_s``; after Δt it is correlation^(Δt / period_s)."""
    doppler_hz: Annotated[Positive | None, Needs("channel_varies")] = None
    """Largest Doppler shift: the scatter's correlation after Δt is J₀(2π doppler_hz Δt)."""

    @abstractmethod
    def coefficients(self, scatter: Any) -> Any:
        """h at ``variance`` 1, entry by entry, for a complex array or a single complex number."""

    def survival(self, power: Reals) -> Reals:
        """P(|h|² ≥ power) at ``variance`` 1. Theory needs it overridden; this estimate serves for routing."""
        return 1 - np.searchsorted(self._sampled_powers, power) / len(self._sampled_powers)

    @cached_property
    def _sampled_powers(self) -> Reals:
        powers: Reals = np.abs(self.coefficients(Stream(0, 0).normals("survival", 0, 2**16)[0])) ** 2
        return np.sort(powers)

    @property
    def has_memory(self) -> bool:
        """Internal: whether one packet's fading says anything about the next one's."""
        return bool(self.doppler_hz or np.any(self.correlation))
