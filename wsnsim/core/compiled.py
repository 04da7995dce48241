"""The one way that this package compiles a function.

A kernel calls only kernels of its own file: Numba's cache watches that file alone, and would go on
serving the old code of a callee that changed elsewhere.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# No assumption about NaN or infinity is made: a diverging run must stay visible.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile on first use, release the interpreter lock, and cache on disk where a folder is writable."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))


def entries(length: int) -> Any:
    """Something of this length, for a kernel to take its loop bound from.

    A tuple's length is part of its type, so the compiler unrolls short loops. Long ones gain nothing,
    and share one compiled kernel.
    """
    return (0,) * length if length <= 4 else np.empty(length)


def inline(function: Function) -> Function:
    """A piece of a kernel, pasted into its caller so that the caller's loop can use vector instructions."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
