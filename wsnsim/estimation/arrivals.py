"""Turns the packets that a network has delivered into the windows that estimators take."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.config.rules import of_nodes
from wsnsim.core.lazy import lazy
from wsnsim.core.random.streams import Cells, normals
from wsnsim.estimators.window import HOP, Windows
from wsnsim.radio.equalizer import distort
from wsnsim.scenario.setup import Setup


def probe_powers(setup: Setup, cells: Cells) -> Reals:
    """The mean power of each packet's noise-only samples, per unit of noise variance."""
    samples = normals(setup.scenario.seed, "noise-samples", cells, setup.levels[0].link.noise_samples)
    return np.asarray(np.mean(np.abs(setup.scenario.signal.as_values(samples)) ** 2, axis=0))


def link_address(sensor: Any, neighbor: Any) -> Any:
    """In the streams of link noise: the node of a sensor's copy for its n-th neighbour, or with 0 of its own packet."""
    return sensor + limits.NODES * neighbor


class HopGains(NamedTuple):
    """An entry for each hop, in the order of their packets. The last three are as in ``HOP``."""

    packet: Integers
    sender: Integers
    gain: Reals
    rest: Reals


class Arrivals(Windows, ABC):
    """A network says what its links did to each packet. This adds the sensors' own noise and the packets' weights.

    Every array is worked out only if somebody reads it. Those below are the network's to give, beside the windows'
    ``time_s`` and the packets' ``sender`` and ``age_s``. A packet z has arrived as ``gain`` z + ``noise_scale`` n.
    """

    every_row_in_turn = False  # does each span of windows end with one for each row, in order? It saves a copy

    sampled_ns: Integers
    values: Complexes  # as they arrived: (length + 1, packets), or with many sets of data (length + 1, sets, packets)
    gain: Complexes
    noise_scale: Complexes
    link_variance: Reals  # of that noise, as the receiver knows it
    link_gain: Reals  # Σ |g|²
    probe_power: Reals  # of its noise-only samples, per unit of noise variance
    rounding_variance: Any  # that quantizers have added to an equalized packet
    last_gain: Complexes  # â of the last hop
    share_weight: Reals  # only where agents share samples

    def __init__(self, setup: Setup, equalized: bool, owner: Integers, bounds: Integers) -> None:
        self.setup = setup
        self.equalized = equalized
        self.owner = owner
        self.bounds = bounds

    @abstractmethod
    def hop_gains(self) -> HopGains | None:
        """Of equalized packets, before any weight."""

    @lazy
    def weight(self) -> Any:
        """Of each packet, for its age and as a shared sample; or 1 for all."""
        half_life_s = self.setup.scenario.fusion.age_half_life_s
        weight = 0.5 ** (self.age_s / half_life_s) if half_life_s else 1.0
        return weight * self.share_weight if self.setup.shares_samples else weight

    def _distort(self, values: Complexes, cells: Cells, gain: Complexes, noise_scale: Complexes) -> None:
        """Turn the samples into what has arrived of them, in place. ``cells`` address their link noise."""
        scenario = self.setup.scenario
        noisy = any(np.any(level.link.noise_variance) for level in self.setup.sample_levels)
        noise = normals(scenario.seed, "link-noise", cells, len(values)) if noisy else np.zeros_like(values)
        distort(values, gain, noise_scale, scenario.signal.as_values(noise))

    def _weighted(self, variance: Reals) -> Reals:
        return variance * self.weight if np.ndim(self.weight) else variance

    def _with_known(self, link_variance: Reals) -> Reals:
        variance = self._weighted(link_variance)
        return variance if self.known_variance is None else variance + self.known_variance

    @lazy
    def data(self) -> Complexes:
        # Scaling a packet by the root of its weight gives it that weight in any least-squares estimator.
        return self.values * np.sqrt(self.weight) if np.ndim(self.weight) else self.values

    @lazy
    def noise_variance(self) -> Reals:
        return self._with_known(self.link_variance)

    @lazy
    def noise_gain(self) -> Reals:
        return self._weighted(self.link_gain)

    @lazy
    def measured_noise_variance(self) -> Reals:
        # After a quantizer, ``noise_scale`` leaves out the earlier hops.
        variance = self.link_variance if self.setup.rounds_samples else np.abs(self.noise_scale) ** 2
        return self._with_known(variance * self.probe_power)

    @lazy
    def known_variance(self) -> Reals | None:
        setup, own = self.setup, self.setup.scenario.signal.regressor_noise_variance
        if not (own or setup.rounds_samples):
            return None
        variance: Reals = of_nodes(own, setup.nodes)[self.sender]
        if setup.rounds_samples:
            variance += self.rounding_variance
        if not self.equalized:  # it passed through the last hop like data
            variance *= np.abs(self.last_gain) ** 2
        return self._weighted(variance)

    @lazy
    def hops(self) -> Any:
        if not (self.equalized and self.setup.forwards and (gains := self.hop_gains())):
            return None
        packet, weight = gains.packet, np.broadcast_to(self.weight, self.packets)[gains.packet]
        number = np.arange(len(packet)) - np.searchsorted(packet, packet)  # of each hop within its packet
        hops = np.zeros((self.packets, number.max(initial=0) + 1), HOP)
        hops["sender"][packet, number] = gains.sender
        hops["gain"][packet, number] = weight * gains.gain
        hops["rest"][packet, number] = weight * gains.rest
        return hops

    @lazy
    def information(self) -> Reals:
        """What each packet adds to its receiver's: its weight over the variance of its noises."""
        weight = np.maximum(self.weight, 1e-300)
        variance = self.setup.sensor_noise_variance[self.sender] + self.noise_variance / weight
        return np.asarray(weight / np.maximum(variance, 1e-12))  # noiseless packets count alike, and not without bound
