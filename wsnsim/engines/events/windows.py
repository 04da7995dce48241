"""Turns packets into the arrays that estimators take."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from wsnsim.core.arrays import Integers, Reals
from wsnsim.core.rules import of_nodes
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.medium.quantizing import rounding_variance
from wsnsim.engines.events.packet import Packet
from wsnsim.estimators.window import HopGains, SplitWindow, Window
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.timing import Fusion


def column(packets: Sequence[Packet], name: str, kind: type) -> Any:
    return np.fromiter(map(operator.attrgetter(name), packets), kind, len(packets))


class KnownNoise:
    """The noise in a packet's regressors that is not the links': its sensor's own, and that of rounding."""

    def __init__(self, setup: Setup, equalized: bool) -> None:
        self.quantized = any(level.grid for level in setup.sample_levels)
        self._of_sensors = of_nodes(setup.scenario.signal.regressor_noise_variance, setup.nodes)
        self._equalized = equalized

    @classmethod
    def of(cls, setup: Setup, equalized: bool) -> "KnownNoise | None":
        noise = cls(setup, equalized)
        return noise if noise.quantized or noise._of_sensors.any() else None

    def variance(self, packets: Sequence[Packet], senders: Integers) -> Reals:
        variance: Reals = self._of_sensors[senders]
        if self.quantized:
            variance += [rounding_variance(packet.fades) for packet in packets]
        if not self._equalized:  # it passed through the last hop like data
            variance *= np.abs([packet.fades[-1].estimated_gain if packet.fades else 1 for packet in packets]) ** 2
        return variance


def window_of(
    packets: Sequence[Packet],
    used_ns: Integers | int,
    length: int,
    fusion: Fusion,
    probed: bool,
    known: KnownNoise | None = None,
) -> Window:
    """``used_ns`` is the time of each one's update. ``probed`` says that an estimator reads the noise-only samples."""
    values = np.concatenate([np.empty(0, complex), *[packet.values for packet in packets]]).reshape(-1, length + 1)
    age_s = (used_ns - column(packets, "sampled_ns", np.int64)) / NS_PER_S
    noise_variance = measured = column(packets, "noise_variance", float)
    noise_gain = column(packets, "noise_gain", float)
    senders = column(packets, "node", np.int64)
    if probed and known and known.quantized:  # rounding ends what ``noise_scale`` holds of earlier hops
        measured = noise_variance * column(packets, "probe_power", float)
    elif probed:
        measured = abs(column(packets, "noise_scale", complex)) ** 2 * column(packets, "probe_power", float)
    if fusion.age_half_life_s:
        # Scaling a packet by the root of its weight gives it that weight in any least-squares estimator.
        weight = fusion.weight(age_s)
        values *= np.sqrt(weight)[:, None]
        noise_variance, noise_gain, measured = (weight * each for each in (noise_variance, noise_gain, measured))
    window = Window(values[:, :-1], values[:, -1], noise_variance, senders, age_s, noise_gain, measured)
    if not known:
        return window
    more = known.variance(packets, senders) * fusion.weight(age_s)
    whole = window._replace(noise_variance=noise_variance + more, measured_noise_variance=measured + more)
    return SplitWindow.of(whole, more)


def hop_gains(packets: Sequence[Packet], weights: Reals) -> HopGains:
    """Of equalized packets, for estimators that assume a noise variance."""
    places = np.repeat(np.arange(len(packets)), [len(packet.fades) for packet in packets])
    fades = [fade for packet in packets for fade in packet.fades]
    senders = np.array([fade.noise.sender for fade in fades], np.int64)
    shares = np.array([fade.noise.share for fade in fades])
    unshared = np.array([fade.noise.unshared for fade in fades])
    gains = weights[places] / np.abs([fade.estimated_gain for fade in fades]) ** 2
    return HopGains(places, senders, gains * shares, gains * unshared)
