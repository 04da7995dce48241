"""Complex normal numbers from a counter: Philox4x32-10, then the Box–Muller transform.

Philox is from Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3" (2011).
The logarithm, sine and cosine are series with no branches, because a call to the math library would
stop the compiler from using vector instructions. Their error is below the 32-bit resolution of the input.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsnsim.core.arrays import Reals
from wsnsim.core.compiling.kernels import inline, kernel

Words = NDArray[np.uint32]

_TILE = 512
_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)

_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
_ATANH = tuple(1 / n for n in range(13, 0, -2))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(6, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(6, -1, -1))


@inline
def philox(a: Any, b: Any, c: Any, d: Any, key: Any) -> tuple[Any, Any, Any, Any]:
    """Four random 32-bit words from four counter words and a 64-bit key, all held in uint64."""
    low_key, high_key = key & _LOW, key >> _HALF
    for _ in range(10):
        first, second = _MULTIPLIERS[0] * (a & _LOW), _MULTIPLIERS[1] * (c & _LOW)
        a, b, c, d = (second >> _HALF) ^ b ^ low_key, second, (first >> _HALF) ^ d ^ high_key, first
        low_key, high_key = low_key + _KEY_STEPS[0], high_key + _KEY_STEPS[1]
    return a & _LOW, b & _LOW, c & _LOW, d & _LOW


@inline
def _series(x: float, c: tuple[float, ...]) -> float:
    return (((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]) * x + c[6]


@inline
def box_muller(radius_word: Any, angle_word: Any) -> tuple[float, float]:
    """Both parts of sqrt(−ln u) exp(2πj (v − ½)), where u and v are the words scaled into (0, 1)."""
    bits = np.float64((np.int64(radius_word) + 0.5) * 2.0**-32).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    radius = math.sqrt(-math.log(2) * exponent - 2 * ratio * _series(ratio * ratio, _ATANH))

    quarter = (np.int64(angle_word) + 0.5) * (2.0**-33 * math.pi) - math.pi / 4
    cosine, sine = _series(quarter * quarter, _COSINE), quarter * _series(quarter * quarter, _SINE)
    cosine, sine = cosine * cosine - sine * sine, 2 * cosine * sine
    return radius * (cosine * cosine - sine * sine), radius * 2 * cosine * sine


@inline
def _fill_words(key: np.uint64, run: Words, node: Words, number: Words, lane: np.uint64, words: Words) -> None:
    for i in range(len(number)):
        a, b, c, d = philox(np.uint64(number[i]), np.uint64(node[i]), np.uint64(run[i]), lane, key)
        words[i], words[i + _TILE], words[i + 2 * _TILE], words[i + 3 * _TILE] = a, b, c, d


@inline
def _fill_parts(words: Words, out: Reals) -> None:
    for i in range(len(out) // 2):
        out[2 * i], out[2 * i + 1] = box_muller(words[i], words[i + _TILE])


@kernel
def fill_normals(key: np.uint64, run: Words, node: Words, number: Words, out: Reals) -> None:
    """Fill ``out``, the real view of a complex array (width, cells). One counter gives two rows.

    Two short loops over a tile are several times faster than one long loop: the processor overlaps them.
    """
    words = np.empty(4 * _TILE, np.uint32)
    for first in range(0, len(number), _TILE):
        last = min(first + _TILE, len(number))
        for row in range(len(out)):
            if row % 2 == 0:
                _fill_words(key, run[first:last], node[first:last], number[first:last], np.uint64(row // 2), words)
            _fill_parts(words[row % 2 * 2 * _TILE :], out[row, 2 * first : 2 * last])
