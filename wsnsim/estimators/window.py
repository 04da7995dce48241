"""The packets that an estimator is given."""

from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.config.help_text import explained
from wsnsim.core.lazy import lazy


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


HOP = np.dtype([("sender", np.int64), ("gain", np.float64), ("rest", np.float64)])
"""One hop of a packet. Its noise variance is ``gain`` times the variance of its ``sender``'s link, plus ``rest``."""

HIDDEN_COLUMNS = "known_variance", "hops"
"""What a window holds beside its fields, for a bias-compensated estimator that a user's class passes it on to."""


class DetailedWindow(Window):
    """A window with the ``HIDDEN_COLUMNS``."""

    known_variance: Reals | None = None
    hops: Any = None

    def _replace(self, **changes: Any) -> "DetailedWindow":
        changed = super()._replace(**changes)
        if len(changed.measurements) == len(self.measurements):
            vars(changed).update(vars(self))
        return changed


class Windows:
    """Many windows end to end. Window j holds the packets from ``bounds[j]`` up to ``bounds[j + 1]``, perhaps none.

    A subclass may work out any of these arrays only when it is first read.
    """

    # For each window:
    bounds: Integers
    owner: Integers  # the row that it updates
    time_s: Reals
    # For each packet, as in a ``Window``:
    data: Complexes  # (length + 1, packets): ū, then d̄
    noise_variance: Reals
    sender: Integers
    age_s: Reals
    noise_gain: Reals
    measured_noise_variance: Reals
    known_variance: Reals | None  # of the noise that is the sensors' and the quantizers', and not the links', if any
    hops: Any  # (packets, most hops) of ``HOP``; None if each packet made one hop, on the sensors' link

    @property
    def packets(self) -> int:
        return int(self.bounds[-1])

    @lazy
    def _columns(self) -> list[Any]:
        arrays = (self.noise_variance, self.sender, self.age_s, self.noise_gain, self.measured_noise_variance)
        columns = [self.data[:-1].T.copy(), self.data[-1], *(array.view() for array in arrays)]
        for column in columns:
            column.setflags(write=False)  # other estimators are given the same packets
        return columns

    def cut(self, first: int, last: int, with_hops: bool) -> Window:
        """The window of these packets."""
        columns = [column[first:last] for column in self._columns]
        known, hops = self.known_variance, self.hops if with_hops else None
        if known is None and hops is None:
            return Window(*columns)
        window = DetailedWindow(*columns)
        window.known_variance = None if known is None else known[first:last]
        window.hops = None if hops is None else hops[first:last]
        return window

    def part(self, span: slice) -> "Windows":
        """Some consecutive windows."""
        first, last, _ = span.indices(len(self.owner))
        return self if last - first == len(self.owner) else _Part(self, first, last)


class GivenWindows(Windows):
    """A user's own packets, cut into windows for row 0. A window's time is its number."""

    def __init__(self, packets: Window, bounds: Any) -> None:
        self.bounds = np.array(bounds, np.int64)
        self.owner = np.zeros(len(bounds) - 1, np.int64)
        self.time_s = np.arange(len(self.owner))  # type: ignore[assignment]
        self.data = np.ascontiguousarray(np.vstack([np.transpose(packets.regressors), packets.measurements]), complex)
        self.noise_variance = np.array(packets.noise_variance, np.float64)
        self.sender = np.array(packets.sender, np.int64)
        self.age_s = np.array(packets.age_s, np.float64)
        self.noise_gain = np.array(packets.noise_gain, np.float64)
        self.measured_noise_variance = np.array(packets.measured_noise_variance, np.float64)
        self.known_variance = getattr(packets, "known_variance", None)
        self.hops = getattr(packets, "hops", None)

    @classmethod
    def of_rows(cls, window: Window) -> "GivenWindows":
        """From a batched window: one for each of its rows."""
        rows, packets = np.shape(window.sender)
        flat = Window(*(np.reshape(column, (rows * packets, *np.shape(column)[2:])) for column in window))
        windows = cls(flat, packets * np.arange(rows + 1))
        windows.owner = np.arange(rows)
        for name in HIDDEN_COLUMNS:
            if (column := getattr(window, name, None)) is not None:
                setattr(windows, name, column.reshape(rows * packets, *column.shape[2:]))
        return windows


class _Part(Windows):
    def __init__(self, whole: Windows, first: int, last: int) -> None:
        self._whole = whole
        self._windows = slice(first, last)
        self._packets = slice(whole.bounds[first], whole.bounds[last])
        self.bounds = whole.bounds[first : last + 1] - self._packets.start
        self.owner = whole.owner[first:last]

    def __getattr__(self, name: str) -> Any:
        """Cuts an array out of the whole when it is first read."""
        array = getattr(self._whole, name)
        if name == "data":
            array = array[:, self._packets]
        elif array is not None:
            array = array[self._windows if name == "time_s" else self._packets]
        setattr(self, name, array)
        return array
