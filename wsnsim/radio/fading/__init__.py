"""Fading laws. Importing a law's file registers it."""

from wsnsim.radio.fading.base import Fading
from wsnsim.radio.fading.log_normal import LogNormal
from wsnsim.radio.fading.nakagami import Nakagami
from wsnsim.radio.fading.none import NoFading
from wsnsim.radio.fading.rayleigh import Jakes, Rayleigh
from wsnsim.radio.fading.rician import Rician

__all__ = ["Fading", "Jakes", "LogNormal", "Nakagami", "NoFading", "Rayleigh", "Rician"]
