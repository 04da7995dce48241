"""Works out the numbers in packets that arrived.

An engine moves only a sample's address. Its values are drawn here, many packets at a time, and never for
a packet that is lost.
"""

from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Integers, Reals
from wsnsim.core.streams import Cells, normals
from wsnsim.estimators.window import HopGains, Windows
from wsnsim.radio.equalizer import Hops, distort, equalize
from wsnsim.scenario.setup import Setup, Source


class Arrivals(NamedTuple):
    """Packets in the order of their updates; ``bounds`` and ``owner`` are as in ``Windows``."""

    cells: Cells
    sampled_ns: Integers
    age_s: Reals
    hops: Hops
    bounds: Integers
    owner: Integers
    links: Reals | None = None  # for each hop: its sender, and its level's noise_counts and noise_share


def receive(setup: Setup, source: Source, arrivals: Arrivals, equalized: bool) -> Windows:
    """z̄ = g (a z + noise) of each packet, or a z + noise if not ``equalized``."""
    scenario, cells = setup.scenario, arrivals.cells
    gain, noise_scale, noise_variance, noise_gain = equalize(arrivals.hops, last_hop=equalized)
    hop_gains = None
    if arrivals.links is not None:
        hops, (senders, counted, share) = arrivals.hops, arrivals.links
        noise_gain = equalize(hops._replace(noise_variance=counted), last_hop=equalized).noise_variance
        if equalized:
            packet = np.repeat(np.arange(len(gain)), np.diff(hops.bounds))
            weighted = share / np.abs(hops.estimated_gain) ** 2 * scenario.fusion.weight(arrivals.age_s)[packet]
            hop_gains = HopGains(packet, senders.astype(np.int64), weighted)
    if scenario.fusion.age_half_life_s:
        # Scaling a packet by the root of its weight gives it that weight in any least-squares estimator.
        root = np.sqrt(scenario.fusion.weight(arrivals.age_s))
        gain, noise_scale = gain * root, noise_scale * root
        noise_variance, noise_gain = noise_variance * root**2, noise_gain * root**2

    data = source.sample(cells, arrivals.sampled_ns)
    distort(data, gain, noise_scale, normals(scenario.seed, "link-noise", cells, len(data)))

    measured = noise_variance
    if any(estimator.needs_noise_samples for estimator in scenario.estimators):
        samples = normals(scenario.seed, "noise-samples", cells, scenario.link.noise_samples)
        measured = np.abs(noise_scale) ** 2 * np.mean(np.abs(samples) ** 2, axis=0)
    sender = cells.node.astype(np.int64)
    columns = noise_variance, sender, arrivals.age_s, noise_gain, measured
    return Windows(data, *columns, arrivals.bounds, arrivals.owner, hop_gains)
