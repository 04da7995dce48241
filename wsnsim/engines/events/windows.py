"""Turns packets into the arrays that estimators take."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from wsnsim.core.arrays import Integers, Reals
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.packet import Packet
from wsnsim.estimators.window import HopGains, Window
from wsnsim.scenario.timing import Fusion


def _column(packets: Sequence[Packet], name: str, kind: type) -> Any:
    return np.fromiter(map(operator.attrgetter(name), packets), kind, len(packets))


def window_of(packets: Sequence[Packet], used_ns: Integers | int, length: int, fusion: Fusion, probed: bool) -> Window:
    """``used_ns`` is the time of each one's update. ``probed`` says that an estimator reads the noise-only samples."""
    values = np.concatenate([np.empty(0, complex), *[packet.values for packet in packets]]).reshape(-1, length + 1)
    age_s = (used_ns - _column(packets, "sampled_ns", np.int64)) / NS_PER_S
    noise_variance = measured = _column(packets, "noise_variance", float)
    noise_gain = _column(packets, "noise_gain", float)
    if probed:
        measured = abs(_column(packets, "noise_scale", complex)) ** 2 * _column(packets, "probe_power", float)
    if fusion.age_half_life_s:
        # Scaling a packet by the root of its weight gives it that weight in any least-squares estimator.
        weight = fusion.weight(age_s)
        values *= np.sqrt(weight)[:, None]
        noise_variance, noise_gain, measured = (weight * each for each in (noise_variance, noise_gain, measured))
    senders = _column(packets, "node", np.int64)
    return Window(values[:, :-1], values[:, -1], noise_variance, senders, age_s, noise_gain, measured)


def hop_gains(packets: Sequence[Packet], weights: Reals) -> HopGains:
    """Of equalized packets, for estimators that assume a noise variance."""
    places = np.repeat(np.arange(len(packets)), [len(packet.fades) for packet in packets])
    fades = [fade for packet in packets for fade in packet.fades]
    senders = np.array([fade.noise.sender for fade in fades], np.int64)
    shares = np.array([fade.noise.share for fade in fades])
    unshared = np.array([fade.noise.unshared for fade in fades])
    gains = weights[places] / np.abs([fade.estimated_gain for fade in fades]) ** 2
    return HopGains(places, senders, gains * shares, gains * unshared)
