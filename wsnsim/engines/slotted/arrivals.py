"""Works out the numbers in packets that arrived.

The slotted engine moves only a sample's address. Its values are drawn here, many packets at a time, and never for
a packet that is lost, except to count a quantizer's clipping.
"""

from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.lazy import lazy
from wsnsim.core.random.streams import Cells
from wsnsim.core.units import NS_PER_S
from wsnsim.estimation.arrivals import Arrivals, HopGains, probe_powers
from wsnsim.radio.equalizer import Distortion
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.source import SampleSource


def _all(value: complex) -> Any:
    return lazy(lambda self: np.full(self.packets, value))


class AddressedArrivals(Arrivals):
    """Samples by their addresses, with what their hops did to them. ``step`` is that of each window."""

    step: Integers
    # Of packets that have crossed no link:
    gain = _all(1 + 0j)
    last_gain = _all(1 + 0j)
    noise_scale = _all(0j)
    link_variance = _all(0.0)
    link_gain = _all(0.0)
    age_s = _all(0.0)

    def __init__(
        self, setup: Setup, equalized: bool, owner: Integers, bounds: Integers, source: SampleSource, cells: Cells
    ) -> None:
        super().__init__(setup, equalized, owner, bounds)
        self._source = source
        self._cells = cells
        self._distorted = False
        self._rounding = setup.levels[0].rounding
        self.rounding_variance = self._rounding.variance if self._rounding else 0

    def distort_by(self, distortion: Distortion) -> None:
        self._distorted = True
        self.gain, self.noise_scale, self.link_variance, self.link_gain = distortion

    def hop_gains(self) -> HopGains | None:
        return None

    @lazy
    def time_s(self) -> Reals:
        return self.step * self.setup.period_ns / NS_PER_S

    @lazy
    def sender(self) -> Integers:
        return self._cells.node.astype(np.int64)

    @lazy
    def sampled_ns(self) -> Integers:
        return self._cells.number.astype(np.int64) * self.setup.period_ns

    @lazy
    def _link_cells(self) -> Cells:
        return self._cells

    @lazy
    def probe_power(self) -> Reals:
        return probe_powers(self.setup, self._link_cells)

    @lazy
    def values(self) -> Complexes:
        """z̄ = g (a z + noise) of each packet, or a z + noise if it is not equalized."""
        times_ns = self.sampled_ns if self.setup.scenario.signal.moves else np.zeros(self.packets, np.int64)
        values = self._source.sample(self._cells, times_ns)
        if self._rounding:
            self._rounding.round(values.reshape(-1))
        if self._distorted:
            self._distort(values, self._link_cells, self.gain, self.noise_scale)
        return values
