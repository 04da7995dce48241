"""The one reader of tables: it finds where the data begin and which columns are wanted."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

from wsnsim.core.errors import InputError, listing, warn
from wsnsim.core.memory import require_memory
from wsnsim.files.tables import cells
from wsnsim.files.tables.layout import Layout, Names, Row, find_layout
from wsnsim.files.tables.splitting import split_table
from wsnsim.files.tables.table import DataTable
from wsnsim.files.text import line_error

# A number or a date, however odd; not a unit such as m2 or 1/s.
_VALUE = re.compile(r"^\W*(?:\d(?!/[a-z])|inf\b)|\d\D+\d\d|\d[.,]\d")


def read_table(
    path: str,
    text: str,
    names: Names,
    headerless: Sequence[Sequence[str]] = (),
    *,
    ragged: bool = False,
    skip_units: bool = False,
    advice: str = "",
) -> DataTable:
    """Reads those columns of ``names`` that the table in ``text`` has.

    ``headerless`` lists the sets of columns that a file without a header may have.
    With ``ragged``, a row that is cut short is left out, as nothing tells which of its cells is lacking.
    ``skip_units`` passes over rows of units under the header. It is for a reader that takes numbers in any unit.
    ``advice`` tells what else to do about a file whose columns are not known.
    """
    require_memory({f"the lines of {path}": 100 * text.count("\n")})
    layout = find_layout(path, text, names)
    rows = _first_data_rows(text, layout)
    header = layout.header
    if not header:
        model, margin, titles = _assume_titles(path, rows if ragged else rows[:1], names, headerless, advice)
        places = {title: place for place, title in enumerate(titles, margin) if title in names}
        return split_table(text, layout, rows[0], model, margin, places, ragged)
    if skip_units:
        rows = _without_units(rows)
    if _have_row_names(path, text, header, rows):
        header = Row(header.line, ["", *header.cells])
        layout = replace(layout, header=header)
    return split_table(text, layout, rows[0], header, 0, _places(path, header, names), ragged)


def _first_data_rows(text: str, layout: Layout) -> list[Row]:
    """The layout's sample without its title and header. Nothing that could be data is passed over."""
    path, header = layout.path, layout.header
    for place, row in enumerate(layout.sample):
        if header is None:
            if row.filled > 1 or sum(map(cells.is_number, max(row.cells).split())) > 1 or row.numbers:
                return layout.sample[place:]
        elif row.line > header.line:
            if row.cells != header.cells:
                return layout.sample[place:]
        elif row.line < header.line and row.filled == header.filled and 2 * row.numbers > row.filled:
            raise line_error(path, row.line, f"looks like data, but the header is below it on line {header.line}")
    layout.all_rows(text)  # names a stray quote, if that is the cause
    raise InputError(f"{path}: has no rows of data in columns")


def _without_units(rows: list[Row]) -> list[Row]:
    """Rows of units come first, hold no number or date, and have a word above a number or date."""
    units = list(takewhile(lambda row: not any(map(_VALUE.search, row.cells)), rows))
    worded = {place for row in units for place, cell in enumerate(row.cells) if not cells.is_missing(cell)}
    below = (cell for row in rows[len(units) :] for place, cell in enumerate(row.cells) if place in worded)
    return rows[len(units) :] if any(map(_VALUE.search, below)) else rows


def _have_row_names(path: str, text: str, header: Row, rows: Sequence[Row]) -> bool:
    """R begins each row with its name, in quotes, and has no cell for that in the header."""
    names = [row.cells[0] for row in rows]
    longer = {len(row.cells) for row in rows} == {len(header.cells) + 1} and any(row.cells[-1] for row in rows)
    if not longer or len(set(names)) < len(names):
        return False
    lines = text.split("\n", rows[-1].line)
    if not all(lines[row.line - 1].startswith('"') for row in (header, *rows)):
        return False
    if not all(map(str.isdecimal, names)) or all(lines[row.line - 1].endswith('"') for row in rows):
        warn(f"{path}: the header is one cell short, so {listing(names, most=3)} are taken for names of rows, as in R.")
    return True


def _places(path: str, header: Row, names: Names) -> dict[str, int]:
    """Where in the header each wanted column stands."""
    places = {}
    titled = defaultdict(list)
    for place, title in enumerate(header.cells[: header.width]):
        titled[cells.column_key(title)].append(place)
    for column, spellings in names.items():
        for name in spellings:
            found = titled[cells.column_key(name)]
            exact = [place for place in found if header.cells[place] == name]
            # A name the user gave may tell x from X; a list of usual names cannot.
            found = exact if exact and len(spellings) == 1 else found
            if len(found) > 1:
                problem = f"columns {found[0] + 1} and {found[1] + 1} are both named {name!r}; rename one"
                raise line_error(path, header.line, problem)
            if found:
                places[column] = found[0]
                break
    return places


def _assume_titles(
    path: str, rows: Sequence[Row], names: Names, choices: Sequence[Sequence[str]], advice: str
) -> tuple[Row, int, Sequence[str]]:
    """For a file with no header: a complete row, the number of empty columns on the left, and the titles that fit."""
    first = rows[0]
    margin = min(next(place for place, cell in enumerate(row.cells) if cell) for row in rows)
    for row in rows:
        for titles in choices:
            if row.width - margin == len(titles) and row.numbers and (first.numbers or first.width < row.width):
                return row, margin, titles
    wanted = ", ".join(choices[-1] if choices else names)
    problem = f"got {listing(first.cells)[:120]!r}; expected a header that names the columns {wanted}"
    bare = ", or just those columns (begin a title with #)" if choices else ""
    raise line_error(path, first.line, problem + bare + advice)
