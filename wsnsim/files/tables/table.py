"""A table's columns as ids, numbers or times. A doubtful cell is refused with its line and the cause."""

import math
import reprlib
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.errors import InputError, listing
from wsnsim.files.tables import cells, dates
from wsnsim.files.tables.cells import Encoded
from wsnsim.files.tables.layout import Layout, Names
from wsnsim.files.text import line_error

_NO_VALUE = "gives no value; fill it in or remove the row"


@dataclass(frozen=True)
class Column:
    """The cells of one column. Measurements repeat, so each distinct text is parsed once."""

    title: str  # its name in the file
    rows: Encoded

    def __getitem__(self, row: int) -> str:
        return str(self.rows[row].decode().strip())

    @cached_property
    def codes(self) -> Integers:
        """For each row, the index of its text in ``texts``."""
        import pandas as pd

        # Rows are told apart by eight bytes at a time, as pandas does that fastest with integers.
        words = math.ceil(self.rows.itemsize / 8)
        first, *others = self.rows.astype(f"S{8 * words}").view(np.int64).reshape(-1, words).T
        codes, _ = pd.factorize(first)
        for word in others:
            codes, _ = pd.factorize(codes * len(self.rows) + pd.factorize(word)[0])
        return codes

    @cached_property
    def first_rows(self) -> Integers:
        """For each of ``texts``, the first row that has it."""
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.codes), prepend=-1))

    @cached_property
    def texts(self) -> list[str]:
        """The distinct texts, in order of first appearance."""
        return [cell.decode().strip() for cell in self.rows[self.first_rows].tolist()]

    @cached_property
    def missing(self) -> Flags:
        """For each row, whether the cell is empty or a word such as NA."""
        missing = np.char.str_len(self.rows) <= cells.MISSING_BYTES
        short = self.take(missing)
        missing[missing] = np.fromiter(map(cells.is_missing, short.texts), bool)[short.codes]
        return missing

    def take(self, rows: Flags) -> "Column":
        return Column(self.title, self.rows[rows])


