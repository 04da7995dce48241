"""Workbooks and MATLAB files as the text of a table, so that every table has the same reader."""

import io
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from wsnsim.core.errors import InputError, listing, suggest
from wsnsim.scenario.files.grid import quoted
from wsnsim.scenario.files.layout import COMMENT
from wsnsim.scenario.files.text import as_text, check_size, read_bytes, split_part

Rows = Iterable[Iterable[Any]]


def read_data_text(path: str) -> str:
    """A sheet's row n is line n."""
    data = read_bytes(path)
    if data.startswith(b"MATLAB ") and data[126:128] in (b"IM", b"MI"):
        rows = _mat_rows(path, data)
    elif data.startswith(b"\xd0\xcf\x11\xe0") or _is_zipped_workbook(path, data):
        rows = _sheet_rows(path, data)
    else:
        return as_text(path, data)
    return "\n".join(map(_line, rows))


def _line(row: Iterable[Any]) -> str:
    line = ",".join(map(_cell, row))
    return line[1:].replace('"', "", 1) if line.startswith('"') and COMMENT.match(line[1:]) else line


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return quoted(["".join(filter(str.isprintable, " ".join(value.split())))], ",")
    if isinstance(value, np.ndarray) and not value.size:  # an empty cell of a cell array
        return ""
    if isinstance(value, bool | float | int):
        return str(value + 0).removesuffix(".0")
    return quoted([str(value)], ",")


def _choose(path: str, parts: Mapping[str, Any], kind: str) -> Any:
    """The part that the path names, or the only one."""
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
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except calamine.CalamineError as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error}); save it as CSV") from None
    # A sheet of one column holds notes.
    sheet = _choose(path, {name: sheet for name, sheet in sheets.items() if sheet.width > 1}, "sheet")
    return list(sheet.to_python(skip_empty_area=False))


def _mat_rows(path: str, data: bytes) -> Rows:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path}: is in MATLAB's format 7.3; save it with the option -v7")
    stream: Any = io.BytesIO(data)
    try:
        content = loadmat(stream, simplify_cells=True)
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
            return [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]
    elif chosen.ndim <= 2:
        return list(np.atleast_2d(chosen.toarray() if hasattr(chosen, "toarray") else chosen).tolist())
    raise InputError(f"{path}: holds no table; expected a matrix, or vectors of one length")


def _is_data(value: Any) -> bool:
    """Not a lone number or text, such as a sampling rate."""
    if isinstance(value, list):
        return all(isinstance(item, dict) for item in value) and bool(value)
    return isinstance(value, dict) or (getattr(value, "ndim", 0) > 0 and value.size > 0)


def _are_columns(variables: Mapping[str, Any]) -> bool:
    shapes = {getattr(value, "shape", ()) for value in variables.values()}
    return len(variables) > 1 and len(shapes) == 1 and len(shapes.pop()) == 1
