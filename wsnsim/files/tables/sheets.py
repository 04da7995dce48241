"""Workbooks and MATLAB files as the text of a table, so that every table has the same reader."""

import io
import math
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from inspect import signature
from typing import Any

import numpy as np

from wsnsim.core.errors import InputError, listing, suggest
from wsnsim.core.memory import require_memory
from wsnsim.files.tables.layout import COMMENT
from wsnsim.files.tables.splitting import quoted
from wsnsim.files.text import as_text, check_size, read_bytes, split_part

Rows = Iterable[Sequence[Any]]

_CELL_BYTES = 8  # what a cell counts towards a file's unpacked size
_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15


def read_data_text(path: str) -> str:
    """The text of any data file. A sheet or a MATLAB variable becomes CSV, with its row n on line n."""
    data = read_bytes(path)
    if data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI"):
        rows = _mat_rows(path, data)
    elif data.startswith(b"\xd0\xcf\x11\xe0") or _is_zipped_workbook(path, data):
        rows = _sheet_rows(path, data)
    else:
        return as_text(path, data)
    return "\n".join(map(_line, rows))


def _line(row: Sequence[Any]) -> str:
    line = ",".join(map(_cell, row))
    return line[1:].replace('"', "", 1) if line.startswith('"') and COMMENT.match(line[1:]) else line


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value.strip() and quoted(["".join(filter(str.isprintable, " ".join(value.split())))], ",")
    if isinstance(value, np.ndarray) and not value.size:  # an empty cell of a cell array
        return ""
    if isinstance(value, bool | float | int):
        return str(value + 0).removesuffix(".0")
    return quoted([str(value)], ",")


def _choose(path: str, parts: Mapping[str, Any], kind: str) -> Any:
    """The sheet or variable that the path names, or else the only one."""
    file, wanted = split_part(path)
    if not parts:
        raise InputError(f"{file}: has no {kind} with a table")
    if wanted and wanted not in parts:
        raise InputError(f"{file}: has no {kind} {wanted!r} with a table. {suggest(wanted, parts)}")
    if not wanted and len(parts) > 1:
        example = f"{file}#{next(iter(parts))}"
        raise InputError(f"{file}: has the {kind}s {listing(parts)}; name one after a # sign, as in {example!r}")
    return parts[wanted or next(iter(parts))]


def _is_zipped_workbook(path: str, data: bytes) -> bool:
    if not data.startswith(b"PK\x03\x04"):
        return False
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()), " when unpacked")
        return any(name.startswith(("xl/", "content.xml")) for name in archive.namelist())
    raise InputError(f"{path}: is a workbook or a zip archive that is cut short or damaged; copy it again")


def _sheet_rows(path: str, data: bytes) -> Rows:
    try:
        import python_calamine as calamine
    except ImportError:
        raise InputError(f'{path}: is a workbook; pip install "wsnsim[excel]" to read it, or save it as CSV') from None
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        wanted = split_part(path)[1]
        sheets = {}
        for name in [wanted] if wanted in book.sheet_names else book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if sheet.end and sheet.width > 1:  # a sheet of one column holds notes
                _check_cells(path, f"sheet {name!r}", [last + 1 for last in sheet.end])
                sheets[name] = sheet
    except calamine.CalamineError as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error}); save it as CSV") from None
    chosen = _choose(path, sheets, "sheet")
    margin = [""] * chosen.start[1]
    # One stray cell can add a million empty rows, so they must cost little.
    return (margin + row if row.count("") < len(row) else () for row in chosen.iter_rows())


def check_matrix_fits(path: str, nodes: int) -> None:
    require_memory({f"{path} to a list of the links that exist, with the header from,to,delivery": 600 * nodes**2})


def _check_cells(path: str, part: str, shape: Sequence[int]) -> None:
    cells = " × ".join(f"{length:,}" for length in shape)
    check_size(path, _CELL_BYTES * math.prod(shape), f" when unpacked, as {part} spans {cells} cells")


def _unpacked_mat_bytes(data: bytes) -> int:
    """The size of a MATLAB file's compressed variables. Each begins with its type and size, outside and inside."""
    tag = np.dtype("<u4" if data[126:128] == b"IM" else ">u4")
    start, total = _MAT_HEADER_BYTES, 0
    with suppress(ValueError, zlib.error):  # the file's end, or damage that SciPy will name
        while True:
            kind, size = np.frombuffer(data, tag, 2, start).tolist()
            if kind == _MAT_COMPRESSED:
                inside = zlib.decompressobj().decompress(data[start + 8 : start + 1024], 8)
                total += np.frombuffer(inside, tag, 2).tolist()[1]
            start += 8 + size
    return total


def _mat_rows(path: str, data: bytes) -> Rows:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path}: is in MATLAB's format 7.3; save it with the option -v7")
    check_size(path, _unpacked_mat_bytes(data), " when unpacked")
    # SciPy 1.15 added this option, and later versions warn if it is left out.
    options: Any = {"spmatrix": False} if "spmatrix" in signature(loadmat).parameters else {}
    stream: Any = io.BytesIO(data)
    try:
        content = loadmat(stream, simplify_cells=True, **options)
    except Exception as error:  # SciPy raises a dozen kinds
        raise InputError(f"{path}: is a MATLAB file that is cut short or damaged ({error})") from None
    if any(type(value).__name__ == "MatlabOpaque" for value in content.values()) and not split_part(path)[1]:
        raise InputError(f"{path}: holds a MATLAB table or other object; save plain arrays, or use writetable")
    variables = {name: value for name, value in content.items() if name[:2] != "__" and _is_data(value)}
    chosen = variables if _are_columns(variables) and not split_part(path)[1] else _choose(path, variables, "variable")
    if isinstance(chosen, list):  # an array of structures
        chosen = {name: np.array([item[name] for item in chosen], object) for name in chosen[0]}
    if isinstance(chosen, dict):
        columns = {name: value for name, value in chosen.items() if _is_data(value)}
        if _are_columns(columns):
            _check_cells(path, "its table", [len(next(iter(columns.values()))), len(columns)])
            return [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]
    elif chosen.ndim <= 2:
        if chosen.shape == (chosen.shape[0],) * 2:  # it holds links, and making text of it would take long
            check_matrix_fits(path, chosen.shape[0])
        _check_cells(path, "its matrix", chosen.shape)
        return (row.tolist() for row in np.atleast_2d(chosen.toarray() if hasattr(chosen, "toarray") else chosen))
    raise InputError(f"{path}: holds no table; expected a matrix, or vectors of one length")


def _is_data(value: Any) -> bool:
    """Whether a MATLAB value is more than a lone number or text, such as a sampling rate."""
    if isinstance(value, list):
        return all(isinstance(item, dict) for item in value) and bool(value)
    return isinstance(value, dict) or (getattr(value, "ndim", 0) > 0 and value.size > 0)


def _are_columns(variables: Mapping[str, Any]) -> bool:
    shapes = {getattr(value, "shape", ()) for value in variables.values()}
    return len(variables) > 1 and len(shapes) == 1 and len(shapes.pop()) == 1
