"""A result as a MAT-file of level 5, for MATLAB and Octave.

SciPy's writer stores text as UTF-8 under its length in letters, which Octave cuts to that many bytes, and has no
option for it. Only doubles, text, cells and structs are needed, so they are written here.
"""

import re
import struct
import zlib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

_HEADER = b"MATLAB 5.0 MAT-file, written by wsnsim".ljust(116) + bytes(8) + b"\x00\x01IM"
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _COMPRESSED, _UTF16, _UTF32 = 1, 5, 6, 9, 14, 15, 17, 18
_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, _DOUBLE_CLASS = 1, 2, 4, 6
_NAME_BYTES = 64

# A bare `load` would put these in place of the built-in functions.
_RENAMED = {"axis": "axis_name", "error": "error_message", "link": "link_table"}


def mat_bytes(dataset: xr.Dataset) -> bytes:
    """Text becomes cell arrays. ``dimensions`` names each variable's axes, and ``attributes`` holds the rest."""
    names = _variable_names(dataset)
    content: dict[str, Any] = {names[name]: each.values for name, each in dataset.variables.items()}
    content["dimensions"] = {
        names[name]: np.array([names.get(axis, axis) for axis in each.dims], object)
        for name, each in dataset.variables.items()
    }
    content["attributes"] = dataset.attrs
    packed = (zlib.compress(_matrix(value, name)) for name, value in content.items())
    return _HEADER + b"".join(struct.pack("<II", _COMPRESSED, len(each)) + each for each in packed)


def _variable_names(dataset: xr.Dataset) -> dict[Hashable, str]:
    names: dict[Hashable, str] = {}
    for name in dataset.variables:
        word = re.sub(r"\W", "_", str(name), flags=re.ASCII).lstrip("_0123456789")[:60] or "key"
        word = _RENAMED.get(word, word)
        names[name] = word if word not in names.values() else f"{word[:59]}_{len(names)}"
    return names


def _element(kind: int, content: bytes) -> bytes:
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def _matrix(value: Any, name: str = "") -> bytes:
    kind, shape, body = _contents(value)
    flags = _element(_UINT32, struct.pack("<II", kind, 0))
    size = _element(_INT32, np.array([*shape, 1, 1][: max(2, len(shape))], "<i4").tobytes())
    return _element(_MATRIX, flags + size + _element(_INT8, name.encode()) + body)


def _contents(value: Any) -> tuple[int, tuple[int, ...], bytes]:
    """The class, shape and data."""
    if isinstance(value, str):
        # UTF-16 is MATLAB's own, but readers disagree on the length of a letter that takes two of its units.
        kind, codec = (_UTF16, "utf-16-le") if max(value, default="") <= "\uffff" else (_UTF32, "utf-32-le")
        return _CHAR_CLASS, (int(bool(value)), len(value)), _element(kind, value.encode(codec))
    if isinstance(value, Mapping):
        width = struct.pack("<HHi", _INT32, 4, _NAME_BYTES)  # readers expect this short form of an element
        fields = _element(_INT8, b"".join(key.encode().ljust(_NAME_BYTES, b"\0") for key in value))
        return _STRUCT_CLASS, (), width + fields + b"".join(map(_matrix, value.values()))
    array = np.asarray(value)
    if array.dtype.kind in "iu" and (array > 2**53).any():  # a seed, whose last digits a double would lose
        array = array.astype(str)
    if array.dtype.kind in "OU":
        return _CELL_CLASS, array.shape, b"".join(map(_matrix, array.ravel("F").tolist()))
    # Counts too: with integers, delivered./packets would be rounded to 0 or 1.
    return _DOUBLE_CLASS, array.shape, _element(_DOUBLE, array.astype("<f8").tobytes("F"))
