"""Splits a table's lines into cells. pandas splits them all, and only the odd ones are looked at singly."""

import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wsnsim.core.arrays import Integers
from wsnsim.core.errors import listing, warn
from wsnsim.scenario.files.cells import is_number
from wsnsim.scenario.files.layout import COMMENT, Layout, Row, split_rows
from wsnsim.scenario.files.text import fault

Encoded = NDArray[np.bytes_]  # cells in UTF-8: millions of Python strings would take most of the time

_END_MARKER = re.compile(r"\W*(?:eof|end|end\W+of\W+(?:the\W+)?[a-z]+)\W*", re.IGNORECASE)
# pandas pads a short row and cuts a long one. A cell added to each line shows where the line ended.
_LAST_CELL = "\x01"
_COMMA = "\x03"
_BLOCK_CELLS = 500_000
_CELL_BYTES = (32, 256)  # the room that is tried for a cell


@dataclass(frozen=True)
class Grid:
    columns: dict[int, Encoded]  # by place in the row
    lines: Integers
    short_lines: list[int]  # rows that were cut short, and are left out


@dataclass(frozen=True)
class Shape:
    """Rows start at ``first``. Their cells stand between ``margin`` and the width of ``model``."""

    first: Row
    model: Row
    margin: int
    ragged: bool  # leave short rows out, rather than refuse them


def read_grid(path: str, text: str, layout: Layout, shape: Shape, places: Collection[int]) -> Grid:
    lines = _data_lines(path, text, layout.delimiter, shape)
    width = shape.model.width
    usual = max(width, len(layout.sample[-1].cells))  # with the empty cells of trailing delimiters
    blank = [*range(shape.margin), *range(width, usual)]
    columns = _split(lines, layout.delimiter, sorted({*places, *blank, usual}))

    key = min(places)
    leading = columns[key]
    odd = (columns[usual] != _LAST_CELL.encode()) | (leading == b"")
    for place in blank:
        odd |= columns[place] != b""
    if layout.header:
        odd |= leading == layout.header.cells[key].encode()
    kept, short_lines = ~odd, []
    for row in _rows_at(path, lines, layout.delimiter, np.flatnonzero(odd).tolist()):
        if layout.header and row.cells[: row.width] == layout.header.cells[:width]:  # files joined end to end
            continue
        long = any(row.cells[width:]) or any(row.cells[: shape.margin])
        if long or (len(row.cells) < width and not shape.ragged):
            raise _misfit(path, lines[row.line - 1], layout.delimiter, row, shape.model)
        if len(row.cells) < width:
            short_lines.append(row.line)
        else:
            kept[row.line - 1] = True
    if not kept.any():
        raise _misfit(path, lines[shape.first.line - 1], layout.delimiter, shape.first, shape.model)
    for place in places:
        if columns[place].itemsize == (most := _CELL_BYTES[-1]):
            line = int(np.char.str_len(columns[place]).argmax()) + 1
            raise fault(path, line, f"the cell in column {place + 1} is too long; expected under {most} bytes")
    return Grid({place: columns[place][kept] for place in places}, np.flatnonzero(kept) + 1, short_lines)


def _misfit(path: str, text: str, delimiter: str, row: Row, model: Row) -> Exception:
    problem = f"has {row.width} cells but line {model.line} has {model.width}: {text[:80]!r}"
    return fault(path, row.line, f"{problem}; fill every column, and quote cells that hold {delimiter!r}")


def _rows_at(path: str, lines: list[str], delimiter: str, indices: list[int]) -> Iterator[Row]:
    for row in split_rows(path, (lines[index] for index in indices), delimiter):
        yield Row(indices[row.line - 1] + 1, row.cells)


