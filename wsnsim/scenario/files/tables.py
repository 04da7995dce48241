"""The one reader of tables: it finds the wanted columns and gives them as ids, numbers or times."""

import math
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TypeVar

import numpy as np

from wsnsim.core.arrays import Complexes, Reals
from wsnsim.core.errors import InputError, listing, warn
from wsnsim.scenario.files import cells, dates
from wsnsim.scenario.files.layout import COMMENT, Names, Row, find_layout, split_rows
from wsnsim.scenario.files.text import fault

Value = TypeVar("Value")


@dataclass(frozen=True)
class Table:
    """The wanted columns that the file has, under the reader's names for them."""

    path: str
    delimiter: str
    header: Row | None
    titles: Mapping[str, str]  # each column's name in the file
    columns: Mapping[str, list[str]]
    lines: list[int]

    def fault(self, row: int, column: str, problem: str) -> InputError:
        cell = self.columns[column][row]
        value = reprlib.repr(cell) if len(cell) > 60 else repr(cell) if cell else "the empty cell"
        return fault(self.path, self.lines[row], f"{value} in column {self.titles[column]!r} {problem}")

    def require(self, names: Names, *columns: str) -> None:
        for column in columns:
            if self.header and column not in self.columns:
                problem = f"no column for {column!r} among {listing(self.header.cells)}"
                raise fault(self.path, self.header.line, f"{problem}; name it one of {listing(names[column])}")

    def ids(self, column: str, *, gaps: bool = False) -> list[str]:
        """With ``gaps``, a missing id is the empty text."""
        return self._parsed(column, cells.parse_id, "" if gaps else None)

    def numbers(self, column: str, *, gaps: bool = False) -> Complexes:
        """With ``gaps``, a missing number is NaN."""
        missing = complex(math.nan) if gaps else None
        return np.array(self._parsed(column, self._number, missing), np.complex128)

    def reals(self, column: str, *, gaps: bool = False) -> Reals:
        return np.array(self._parsed(column, self._real, math.nan if gaps else None), np.float64)

    def fractions(self, column: str) -> Reals:
        """Numbers from 0 to 1, or percentages if the cell or the column's name has a % sign."""

        def parse(cell: str) -> float:
            percent = cell.endswith("%") or "%" in self.titles[column]
            value = self._real(cell.removesuffix("%").strip()) / (100 if percent else 1)
            if not 0 <= value <= 1:
                raise ValueError("is out of range; expected 0 to 1, or 0% to 100% with the % sign")
            return value

        return np.array(self._parsed(column, parse, None), np.float64)

    def times(self, column: str, *, gaps: bool = False) -> Reals:
        """Time since the column's earliest: in its own unit for numbers, in seconds for dates."""
        given = [cell for cell in dict.fromkeys(self.columns[column]) if not cells.is_missing(cell)]
        if not given:
            raise self.fault(0, column, "is missing, as is the whole column")
        if cells.is_number(given[0]) and not all(map(dates.is_compact_date, given)):
            values = self.reals(column, gaps=gaps)
            return np.asarray(values - np.nanmin(values))
        try:
            seconds = dates.elapsed_seconds(given)
        except dates.BadDate as error:
            raise self.fault(self.columns[column].index(error.cell), column, str(error)) from None
        return np.array(self._parsed(column, seconds.__getitem__, math.nan if gaps else None), np.float64)

    def _parsed(self, column: str, parse: Callable[[str], Value], missing: Value | None) -> list[Value]:
        values = {}
        for cell in dict.fromkeys(self.columns[column]):  # measurements repeat: parse each once
            try:
                if not cells.is_missing(cell):
                    values[cell] = parse(cell)
                elif missing is None:
                    raise ValueError("gives no value; fill it in or remove the row")
                else:
                    values[cell] = missing
            except ValueError as error:
                raise self.fault(self.columns[column].index(cell), column, str(error)) from None
        return [values[cell] for cell in self.columns[column]]

    def _number(self, cell: str) -> complex:
        mark = cells.doubtful_mark(cell)
        if mark and self._decimal_marks != {mark}:
            raise ValueError(
                f"is ambiguous: {mark!r} may be a decimal mark or separate thousands; save the file with "
                "commas between columns, decimal points and no thousands separators"
            )
        return cells.parse_number(cell)

    def _real(self, cell: str) -> float:
        if (value := self._number(cell)).imag:
            raise ValueError("is complex; expected a real number")
        return value.real

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """As the other numbers show, or else as is usual with the delimiter."""
        shown = cells.decimal_marks(set(chain(*self.columns.values())))
        return shown or {"," if self.delimiter == ";" else "."}


