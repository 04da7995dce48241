"""Fading: the laws of the channel coefficient h, and the random process behind them."""

from wsnsim.radio.fading.base import Fading
from wsnsim.radio.fading.laws import Jakes, LogNormal, Nakagami, NoFading, Rayleigh, Rician

__all__ = ["Fading", "Jakes", "LogNormal", "Nakagami", "NoFading", "Rayleigh", "Rician"]