def _data_lines(path: str, text: str, delimiter: str, shape: Shape) -> list[str]:
    """One line for each of the file's. It holds a whole row, or is empty if the file's holds no data."""
    if not text.isascii() or "\f" in text or "\v" in text:
        text = re.sub(r"[^\S\n\t ]", " ", text)  # pandas knows only these blanks
    lines = text.split("\n")
    if "#" in text or "%" in text or "//" in text:
        _blank_comments(path, lines, delimiter, shape.model.width)
    goes_on = _has_open_quote(delimiter)
    if '"' in text and any(map(goes_on, lines)):
        written, lines = lines, [""] * len(lines)
        for row in split_rows(path, written, delimiter):
            line = written[row.line - 1]
            lines[row.line - 1] = quoted(row.cells, delimiter) if goes_on(line) else line
    lines[: shape.first.line - 1] = [""] * (shape.first.line - 1)
    while not lines[-1].strip(f"{delimiter} \t"):
        lines.pop()
    if len(lines) > shape.first.line and _END_MARKER.fullmatch(lines[-1]):
        lines.pop()
    return lines


def _has_open_quote(delimiter: str) -> Callable[[str], object]:
    """Finds a quoted cell that goes on in the next line."""
    sign = r"\s" if delimiter == " " else re.escape(delimiter)
    closed_cell = rf' *+(?:"(?:[^"]|"")*+"|(?!"))[^{sign}]*+{sign}'
    return re.compile(rf'(?:{closed_cell})*+ *"(?:[^"]|"")*+$').match


def quoted(cells: Iterable[str], delimiter: str) -> str:
    """One line that holds these cells."""
    return delimiter.join('"' + " ".join(cell.replace('"', '""').split()) + '"' for cell in cells)


def _blank_comments(path: str, lines: list[str], delimiter: str, width: int) -> None:
    """#1,0,0 may be a row put aside, or a node called #1."""
    doubtful = []
    for index, text in enumerate(lines):
        if sign := COMMENT.match(text):
            lines[index] = ""
            parts = text.split(delimiter.strip(" ") or None)
            if text[sign.end() : sign.end() + 1].strip() and len(parts) >= width and any(map(is_number, parts)):
                doubtful.append(index + 1)
    if doubtful:
        warn(
            f"{path}: lines that look like data were skipped as comments: {listing(doubtful)}. Quote an id "
            "that begins with a comment sign, or put a space after the sign to confirm a comment."
        )


def _split(lines: list[str], delimiter: str, places: list[int]) -> dict[int, Encoded]:
    header = delimiter.join(map(str, range(places[-1] + 1)))
    step = _BLOCK_CELLS // (places[-1] + 1) + 1000
    blocks = []
    for start in range(0, len(lines), step):
        text = f"{delimiter}{_LAST_CELL}\n".join([header, *lines[start : start + step], ""])
        blocks.append(_split_block(text, delimiter, places))
    return {place: np.concatenate(parts) for place, parts in zip(places, zip(*blocks, strict=True), strict=True)}


def _split_block(text: str, delimiter: str, places: list[int]) -> list[Encoded]:
    """Each column is as wide as its longest cell."""
    import pandas as pd  # slow to import, and most scenarios name no file

    sign = delimiter if delimiter.isascii() else "\x02"  # pandas takes one byte
    hide_commas = sign == " " and "," in text  # pandas 2.1 would split at them too
    data = (text.replace(",", _COMMA) if hide_commas else text.replace(delimiter, sign)).encode()
    for room in _CELL_BYTES:
        block = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if sign == " " else sign,
            usecols=places,
            index_col=False,
            dtype=f"S{room}",
            na_filter=False,
            skipinitialspace=True,
            low_memory=False,
        )
        columns = [np.asarray(block[name], f"S{room}") for name in block]
        sizes = [np.char.str_len(column).max() for column in columns]
        if max(sizes) < room:
            break
    if hide_commas:
        columns = [np.char.replace(column, _COMMA.encode(), b",") for column in columns]
    return [np.char.strip(column.astype(f"S{max(size, 1)}")) for column, size in zip(columns, sizes, strict=True)]
