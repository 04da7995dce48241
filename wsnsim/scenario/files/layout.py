"""How a table is laid out: its delimiter, its comments and the line of its header."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from wsnsim.core.errors import InputError
from wsnsim.scenario.files.cells import column_key, is_number
from wsnsim.scenario.files.text import fault

Names = Mapping[str, Sequence[str]]
"""For each column that a reader wants, the names it may have, best first."""

COMMENT = re.compile(r"\s*(?:#(?!N/A|NV)|%|//)+")
_DECLARED = re.compile(r"""\s*"?sep=(.)"?[,;\s]*""", re.IGNORECASE)
_DELIMITERS = "\t;,| "  # the earlier wins a tie; a space stands for any run of blanks
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 200, 500_000


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def width(self) -> int:
        """Without the empty cells that trailing delimiters make."""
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
                raise fault(path, line, "a quote opens here and takes in the rows below; close or remove it")
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise fault(path, line, "a cell is far too long; look for a quote that is not closed") from None


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: Row | None
    sample: list[Row]  # the first rows


def find_layout(path: str, text: str, names: Names) -> Layout:
    """The delimiter that brings out most wanted names, or else most numbers, and the header if any."""
    end = text.find("\n", _SAMPLE_CHARACTERS)
    lines = (text if end < 0 else text[:end]).split("\n")
    declared = next(filter(None, map(_DECLARED.fullmatch, lines[:5])), None)
    keys = [{column_key(name) for name in spellings} for spellings in names.values()]
    options = []
    for delimiter in declared[1] if declared and declared[1] != '"' else _DELIMITERS:
        sample: list[Row] = []
        with suppress(InputError):  # raised again when the table is read, if this delimiter wins
            sample.extend(islice(split_rows(path, lines, delimiter), _SAMPLE_ROWS))
        header = _header(sample, keys) or _commented_header(lines, delimiter, sample, keys)
        evidence = (_matches(header, keys), 0) if header else (0, sum(row.numbers for row in sample))
        options.append((evidence, Layout(delimiter, header, sample)))
    return max(options, key=lambda option: option[0])[1]


def _matches(row: Row, keys: Sequence[set[str]]) -> int:
    present = set(map(column_key, row.cells))
    return sum(not present.isdisjoint(spellings) for spellings in keys)


def _header(sample: Sequence[Row], keys: Sequence[set[str]]) -> Row | None:
    # One match of several is not enough beside numbers: a node may be called "source".
    named = [(row, matches) for row in sample if row.filled > 1 and (matches := _matches(row, keys))]
    rows = [row for row, matches in named if matches >= min(2, len(keys)) or not row.numbers]
    return max(rows, key=lambda row: (_matches(row, keys), row.width == sample[-1].width), default=None)


def _commented_header(
    lines: Sequence[str], delimiter: str, sample: Sequence[Row], keys: Sequence[set[str]]
) -> Row | None:
    """A header behind a comment sign, as NumPy writes it. It must fit too well to be a remark."""
    above = lines[: sample[0].line - 1][:_SAMPLE_ROWS] if sample else []
    for line, text in enumerate(above, 1):
        with suppress(InputError):
            for row in split_rows("", [COMMENT.sub("", text, count=1)], delimiter):
                fits = sample[0].width <= row.width <= len(sample[0].cells)
                if fits and _matches(row, keys) >= min(3, row.filled, len(keys)):
                    return Row(line, row.cells)
    return None
