"""Links whose delivery was measured, not modelled."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wsnsim.core.arrays import Reals


@dataclass(frozen=True)
class DeliveryHistory:
    """A step function: ``delivery[i]`` holds from ``times_s[i]`` on. Times start at 0 and increase."""

    times_s: Reals
    delivery: Reals

    def at(self, time_s: float) -> float:
        return float(self.delivery[np.searchsorted(self.times_s, time_s, side="right") - 1])

    def mean(self, until_s: float) -> float:
        """The time average from 0 to ``until_s``. The last value holds for ever."""
        edges = np.minimum(np.append(self.times_s, np.inf), until_s)
        return float(np.diff(edges) @ self.delivery / until_s)


@dataclass(frozen=True)
class MeasuredLinks:
    """Directed links by (from, to) id. A pair that is absent has no link."""

    ids: tuple[str, ...]
    links: Mapping[tuple[str, str], DeliveryHistory]
    gains_db: Mapping[tuple[str, str], float] | None = None  # in place of ``links``, which is then empty
