"""The one way that this package compiles a function.

A kernel calls only kernels of its own file: Numba's cache watches that file alone, and would go on
serving the old code of a callee that changed elsewhere. After a change to this file, delete the caches.
With NUMBA_DISABLE_JIT=1 a kernel runs as plain Python, and must give the same numbers.
"""

import pkgutil
from collections.abc import Callable, Sized
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from wsnsim.core.compiling.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No assumption about NaN or infinity is made: a diverging run must stay visible.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
# All that our intrinsics use of Numba's private modules.
_PRIVATE_NAMES = (
    "base:BaseContext.get_data_type",
    "base:BaseContext.make_array",
    "cgutils:alloca_once",
    "cgutils:for_range",
    "cgutils:int32_t",
    "cgutils:ir.VectorType",
)


def kernel(function: Function, *, nogil: bool = True) -> Function:
    """Compile on first use, release the interpreter lock, and cache on disk where a folder is writable."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # compiled code overflows without a warning too
    try:
        compiled = numba.njit(nogil=nogil, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        compiled = numba.njit(nogil=nogil, **_OPTIONS)(function)
    with suppress(AttributeError):  # there is no cache, or its private parts have changed and it stays as it is
        compiled._cache = KernelCache(compiled._cache)
    return cast(Function, compiled)


def brief_kernel(function: Function) -> Function:
    """Like ``kernel``, but keeps the lock: for a function that takes less time than releasing the lock does."""
    return kernel(function, nogil=False)


def inline(function: Function) -> Function:
    """A piece of a kernel, pasted into its caller so that the caller's loop can use vector instructions."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def faster_as(definition: Callable[..., Any]) -> Callable[[Function], Function]:
    """Replace a piece of a kernel by this intrinsic, unless nothing is compiled or Numba lacks a private name."""
    try:
        for name in _PRIVATE_NAMES:
            pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return inline
    return inline if numba.config.DISABLE_JIT else lambda _: intrinsic(definition)


def entries(length: int) -> Any:
    """Something of this length, for a kernel to take its loop bound and its ``scratch`` from.

    A tuple's length is part of its type, so the compiler unrolls short loops. Long ones gain nothing,
    and share one compiled kernel.
    """
    return (0,) * length if length <= 4 else np.empty((length, 2), np.complex128)


def _scratch(typing: Any, shape: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if isinstance(shape, numba.types.Array):
            return context.make_array(shape)(context, builder, arguments[0]).data
        number = context.get_data_type(numba.types.complex128)
        return numba.core.cgutils.alloca_once(builder, number, size=2 * len(shape))

    return numba.types.CPointer(numba.types.complex128)(shape), generate


@faster_as(_scratch)
def scratch(shape: Sized) -> Any:
    """In a kernel: room for twice as many complex numbers as ``entries`` has. A short one stays in registers."""
    return np.empty(2 * len(shape), np.complex128)
