"""The one way that this package compiles a function.

A kernel calls only kernels of its own file: Numba's cache watches that file alone, and would go on
serving the old code of a callee that changed elsewhere. After a change to this file, delete the caches.
"""

from collections.abc import Callable, Sized
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from wsnsim.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No assumption about NaN or infinity is made: a diverging run must stay visible.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile on first use, release the interpreter lock, and cache on disk where a folder is writable."""
    return _compile(function, nogil=True)


def brief_kernel(function: Function) -> Function:
    """The same for one that is over in less time than releasing the lock takes."""
    return _compile(function, nogil=False)


def _compile(function: Function, nogil: bool) -> Function:
    compiled = numba.njit(nogil=nogil, **_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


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
        return cgutils.alloca_once(builder, context.get_data_type(numba.types.complex128), size=2 * len(shape))

    return numba.types.CPointer(numba.types.complex128)(shape), generate


scratch: Callable[[Sized], Any] = intrinsic(_scratch)
"""In a kernel: room for twice as many complex numbers as ``entries`` has. A short one stays in registers."""


def inline(function: Function) -> Function:
    """A piece of a kernel, pasted into its caller so that the caller's loop can use vector instructions."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