@dataclass(frozen=True)
class DataTable:
    """The wanted columns that the file has, under the reader's names for them."""

    path: str
    layout: Layout
    columns: Mapping[str, Column]
    lines: Integers
    short_lines: Sequence[int] = ()  # rows that were cut short, and are left out

    def cell_error(self, row: int, column: str | Column, problem: str) -> InputError:
        column = self.columns[column] if isinstance(column, str) else column
        cell = column[row]
        value = reprlib.repr(cell) if len(cell) > 60 else repr(cell) if cell else "the empty cell"
        return line_error(self.path, self.lines[row], f"{value} in column {column.title!r} {problem}")

    def refuse(self, rows: Flags, column: str | Column, problem: str) -> None:
        """Raises an error about the first of the flagged rows, if there is one."""
        if rows.any():
            raise self.cell_error(int(rows.argmax()), column, problem)

    def refuse_repeats(self, keys: Sequence[Hashable], rows: Iterable[int], column: str, problem: str) -> None:
        """No two of ``rows`` may have the same key. ``problem`` may name the earlier row's ``{line}``."""
        first_rows: dict[Hashable, int] = {}
        for row in rows:
            key = keys[row]
            if first_rows.setdefault(key, row) != row:
                raise self.cell_error(row, column, problem.format(line=self.lines[first_rows[key]]))

    def require(self, names: Names, *columns: str) -> None:
        for column in columns:
            if (header := self.layout.header) and column not in self.columns:
                problem = f"no column for {column!r} among {listing(header.cells)}"
                raise line_error(self.path, header.line, f"{problem}; name it one of {listing(names[column])}")

    def take(self, rows: Flags) -> "DataTable":
        columns = {name: each.take(rows) for name, each in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    def ids(self, column: str) -> list[str]:
        ids, numbers = self.numbered(column)
        return [ids[number] for number in numbers]

    def numbered(self, column: str, *, gaps: bool = False) -> tuple[tuple[str, ...], Integers]:
        """The ids in natural order, and each row's place among them. With ``gaps``, a missing one is at −1."""
        each = self.columns[column]
        names = self._parse(each, range(len(each.texts)), cells.parse_id, "" if gaps else None)
        ids = cells.natural_order(filter(None, names))
        places = {name: place for place, name in enumerate(ids)}
        return ids, np.array([places.get(name, -1) for name in names], np.int64)[each.codes]

    def numbers(self, column: str, *, gaps: bool = False, missing: Collection[float | str] = ()) -> Complexes:
        """With ``gaps``, a missing number is NaN. So are the values and words of ``missing``."""
        each = self.columns[column]
        words = {word.casefold() for word in missing if isinstance(word, str)}
        marks = [cells.parse_number(str(mark)) for mark in missing if cells.is_number(str(mark))]

        def parse(cell: str) -> complex:
            return math.nan if cell.casefold() in words else self._number(cell)

        values = np.full(len(each.first_rows), math.nan, np.complex128)
        if self._decimal_marks == {"."}:
            values[:] = cells.plain_numbers(each.rows[each.first_rows])
        rest = np.flatnonzero(np.isnan(values))
        values[rest] = self._parse(each, rest, parse, math.nan if gaps else None)
        values[np.isin(values, marks)] = math.nan
        return values[each.codes]

    def reals(self, column: str, *, gaps: bool = False) -> Reals:
        values = self.numbers(column, gaps=gaps)
        self.refuse(values.imag != 0, column, "is complex; expected a real number")
        return values.real

    def fractions(self, column: str) -> Reals:
        """Numbers from 0 to 1, or percentages if the cell or the column's name has a % sign."""
        each = self.columns[column]

        def parse(cell: str) -> float:
            value = self._number(cell.removesuffix("%").strip())
            share = value.real / (100 if cell.endswith("%") or "%" in each.title else 1)
            if value.imag or not 0 <= share <= 1:
                raise ValueError("is out of range; expected 0 to 1, or 0% to 100% with the % sign")
            return share

        return np.array(self._parse(each, range(len(each.texts)), parse, None), np.float64)[each.codes]

    def times(self, *columns: str, gaps: bool = False) -> Reals:
        """Time since the earliest: in its own unit for numbers, in seconds for dates, which may come in parts."""
        each = self.columns[columns[0]] if len(columns) == 1 else self._joined(columns)
        if each.missing.all():
            raise self.cell_error(0, each, "is missing, as is the whole column")
        given = each.take(~each.missing)
        compact_dates = dates.is_compact_date(given[0]) and all(map(dates.is_compact_date, given.texts))
        if cells.is_number(given[0]) and len(columns) == 1 and not compact_dates:
            values = self.reals(columns[0], gaps=gaps)
            return np.asarray(values - np.nanmin(values))
        self.refuse(each.missing & (not gaps), each, _NO_VALUE)
        texts = [cell.decode() for cell in given.rows.tolist()]
        seconds = np.full(len(self.lines), math.nan)
        try:
            seconds[~each.missing] = dates.elapsed_seconds(texts)
        except dates.BadDate as error:
            row = np.flatnonzero(~each.missing)[texts.index(error.cell)]
            raise self.cell_error(int(row), each, str(error)) from None
        return seconds

    def _joined(self, columns: Sequence[str]) -> Column:
        parts = [self.columns[column] for column in columns]
        rows = dates.joined([part.rows for part in parts])
        rows[np.any([part.missing for part in parts], axis=0)] = b""
        return Column(" + ".join(part.title for part in parts), rows)

    def _parse(self, column: Column, codes: Iterable[Any], parse: Callable[[str], Any], gap: Any) -> list[Any]:
        """The value of each text that ``codes`` names. A missing one gives ``gap``, or an error if that is None."""
        values = []
        for code in codes:
            row = column.first_rows[code]
            text = column[row]
            missing = cells.is_missing(text)
            if missing and gap is None:
                raise self.cell_error(row, column, _NO_VALUE)
            try:
                values.append(gap if missing else parse(text))
            except ValueError as error:
                raise self.cell_error(row, column, str(error)) from None
        return values

    def _number(self, cell: str) -> complex:
        mark = cells.doubtful_mark(cell)
        if mark and self._decimal_marks != {mark}:
            raise ValueError(
                f"is ambiguous: {mark!r} may be a decimal mark or separate thousands; save the file with "
                "commas between columns, decimal points and no thousands separators"
            )
        return cells.parse_number(cell)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks that the table's numbers prove, or else the one that is usual with the delimiter."""
        usual = "," if self.layout.delimiter == ";" else "."
        columns = self.columns.values()
        if usual == "." and not any(b"," in column.rows.tobytes() for column in columns):
            return {usual}
        texts = [text for column in columns for text in column.texts if ":" not in text]
        return {mark for mark in ".," if any(cells.proves_decimal_mark(text, mark) for text in texts)} or {usual}
