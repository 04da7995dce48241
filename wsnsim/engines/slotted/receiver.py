"""Works out the numbers in packets that arrived.

The slotted engine moves only a sample's address. Its values are drawn here, many packets at a time, and never for
a packet that is lost, except to count a quantizer's clipping.
"""

from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Integers, Reals
from wsnsim.core.rules import of_nodes
from wsnsim.core.streams import Cells, normals
from wsnsim.engines.probes import probe_powers
from wsnsim.engines.slotted.scribe import Scribe
from wsnsim.estimators.window import Windows
from wsnsim.radio.equalizer import Hops, distort, distortion
from wsnsim.scenario.setup import Setup, Source


class Arrivals(NamedTuple):
    """Packets in the order of their updates; ``bounds`` and ``owner`` are as in ``Windows``."""

    cells: Cells
    sampled_ns: Integers
    hops: Hops
    bounds: Integers
    owner: Integers


def receive(setup: Setup, source: Source, arrivals: Arrivals, equalized: bool, scribe: Scribe | None) -> Windows:
    """z̄ = g (a z + noise) of each packet, or a z + noise if not ``equalized``."""
    scenario, cells = setup.scenario, arrivals.cells
    gain, noise_scale, noise_variance, noise_gain = by = distortion(arrivals.hops, equalized)
    data = source.sample(cells, arrivals.sampled_ns)
    if grid := setup.levels[0].grid:
        grid.round(data.reshape(-1))
    noise = scenario.signal.as_values(normals(scenario.seed, "link-noise", cells, len(data)))
    distort(data, gain, noise_scale, noise)

    probes = probe_powers(scenario, cells)
    measured = noise_variance if probes is None else np.abs(noise_scale) ** 2 * probes
    sender = cells.node.astype(np.int64)
    if (known := _known_variance(setup, arrivals, equalized)) is not None:
        noise_variance, measured = noise_variance + known, measured + known
    columns = noise_variance, sender, np.zeros(len(sender)), noise_gain, measured
    windows = Windows(data, *columns, arrivals.bounds, arrivals.owner, known_variance=known)
    if scribe:
        scribe.updated(windows, cells, by, equalized)
    return windows


def _known_variance(setup: Setup, arrivals: Arrivals, equalized: bool) -> Reals | None:
    """Of the noise in the regressors that is not the link's: the sensor's own, and that of rounding."""
    own, grid = setup.scenario.signal.regressor_noise_variance, setup.levels[0].grid
    if not (grid or np.any(own)):
        return None
    variance: Reals = of_nodes(own, setup.nodes)[arrivals.cells.node] + (grid.variance if grid else 0)
    return variance if equalized else variance * np.abs(arrivals.hops.estimated_gain) ** 2
