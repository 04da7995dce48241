"""Splits a table's lines into cells. pandas splits them all, and only the odd ones are looked at singly."""

import io
import re
from collections.abc import Iterable, Mapping

import numpy as np

from wsnsim.core.errors import listing, warn
from wsnsim.files.tables.cells import Encoded, is_number
from wsnsim.files.tables.layout import COMMENT, Layout, Row, split_rows
from wsnsim.files.tables.table import Column, DataTable
from wsnsim.files.text import line_error

_END_MARKER = re.compile(r"\W*(?:eof|end|end\W+of\W+(?:the\W+)?[a-z]+)\W*", re.IGNORECASE)
# pandas pads a short row and cuts a long one. A cell added to each line shows where the line ended.
_LAST_CELL = "\x01"
_BLOCK_CELLS = 500_000
_CELL_BYTES = (32, 256)  # the widths that are tried for a cell, in turn


def split_table(
    text: str, layout: Layout, first: Row, model: Row, margin: int, places: Mapping[str, int], ragged: bool
) -> DataTable:
    """The columns at ``places``, from the row ``first`` on.

    Each row must begin with ``margin`` empty cells and be as wide as ``model``. ``ragged`` leaves short rows out.
    """
    path, header, delimiter, width = layout.path, layout.header, layout.delimiter, model.width
    lines = _data_lines(text, layout, first.line, width)
    end = max(width, len(layout.sample[-1].cells))  # after the empty cells of trailing delimiters
    blank = [*range(margin), *range(width, end)]
    cells = _split(lines, delimiter, sorted({margin, *places.values(), *blank, end}))

    kept = (cells[end] == _LAST_CELL.encode()) & (cells[margin] != b"")
    for place in blank:
        kept &= cells[place] == b""
    if header:
        kept &= cells[0] != header.cells[0].encode()

    def wrong_width(line: int, row: Row) -> Exception:
        problem = f"has {row.width} cells but line {model.line} has {width}: {lines[line - 1][:80]!r}"
        return line_error(path, line, f"{problem}; fill every column, and quote cells that hold {delimiter!r}")

    odd_lines, short_lines = (np.flatnonzero(~kept) + 1).tolist(), []
    for row in split_rows(path, (lines[line - 1] for line in odd_lines), delimiter):
        line = odd_lines[row.line - 1]
        if header and row.cells[: row.width] == header.cells[:width]:  # files joined end to end
            continue
        if row.width > width or any(row.cells[:margin]) or (len(row.cells) < width and not ragged):
            raise wrong_width(line, row)
        if len(row.cells) < width:
            short_lines.append(line)
        else:
            kept[line - 1] = True
    if not kept.any():
        raise wrong_width(first.line, first)
    for place in (margin, *places.values()):
        if cells[place].itemsize == (most := _CELL_BYTES[-1]):
            line = int(np.char.str_len(cells[place]).argmax()) + 1
            raise line_error(path, line, f"the cell in column {place + 1} is too long; expected under {most} bytes")
    columns = {name: Column(header.cells[at] if header else name, cells[at][kept]) for name, at in places.items()}
    return DataTable(path, layout, columns, np.flatnonzero(kept) + 1, short_lines)


def _data_lines(text: str, layout: Layout, first_line: int, width: int) -> list[str]:
    """The file's lines, with each row on a single line. Lines that hold no data are emptied, to keep the numbering."""
    delimiter = layout.delimiter
    if not text.isascii() or "\f" in text or "\v" in text:
        text = re.sub(r"[^\S\n\t ]", " ", text)  # pandas knows only these blanks
    lines = text.split("\n")
    if "#" in text or "%" in text or "//" in text:
        _blank_comments(layout.path, lines, delimiter, width)
    sign = r"\s" if delimiter == " " else re.escape(delimiter)
    closed_cell = rf' *+(?:"(?:[^"]|"")*+"|(?!"))[^{sign}]*+{sign}'
    has_open_quote = re.compile(rf'(?:{closed_cell})*+ *"(?:[^"]|"")*+$').match
    if '"' in text and any(map(has_open_quote, lines)):
        written, lines = lines, [""] * len(lines)
        for row in split_rows(layout.path, written, delimiter):
            line = written[row.line - 1]
            lines[row.line - 1] = quoted(row.cells, delimiter) if has_open_quote(line) else line
    lines[: first_line - 1] = [""] * (first_line - 1)
    while not lines[-1].strip(f"{delimiter} \t"):
        lines.pop()
    if len(lines) > first_line and _END_MARKER.fullmatch(lines[-1]):
        lines.pop()
    return lines


def quoted(cells: Iterable[str], delimiter: str) -> str:
    """One line that holds these cells."""
    return delimiter.join('"' + " ".join(cell.replace('"', '""').split()) + '"' for cell in cells)


def _blank_comments(path: str, lines: list[str], delimiter: str, width: int) -> None:
    """Empties the comment lines. ``#1,0,0`` gets a warning, as it may be a row with the id #1."""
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
    """The columns at ``places``, each in an array as wide as its longest cell."""
    import pandas as pd  # slow to import, and most scenarios name no file

    sign = delimiter if delimiter.isascii() else "\x02"  # pandas takes one byte
    if sign == " ":
        text = text.replace("\t", " ")
    data = text.replace(delimiter, sign).encode()
    for room in _CELL_BYTES:
        block = pd.read_csv(
            io.BytesIO(data),
            sep=sign,
            usecols=places,
            index_col=False,
            dtype=f"S{room}",
            na_filter=False,
            skipinitialspace=True,  # this also makes one delimiter of a run of spaces
            low_memory=False,
        )
        columns = [np.asarray(block[name], f"S{room}") for name in block]
        sizes = [np.char.str_len(column).max() for column in columns]
        if max(sizes) < room:
            break
    return [np.char.strip(column.astype(f"S{max(size, 1)}")) for column, size in zip(columns, sizes, strict=True)]
