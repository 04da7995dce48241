"""Rounds the packets on one level's links to the bits of its quantizer."""

import math

import numpy as np

from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.packet import Packet
from wsnsim.radio.quantizer import Rounding


class Quantizing:
    def __init__(self, context: RunContext, rounding: Rounding) -> None:
        self._context = context
        self._hooks = context.hooks
        self._rounding = rounding
        self._altered = not context.setup.scenario.sender.built_in()

    def __call__(self, packet: Packet) -> None:
        own, last = self._rounding, packet.fades[-1].noise if packet.fades else None
        if last and last.rounding == own and not last.variance:
            return  # it is rounded already
        packet.parts = self._parts(packet)
        rounding = own if packet.parts == own.parts else own._replace(parts=packet.parts)
        self._hooks.quantized(packet, rounding.round(packet.values))
        if packet.noise_scale:
            self._renew_noise(packet)
        if packet.parts < own.parts and packet.noise_draw.imag.any():  # a real packet meets real noise
            packet.noise_draw = math.sqrt(2) * packet.noise_draw.real.astype(np.complex128)

    def _parts(self, packet: Packet) -> int:
        """1 if real, 2 if complex. Estimates and altered samples may differ from the signal in this, unless zero."""
        sample = packet.kind == "sample"
        if (sample and not self._altered) or not packet.values.any():
            return self._rounding.parts
        return 2 if (packet.values[:-1] if sample else packet.values).imag.any() else 1

    def _renew_noise(self, packet: Packet) -> None:
        """One draw cannot stand for the noise both before and after a step that is not linear."""
        setup = self._context.setup
        width = setup.length + (packet.kind == "sample")
        repeats = len(packet.values) // (setup.data_sets * width)  # alike for each estimator
        purpose = f"{packet.kind}-noise/{len(packet.fades)}"
        packet.noise_draw = self._context.noise_draws(purpose, packet.node, [packet.number], width, repeats)[0]
        packet.noise_scale = 0j


def rounding_variance(packet: Packet) -> float:
    """What the quantizers on its hops have added to the noise in each regressor of an equalized packet."""
    total, last, noise_since = 0.0, None, 0.0
    for fade in packet.fades:
        if rounding := fade.noise.rounding:
            if rounding.parts != packet.parts:
                rounding = rounding._replace(parts=packet.parts)
            total += rounding.variance_again(noise_since) if rounding == last else rounding.variance
            last, noise_since = rounding, 0.0
        noise_since += fade.noise.variance / max(abs(fade.estimated_gain * fade.estimated_gain), 1e-300)
        if fade.gain != fade.estimated_gain:  # which scales the values off the grid
            last = None
    return total
