"""The packets that an estimator is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals


class Window(NamedTuple):
    """The packets of one update, at least one, after the alarm and the equalizer. Arrays are read-only."""

    regressors: Complexes
    """ū, shaped (packets, length). The model is measurements ≈ regressors @ parameter."""
    measurements: Complexes
    """d̄."""
    noise_variance: Reals
    """q = |g|² σ²: the variance of the link noise in each entry of a packet, summed over its hops."""
    sender: Integers
    """The place of the node that took the sample, from 0."""
    age_s: Reals
    """Time since the sample was taken."""
    noise_gain: Reals
    """|g|², summed over the hops whose link has noise: what the equalizer multiplied the noise's variance by."""
    measured_noise_variance: Reals
    """Mean power of the packet's noise-only samples: an unbiased estimate of ``noise_variance``."""


class HopGains(NamedTuple):
    """An entry for each hop. Its noise variance is ``gain`` times its ``sender``'s variance, plus ``rest``."""

    packet: Integers
    sender: Integers
    gain: Reals
    rest: Reals


@dataclass(frozen=True)
class Windows:
    """Many windows end to end. Window j holds packets ``bounds[j]`` up to ``bounds[j + 1]``, perhaps none.

    It belongs to state ``owner[j]``: a run in the slotted engine, a fusion center in the event engine.
    """

    data: Complexes  # (length + 1, packets): ū, then d̄
    noise_variance: Reals
    sender: Integers
    age_s: Reals
    noise_gain: Reals
    measured_noise_variance: Reals
    bounds: Integers
    owner: Integers
    hops: HopGains | None = None  # None if each packet made one hop, on the sensors' link

    @classmethod
    def of(cls, packets: Window, bounds: Any) -> "Windows":
        """Cut one state's packets into windows."""
        data = np.ascontiguousarray(np.vstack([np.transpose(packets.regressors), packets.measurements]), complex)
        kinds = (np.float64, np.int64, np.float64, np.float64, np.float64)
        columns: list[Any] = [np.array(column, kind) for column, kind in zip(packets[2:], kinds, strict=True)]
        return cls(data, *columns, np.array(bounds, np.int64), np.zeros(len(bounds) - 1, np.int64))  # type: ignore[call-arg]

    @cached_property
    def _columns(self) -> list[Any]:
        arrays = (self.noise_variance, self.sender, self.age_s, self.noise_gain, self.measured_noise_variance)
        columns = [self.data[:-1].T.copy(), self.data[-1], *(array.view() for array in arrays)]
        for column in columns:
            column.flags.writeable = False  # other estimators are given the same packets
        return columns

    def cut(self, first: int, last: int) -> Window:
        return Window(*[column[first:last] for column in self._columns])
