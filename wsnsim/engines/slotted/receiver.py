"""Works out the numbers in packets that arrived.

The slotted engine moves only a sample's address. Its values are drawn here, many packets at a time, and never for
a packet that is lost.
"""

from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Integers
from wsnsim.core.streams import Cells, normals
from wsnsim.engines.probes import probe_powers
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


def receive(setup: Setup, source: Source, arrivals: Arrivals, equalized: bool) -> Windows:
    """z̄ = g (a z + noise) of each packet, or a z + noise if not ``equalized``."""
    scenario, cells = setup.scenario, arrivals.cells
    gain, noise_scale, noise_variance, noise_gain = distortion(arrivals.hops, equalized)
    data = source.sample(cells, arrivals.sampled_ns)
    distort(data, gain, noise_scale, normals(scenario.seed, "link-noise", cells, len(data)))

    probes = probe_powers(scenario, cells)
    measured = noise_variance if probes is None else np.abs(noise_scale) ** 2 * probes
    sender = cells.node.astype(np.int64)
    columns = noise_variance, sender, np.zeros(len(sender)), noise_gain, measured
    return Windows(data, *columns, arrivals.bounds, arrivals.owner)
