"""Checks a user's own arrays and cuts them into windows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core import limits
from wsnsim.core.errors import InputError, refusal
from wsnsim.core.rules import integer
from wsnsim.estimators.window import Window, Windows


def _numbers(values: ArrayLike, name: str) -> Any:
    try:
        array = np.asarray(values, np.complex128)
    except (TypeError, ValueError):
        raise refusal(values, "an array of numbers", name) from None
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(f"entry {place} is not finite; remove or fill that packet", name)
    return array


def _per_packet(values: ArrayLike, name: str, count: int) -> Any:
    array = _numbers(values, name)
    if array.shape not in ((), (count,)) or array.imag.any() or (array.real < 0).any():
        raise refusal(values, f"one number ≥ 0, or {count}, one for each packet", name)
    return np.broadcast_to(array.real, count)


def windows_from_arrays(
    regressors: ArrayLike,
    measurements: ArrayLike,
    noise_variance: ArrayLike | None,
    sender: ArrayLike,
    packets_per_update: int,
) -> Windows:
    rows, targets = _numbers(regressors, "regressors"), _numbers(measurements, "measurements")
    if rows.ndim != 2 or not rows.size:
        raise InputError(f"got shape {rows.shape}; expected (packets, length), not empty", "regressors")
    count = len(rows)
    if targets.shape != (count,):
        raise InputError(f"got shape {targets.shape}; expected ({count},), like the regressors", "measurements")
    noise = _per_packet(0.0 if noise_variance is None else noise_variance, "noise_variance", count)
    senders = _per_packet(sender, "sender", count)
    if (senders % 1).any() or senders.max() >= limits.NODES:
        raise refusal(sender, f"whole numbers below {limits.NODES:,}", "sender")
    size = integer(1, count).check(packets_per_update, "packets_per_update")
    packets = Window(rows, targets, noise, senders, np.zeros(count), np.ones(count), noise)
    return Windows.of(packets, [*range(0, count, size), count])
