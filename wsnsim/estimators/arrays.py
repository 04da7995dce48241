"""Checks a user's own arrays and cuts them into windows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Flags, Reals
from wsnsim.core.config.rules import integer
from wsnsim.core.errors import InputError, bad_value
from wsnsim.estimators.window import GivenWindows, Window, Windows


def _unmasked(values: Any) -> tuple[Any, Any]:
    """The values with zero for each masked one, and the mask. NumPy would drop a mask that lies within lists."""
    if isinstance(values, list | tuple) and not all(map(np.isscalar, values)):
        filled, masks = zip(*map(_unmasked, values), strict=True)
        return filled, masks
    array = np.asanyarray(values)
    return np.ma.filled(array, 0), np.ma.getmaskarray(array)


def _numbers(values: ArrayLike, name: str) -> tuple[Complexes, Flags]:
    try:
        filled, mask = _unmasked(values)
        array = np.asarray(filled, np.complex128)
    except (TypeError, ValueError):
        raise bad_value(values, "an array of numbers", name) from None
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(f"entry {place} is not finite; remove, mask or fill that packet", name)
    return array, np.asarray(mask)


def _per_packet(values: ArrayLike, name: str, count: int) -> tuple[Reals, Flags]:
    array, mask = _numbers(values, name)
    if array.shape not in ((), (count,)) or array.imag.any() or (array.real < 0).any():
        raise bad_value(values, f"one number ≥ 0, or {count}, one for each packet", name)
    return np.broadcast_to(array.real, count), mask


def windows_from_arrays(
    regressors: ArrayLike,
    measurements: ArrayLike,
    noise_variance: ArrayLike | None,
    sender: ArrayLike,
    packets_per_update: int,
) -> tuple[Windows, Flags]:
    """Also returns which packets are in the windows: those with no masked entry."""
    rows, row_mask = _numbers(regressors, "regressors")
    targets, target_mask = _numbers(measurements, "measurements")
    if rows.ndim != 2 or not rows.size:
        raise InputError(f"got shape {rows.shape}; expected (packets, length), not empty", "regressors")
    count = len(rows)
    if targets.shape != (count,):
        raise InputError(f"got shape {targets.shape}; expected ({count},), like the regressors", "measurements")
    noise, noise_mask = _per_packet(0.0 if noise_variance is None else noise_variance, "noise_variance", count)
    senders, sender_mask = _per_packet(sender, "sender", count)
    if (senders % 1).any() or senders.max() >= limits.NODES:
        raise bad_value(sender, f"whole numbers below {limits.NODES:,}", "sender")
    size = integer(1, count).check(packets_per_update, "packets_per_update")
    whole = ~(row_mask.any(axis=1) | target_mask | noise_mask | sender_mask)
    kept = np.flatnonzero(whole)
    if not kept.size:
        raise InputError("every packet has a masked entry, so there is nothing to fit")
    columns: list[Any] = [rows, targets, noise, senders, np.zeros(count), np.ones(count), noise]
    packets = Window(*(column[kept] for column in columns))
    return GivenWindows(packets, np.searchsorted(kept, [*range(0, count, size), count])), whole


def a_priori_errors(windows: Windows, whole: Flags, estimates_before: Complexes) -> Complexes:
    """d − u w of each packet, with the estimate before its window. NaN for one that was skipped."""
    before = np.repeat(estimates_before, np.diff(windows.bounds), axis=0)
    errors = np.full(len(whole), np.nan, np.complex128)
    errors[whole] = windows.data[-1] - np.einsum("mp,pm->p", windows.data[:-1], before)
    return errors
