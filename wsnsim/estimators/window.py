"""The packets that an estimator is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.explanations import explained


@explained
class Window(NamedTuple):
    """The packets that an ``Estimator`` is given for one update: at least one, with an entry in each array for each.

    A sensor sends its regressors u and its measurement d. The receiver drops a packet that is too weak (the alarm), and
    multiplies the rest by g, the inverse of the channel's gain (the equalizer). That leaves ū and d̄: u and d plus
    noise. Arrays are read-only.
    """

    regressors: Complexes
    """ū, one row for each packet: shaped (packets, length). The model is ``measurements ≈ regressors @ parameter``."""
    measurements: Complexes
    """d̄, the number that each packet's sensor measured, as it arrived."""
    noise_variance: Reals
    """q, the variance of the noise in each entry of ū: |g|² σ² summed over hops, the sensor's own, and rounding."""
    sender: Integers
    """Which sensor took the sample: its place in the list of nodes, from 0."""
    age_s: Reals
    """The time since the sample was taken."""
    noise_gain: Reals
    """|g|², summed over the hops whose link has noise: what the equalizer multiplied the noise's variance by."""
    measured_noise_variance: Reals
    """Mean power of the packet's noise-only samples, plus the noise that is not the links': an estimate of q."""


class SplitWindow(Window):
    """A window that also knows how much of its noise is the sensors' own and the quantizers', and not the links'."""

    known_variance: Reals | None = None

    @classmethod
    def of(cls, window: Window, known_variance: Reals) -> "SplitWindow":
        split = cls(*window)
        split.known_variance = known_variance
        return split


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
    known_variance: Reals | None = None  # the part of the noise that is neither assumed nor learnt, if there is any

    @classmethod
    def of(cls, packets: Window, bounds: Any) -> "Windows":
        """Cut one state's packets into windows."""
        data = np.ascontiguousarray(np.vstack([np.transpose(packets.regressors), packets.measurements]), complex)
        kinds = (np.float64, np.int64, np.float64, np.float64, np.float64)
        columns: list[Any] = [np.array(column, kind) for column, kind in zip(packets[2:], kinds, strict=True)]
        columns += [np.array(bounds, np.int64), np.zeros(len(bounds) - 1, np.int64)]
        return cls(data, *columns, known_variance=getattr(packets, "known_variance", None))  # type: ignore[misc]

    @cached_property
    def _columns(self) -> list[Any]:
        arrays = (self.noise_variance, self.sender, self.age_s, self.noise_gain, self.measured_noise_variance)
        columns = [self.data[:-1].T.copy(), self.data[-1], *(array.view() for array in arrays)]
        for column in columns:
            column.flags.writeable = False  # other estimators are given the same packets
        return columns

    def cut(self, first: int, last: int) -> Window:
        window = Window(*[column[first:last] for column in self._columns])
        return window if self.known_variance is None else SplitWindow.of(window, self.known_variance[first:last])
