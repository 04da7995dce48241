"""The arrays of an agent's message, and their places in the one vector that a network carries."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.core.errors import InputError

_WORD = 2**32  # an integer is split at this, as a float could not hold all its bits


class _Field(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    columns: slice


class MessageSize(NamedTuple):
    """Messages of equal size make equal traffic."""

    floats: int  # they come first in the vector, and links act on them alone
    width: int  # of the whole vector
    real_numbers: int  # in the floats
    exact_bits: int  # of the integers and flags


class MessageFormat:
    """Fixed by an ``example`` of one row's message. With ``real`` data, no float has an imaginary part."""

    def __init__(self, example: Mapping[str, Any], real: bool, key: str) -> None:
        self._real = real
        self._key = key
        arrays = {name: np.asarray(each) for name, each in example.items()}
        floats = {name: each for name, each in arrays.items() if each.dtype.kind in "fc"}
        exact = {name: each for name, each in arrays.items() if each.dtype.kind in "biu"}
        if len(floats) + len(exact) < len(arrays) or not any(each.size for each in arrays.values()):
            raise InputError(f"message gave {example!r:.80}; expected arrays of numbers or flags, not all empty", key)
        self._fields: dict[str, _Field] = {}
        end_of_floats = max(1, self._place(floats, 0))  # a link needs one to act on
        width = self._place(exact, end_of_floats)
        real_numbers = sum(each.size * (1 if self._is_real(each.dtype) else 2) for each in floats.values())
        exact_bits = sum(each.size if each.dtype == bool else 8 * each.nbytes for each in exact.values())
        self.size = MessageSize(end_of_floats, width, real_numbers, exact_bits)

    def _place(self, arrays: Mapping[str, Any], start: int) -> int:
        """Put the arrays end to end from this column on, and return the next free one."""
        for name, array in arrays.items():
            self._fields[name] = _Field(array.shape, array.dtype, slice(start, start + array.size))
            start += array.size
        return start

    def _is_real(self, dtype: np.dtype[Any]) -> bool:
        return self._real or dtype.kind != "c"

    def pack(self, message: Any, rows: tuple[int, ...]) -> Complexes:
        """``rows`` is the shape in front of each array: empty for one row."""
        if not isinstance(message, Mapping) or message.keys() != self._fields.keys():
            problem = f"message gave {message!r:.60}; expected a dict with the keys {list(self._fields)}, as at first"
            raise InputError(problem, self._key)
        if rows and len(message) == 1 and not self.size.exact_bits:  # one batched array of floats needs no copy
            ((name, array),) = message.items()
            return np.asarray(self._checked(np.asarray(array), name, rows), np.complex128).reshape(*rows, -1)
        vectors = np.zeros((*rows, self.size.width), np.complex128)
        for name, field in self._fields.items():
            array = self._checked(np.asarray(message[name]), name, rows).reshape(*rows, math.prod(field.shape))
            if field.dtype.kind in "biu":
                high, low = np.divmod(array.astype(np.int64), _WORD)
                array = high + 1j * low
            vectors[..., field.columns] = array
        return vectors

    def _checked(self, array: Any, name: str, rows: tuple[int, ...]) -> Any:
        shape, dtype, _ = self._fields[name]
        if array.shape != rows + shape:
            problem = f"the shape {array.shape}; expected {rows + shape}, as a message keeps its size"
        elif dtype.kind in "biu" and not np.can_cast(array.dtype, dtype):
            problem = f"the type {array.dtype}; expected {dtype}, as from the state that init gave"
        elif self._is_real(dtype) and array.dtype.kind == "c" and (abs(array.imag) > 0).any():
            problem = "complex numbers; expected real ones, as the signal or the state that init gave is real"
        else:
            return array
        raise InputError(f"message gave {name!r} {problem}", self._key)

    def unpack(self, vectors: Complexes) -> dict[str, Any]:
        """The arrays of the messages along the last axis of ``vectors``."""
        arrays = {}
        for name, (shape, dtype, columns) in self._fields.items():
            array: Any = vectors[..., columns].reshape(*vectors.shape[:-1], *shape)
            if dtype.kind in "biu":
                array = (array.real.astype(np.int64) * _WORD + array.imag.astype(np.int64)).astype(dtype)
            arrays[name] = array.real if dtype.kind == "f" else array
        return arrays
