"""A table's columns as ids, numbers or times. A doubtful cell is refused with its line and the cause."""

import math
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.errors import InputError, listing
from wsnsim.scenario.files import cells, dates
from wsnsim.scenario.files.grid import Texts
from wsnsim.scenario.files.layout import Layout, Names
from wsnsim.scenario.files.text import fault


@dataclass(frozen=True)
class Column:
    """Measurements repeat, so each text is kept, and parsed, once."""

    title: str  # its name in the file
    texts: Texts  # in order of first appearance
    codes: Integers  # for each row, where its text is

    @classmethod
    def of(cls, title: str, rows: Sequence[str] | Texts) -> "Column":
        import pandas as pd

        codes, texts = pd.factorize(np.asarray(rows, object))
        return cls(title, np.array(list(map(str.strip, texts)), object), codes)

    def __getitem__(self, row: int) -> str:
        return str(self.texts[self.codes[row]])

    @cached_property
    def missing(self) -> Flags:
        """For each text."""
        return np.fromiter(map(cells.is_missing, self.texts), bool)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


@dataclass(frozen=True)
class Table:
    """The wanted columns that the file has, under the reader's names for them."""

    path: str
    layout: Layout
    columns: Mapping[str, Column]
    lines: Integers
    short_lines: Sequence[int] = ()  # rows that were cut short, and are left out

    def fault(self, row: int, column: str | Column, problem: str) -> InputError:
        column = self.columns[column] if isinstance(column, str) else column
        cell = column[row]
        value = reprlib.repr(cell) if len(cell) > 60 else repr(cell) if cell else "the empty cell"
        return fault(self.path, self.lines[row], f"{value} in column {column.title!r} {problem}")

    def require(self, names: Names, *columns: str) -> None:
        for column in columns:
            if (header := self.layout.header) and column not in self.columns:
                problem = f"no column for {column!r} among {listing(header.cells)}"
                raise fault(self.path, header.line, f"{problem}; name it one of {listing(names[column])}")

    def take(self, rows: Flags) -> "Table":
        columns = {name: Column.of(each.title, each.texts[each.codes[rows]]) for name, each in self.columns.items()}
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

        values = self._plain_numbers(each.texts).astype(np.complex128)
        rest = np.flatnonzero(np.isnan(values))
        values[rest] = self._parse(each, rest, parse, math.nan if gaps else None)
        values[np.isin(values, marks)] = math.nan
        return values[each.codes]

    def reals(self, column: str, *, gaps: bool = False) -> Reals:
        values = self.numbers(column, gaps=gaps)
        if values.imag.any():
            raise self.fault(int(np.argmax(values.imag != 0)), column, "is complex; expected a real number")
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
            raise self.fault(0, each, "is missing, as is the whole column")
        given = each.texts[~each.missing].tolist()
        if len(columns) == 1 and cells.is_number(given[0]) and not all(map(dates.is_compact_date, given)):
            values = self.reals(columns[0], gaps=gaps)
            return np.asarray(values - np.nanmin(values))
        seconds = np.empty(len(each.texts))
        seconds[each.missing] = self._parse(each, np.flatnonzero(each.missing), float, math.nan if gaps else None)
        try:
            seconds[~each.missing] = dates.elapsed_seconds(given)
        except dates.BadDate as error:
            raise self.fault(each.first_row(each.texts.tolist().index(error.cell)), each, str(error)) from None
        return seconds[each.codes]

    def _joined(self, columns: Sequence[str]) -> Column:
        import pandas as pd

        parts = [self.columns[column] for column in columns]
        codes = parts[0].codes
        for part in parts[1:]:
            codes, _ = pd.factorize(codes * len(part.texts) + part.codes)
        _, rows = np.unique(codes, return_index=True)
        texts = np.array(dates.joined([part.texts[part.codes[rows]].tolist() for part in parts]), object)
        texts[np.any([part.missing[part.codes[rows]] for part in parts], axis=0)] = ""
        return Column(" + ".join(part.title for part in parts), texts, codes)

    def _parse(self, column: Column, codes: Iterable[Any], parse: Callable[[str], Any], gap: Any) -> list[Any]:
        values = []
        for code in codes:
            try:
                if not cells.is_missing(text := column.texts[code]):
                    values.append(parse(text))
                elif gap is None:
                    raise ValueError("gives no value; fill it in or remove the row")
                else:
                    values.append(gap)
            except ValueError as error:
                raise self.fault(column.first_row(code), column, str(error)) from None
        return values

    def _plain_numbers(self, texts: Texts) -> Reals:
        """Those that leave no doubt, all at once. The others are NaN."""
        import pandas as pd

        values = np.full(len(texts), math.nan)
        if self._decimal_marks == {"."}:
            plain = np.abs(pd.to_numeric(texts, errors="coerce").astype(float)) < limits.MAGNITUDE / 2
            with suppress(ValueError):
                values[plain] = texts[plain].astype(float)  # rounds correctly, as pandas need not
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
        """As the other numbers show, or else as is usual with the delimiter."""
        usual = "," if self.layout.delimiter == ";" else "."
        texts = [column.texts.tolist() for column in self.columns.values()]
        if usual == "." and not any("," in "".join(each) for each in texts):
            return {usual}
        return cells.decimal_marks(chain(*texts)) or {usual}
