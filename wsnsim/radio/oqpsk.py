"""Bit errors of the 2.4 GHz O-QPSK layer of IEEE 802.15.4."""

import math

_TERMS = [((-1) ** k * math.comb(16, k) / 30, 20 * (1 / k - 1)) for k in range(2, 17)]
_NEGLIGIBLE = 10.0  # the error rate is below 1e-40 from this SINR on

SNR_AT_SENSITIVITY = 1.09736
"""The standard defines sensitivity as the power at which 1% of 20-byte packets fail. That is this SNR."""


def bit_error_rate(sinr: float) -> float:
    """(8/15) (1/16) Σ (−1)^k C(16, k) exp(20 SINR (1/k − 1)) over k = 2 … 16, with a linear SINR."""
    if sinr > _NEGLIGIBLE:
        return 0.0
    return sum(weight * math.exp(rate * sinr) for weight, rate in _TERMS)
