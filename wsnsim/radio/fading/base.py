"""What a fading law provides."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.config.marks import ANY_METHOD, ASYNCHRONOUS, Excludes, Unused, Use
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.config.rules import FractionPerNode, Positive, PositivePerNode
from wsnsim.core.random.streams import Stream


def _lacks_survival(use: Use) -> bool:
    """True also if ``survival`` is inherited and ``coefficients`` is new, as the two then describe different laws."""
    bases = type(use.table).__mro__
    owners = [next(base for base in bases if name in vars(base)) for name in ("survival", "coefficients")]
    return owners[0] is Fading or not issubclass(*owners)


def _losses_are_certain(use: Use) -> bool:
    chance = use.level.link.success_probability
    return chance is not None and bool(np.isin(chance, (0, 1)).all())


_NEEDS_SURVIVAL = "The closed form needs the fading law {table.kind!r} to define survival()."
_WITHOUT_SURVIVAL = ANY_METHOD.but(closed_form=False, delivery=False, note=_NEEDS_SURVIVAL, when=_lacks_survival)
_MEMORY = ANY_METHOD.but(
    closed_form=False, note="The closed form needs fading that is independent in time; {key} is not 0."
)
CERTAIN_LOSSES = Unused("success_probability leaves nothing to chance", _losses_are_certain)
_NO_FADING = Unused('the fading is "none"', lambda use: use.table.kind == "none" and use.table.built_in())


class Fading(Plugin, permits=_WITHOUT_SURVIVAL):
    """The base of fading laws: the distribution of the random coefficient h by which a channel scales a packet.

    Behind every law is the scatter, a complex normal process of unit variance in continuous time. Override
    ``coefficients`` to map the scatter to h, and give the object as ``link.fading``. The law so gets both kinds of
    memory, and both engines, with no code of its own::

        class TwoRay(wsnsim.Fading):
            def coefficients(self, scatter):
                return (1 + 0.8 * scatter / abs(scatter)) / 1.64**0.5
    """

    default_kind = "rayleigh"

    variance: Annotated[PositivePerNode, ANY_METHOD] = 1.0
    """Scales the power |h|²; for every built-in law but the log-normal, it is the mean power."""
    correlation: Annotated[FractionPerNode, _MEMORY, CERTAIN_LOSSES, _NO_FADING] = 0.0
    """The scatter's correlation after one ``period_s``; after Δt it is correlation^(Δt / period_s)."""
    doppler_hz: Annotated[Positive | None, ASYNCHRONOUS, CERTAIN_LOSSES, _NO_FADING, Excludes("correlation")] = None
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
