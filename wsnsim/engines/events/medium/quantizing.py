"""A quantizer at work on the packets of one level's links."""

from collections.abc import Sequence

import numpy as np

from wsnsim.core.streams import Cells, normals
from wsnsim.engines.events.packet import Fade, Packet
from wsnsim.engines.events.points import Points
from wsnsim.radio.quantizer import Grid
from wsnsim.scenario.setup import Setup


class Quantizing:
    def __init__(self, setup: Setup, grid: Grid, run: int, points: Points) -> None:
        self._setup = setup
        self._grid = grid
        self._run = run
        self._points = points

    def __call__(self, packet: Packet) -> None:
        last = packet.fades[-1].noise if packet.fades else None
        if last and last.grid == self._grid and not last.variance:
            return  # it is on the grid already
        self._points.quantized(packet, self._grid.round(packet.values))
        if packet.noise_scale:
            self._renew_noise(packet)

    def _renew_noise(self, packet: Packet) -> None:
        """One draw cannot stand for the noise both before and after a step that is not linear."""
        scenario = self._setup.scenario
        width = self._setup.length + (packet.kind == "sample")
        purpose = f"{packet.kind}-noise/{len(packet.fades)}"
        draws = normals(scenario.seed, purpose, Cells.of(self._run, packet.node, packet.number), width)
        packet.noise_draw = np.resize(scenario.signal.as_values(draws), len(packet.values))  # alike for each estimator
        packet.noise_scale = 0j


def rounding_variance(fades: Sequence[Fade]) -> float:
    """What the quantizers on these hops have added to the noise in each entry of an equalized packet."""
    total, grid, noise_since = 0.0, None, 0.0
    for fade in fades:
        if rounding := fade.noise.grid:
            total += rounding.variance_again(noise_since) if rounding == grid else rounding.variance
            grid, noise_since = rounding, 0.0
        noise_since += fade.noise.variance / max(abs(fade.estimated_gain * fade.estimated_gain), 1e-300)
        if fade.gain != fade.estimated_gain:  # which scales the values off the grid
            grid = None
    return total