def read_table(path: str, text: str, names: Names, headerless: Sequence[Sequence[str]] = ()) -> Table:
    """``headerless`` lists the sets of columns that a file without a header may have."""
    lines = text.split("\n")
    delimiter, header = find_layout(path, lines, names)
    rows = split_rows(path, lines, delimiter)
    first = _first_data_row(path, rows, header)
    places = _places(path, header, names) if header else _assumed_places(path, first, names, headerless)
    model = header or first
    width, margin = model.width, 0 if header else min(places.values())
    columns: dict[str, list[str]] = {column: [] for column in places}
    line_numbers = []
    for row in chain([first], rows):
        if header and row.cells == header.cells:  # files joined end to end
            continue
        if len(row.cells) < width or any(row.cells[width:]) or any(row.cells[:margin]):
            problem = f"has {row.width} cells but line {model.line} has {width}: {lines[row.line - 1][:80]!r}"
            raise fault(path, row.line, f"{problem}; fill every column, and quote cells that hold {delimiter!r}")
        line_numbers.append(row.line)
        for column, place in places.items():
            columns[column].append(row.cells[place])
    _warn_of_commented_rows(path, lines, delimiter, width)
    titles = {column: header.cells[place] if header else column for column, place in places.items()}
    return Table(path, delimiter, header, titles, columns, line_numbers)


def _first_data_row(path: str, rows: Iterator[Row], header: Row | None) -> Row:
    """Pass over the title, but over nothing that could be data."""
    for row in rows:
        if header is None:
            if row.filled > 1 or sum(map(cells.is_number, max(row.cells).split())) > 1 or row.numbers:
                return row
        elif row.line > header.line:
            if row.cells != header.cells:
                return row
        elif row.line < header.line and row.filled == header.filled and 2 * row.numbers > row.filled:
            raise fault(path, row.line, f"looks like data, but the header is below it on line {header.line}")
    raise InputError(f"{path}: has no rows of data in columns")


def _places(path: str, header: Row, names: Names) -> dict[str, int]:
    places = {}
    titles = list(enumerate(header.cells[: header.width]))
    for column, spellings in names.items():
        for name in spellings:
            found = [place for place, title in titles if cells.column_key(title) == cells.column_key(name)]
            exact = [place for place in found if header.cells[place] == name]
            # A name the user gave may tell x from X; a list of usual names cannot.
            found = exact if exact and len(spellings) == 1 else found
            if len(found) > 1:
                problem = f"columns {found[0] + 1} and {found[1] + 1} are both named {name!r}; rename one"
                raise fault(path, header.line, problem)
            if found:
                places[column] = found[0]
                break
    return places


def _assumed_places(path: str, first: Row, names: Names, layouts: Sequence[Sequence[str]]) -> dict[str, int]:
    margin = next(place for place, cell in enumerate(first.cells) if cell)
    for layout in layouts:
        if first.width - margin == len(layout) and first.numbers:
            return {column: place for place, column in enumerate(layout, margin)}
    wanted = ", ".join(layouts[-1] if layouts else names)
    problem = f"got {listing(first.cells)[:120]!r}; expected a header that names the columns {wanted}"
    raise fault(path, first.line, problem + (", or just those columns (begin a title with #)" if layouts else ""))


def _warn_of_commented_rows(path: str, lines: Sequence[str], delimiter: str, width: int) -> None:
    """#1,0,0 may be a row put aside, or a node called #1."""
    doubtful = []
    for line, text in enumerate(lines, 1):
        if (sign := COMMENT.match(text)) and text[sign.end() : sign.end() + 1].strip():
            parts = text.split(delimiter.strip(" ") or None)
            if len(parts) >= width and any(map(cells.is_number, parts)):
                doubtful.append(line)
    if doubtful:
        warn(
            f"{path}: lines that look like data were skipped as comments: {listing(doubtful)}. Quote an id "
            "that begins with a comment sign, or put a space after the sign to confirm a comment."
        )
