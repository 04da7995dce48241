"""How a table is laid out: its delimiter, its comments and the line of its header."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from wsnsim.core.errors import InputError
from wsnsim.files.tables.cells import column_key, is_number
from wsnsim.files.text import line_error

Names = Mapping[str, Sequence[str]]
"""For each column that a reader wants, the names it may have, best first."""
_Keys = set[frozenset[str]]

COMMENT = re.compile(r"\s*(?:#(?!N/A|NV)|%|//)+")
_DECLARED = re.compile(r"""\s*"?sep=(.)"?[,;\s]*""", re.IGNORECASE)
_DELIMITERS = "\t;,| "  # the earlier wins a tie; a space stands for any run of blanks
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 200, 500_000
_LINE_CHARACTERS = 10_000_000


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def width(self) -> int:
        """The number of cells, without the empty ones that trailing delimiters make."""
        return max((place + 1 for place, cell in enumerate(self.cells) if cell), default=0)

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


def split_rows(path: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """The rows that are neither empty nor comments."""
    kept = ("" if COMMENT.match(line) or _DECLARED.fullmatch(line) else line for line in lines)
    if delimiter == " ":
        kept = (" ".join(line.split()) for line in kept)
    reader = csv.reader((line + "\n" for line in kept), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A note may run over several lines, but a stray quote swallows whole rows.
            swallowed = (part for cell in cells for part in cell.split("\n")[1:])
            if reader.line_num > line and any(p.count(delimiter) >= max(len(cells) - 1, 1) for p in swallowed):
                raise line_error(path, line, "a quote opens here and takes in the rows below; close or remove it")
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise line_error(path, line, "a cell is far too long; look for a quote that is not closed") from None


@dataclass(frozen=True)
class Layout:
    """How to split a file. The text is not kept, as it may be large."""

    path: str
    delimiter: str
    header: Row | None
    sample: list[Row]  # the first rows

    def all_rows(self, text: str) -> list[Row]:
        """Too slow for a long table."""
        return list(split_rows(self.path, text.split("\n"), self.delimiter))


def find_layout(path: str, text: str, names: Names) -> Layout:
    """Chooses the delimiter that brings out most of the wanted names, or else most numbers, and finds the header."""
    end = text.find("\n", _SAMPLE_CHARACTERS)
    lines = (text if end < 0 else text[:end]).split("\n")
    if len(lines[-1]) > _LINE_CHARACTERS:
        raise line_error(path, len(lines), f"has over {_LINE_CHARACTERS:,} characters; expected a table")
    declared = next(filter(None, map(_DECLARED.fullmatch, lines[:5])), None)
    keys = {frozenset(map(column_key, spellings)) for spellings in names.values()}  # MM and mm count as one
    options = []
    for delimiter in declared[1] if declared and declared[1] != '"' else _DELIMITERS:
        sample: list[Row] = []
        with suppress(InputError):  # raised again when the table is read, if this delimiter wins
            sample.extend(islice(split_rows(path, lines, delimiter), _SAMPLE_ROWS))
        header = _header(sample, keys)
        if not header or header.numbers:  # a row of data may hold a word that is also a column's name
            candidates = filter(None, [header, _commented_header(lines, delimiter, sample, keys)])
            header = max(candidates, key=lambda row: _matches(row, keys), default=None)
        evidence = (_matches(header, keys), 0) if header else (0, sum(row.numbers for row in sample))
        options.append((evidence, Layout(path, delimiter, header, sample)))
    return max(options, key=lambda option: option[0])[1]


def _matches(row: Row, keys: _Keys) -> int:
    """How many of the wanted columns the row names."""
    present = set(map(column_key, row.cells))
    return sum(not present.isdisjoint(spellings) for spellings in keys)


def _header(sample: Sequence[Row], keys: _Keys) -> Row | None:
    one_column = len(keys) == 1 and bool(sample) and sample[-1].numbers == sample[-1].filled == 1
    # One match of several is not enough beside numbers: a node may be called "source".
    named = [(row, matches) for row in sample if (row.filled > 1 or one_column) and (matches := _matches(row, keys))]
    rows = [row for row, matches in named if matches >= min(2, len(keys)) or not row.numbers]
    return max(rows, key=lambda row: (_matches(row, keys), row.width == sample[-1].width), default=None)


def _commented_header(lines: Sequence[str], delimiter: str, sample: Sequence[Row], keys: _Keys) -> Row | None:
    """A header behind a comment sign, as NumPy writes it. It must fit too well to be a remark."""
    above = lines[: sample[0].line - 1][:_SAMPLE_ROWS] if sample else []
    for line, text in enumerate(above, 1):
        with suppress(InputError):
            for row in split_rows("", [COMMENT.sub("", text, count=1)], delimiter):
                fits = sample[0].width <= row.width <= len(sample[0].cells)
                if fits and _matches(row, keys) >= min(3, row.filled, len(keys)):
                    return Row(line, row.cells)
    return None
