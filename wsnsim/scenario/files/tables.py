"""The one reader of tables: it finds where the data begin and which columns are wanted."""

from collections import defaultdict
from collections.abc import Sequence

from wsnsim.core.errors import InputError, listing
from wsnsim.scenario.files import cells
from wsnsim.scenario.files.columns import Column, Table
from wsnsim.scenario.files.grid import Shape, read_grid
from wsnsim.scenario.files.layout import Layout, Names, Row, find_layout, split_rows
from wsnsim.scenario.files.text import fault


def read_table(
    path: str,
    text: str,
    names: Names,
    headerless: Sequence[Sequence[str]] = (),
    *,
    ragged: bool = False,
    advice: str = "",
) -> Table:
    """``headerless`` lists the sets of columns that a file without a header may have.

    With ``ragged``, a row that is cut short is left out, as nothing tells which of its cells is lacking.
    ``advice`` tells what else to do about a file whose columns are not known.
    """
    layout = find_layout(path, text, names)
    rows = _data_rows(path, text, layout)
    if header := layout.header:
        places = _places(path, header, names)
        shape = Shape(rows[0], header, 0, ragged)
    else:
        shape, titles = _assumed_shape(path, rows, names, headerless, ragged, advice)
        places = {title: place for place, title in enumerate(titles, shape.margin) if title in names}
    grid = read_grid(path, text, layout, shape, {shape.margin, *places.values()})
    columns = {
        column: Column(header.cells[place] if header else column, grid.columns[place])
        for column, place in places.items()
    }
    return Table(path, layout, columns, grid.lines, grid.short_lines)


def _data_rows(path: str, text: str, layout: Layout) -> list[Row]:
    """The first ones. Pass over the title, but over nothing that could be data."""
    header = layout.header
    for place, row in enumerate(layout.sample):
        if header is None:
            if row.filled > 1 or sum(map(cells.is_number, max(row.cells).split())) > 1 or row.numbers:
                return layout.sample[place:]
        elif row.line > header.line:
            if row.cells != header.cells:
                return layout.sample[place:]
        elif row.line < header.line and row.filled == header.filled and 2 * row.numbers > row.filled:
            raise fault(path, row.line, f"looks like data, but the header is below it on line {header.line}")
    list(split_rows(path, text.split("\n"), layout.delimiter))  # names a stray quote, if that is the cause
    raise InputError(f"{path}: has no rows of data in columns")


def _places(path: str, header: Row, names: Names) -> dict[str, int]:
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
                raise fault(path, header.line, problem)
            if found:
                places[column] = found[0]
                break
    return places


def _assumed_shape(
    path: str, rows: Sequence[Row], names: Names, choices: Sequence[Sequence[str]], ragged: bool, advice: str
) -> tuple[Shape, Sequence[str]]:
    first = rows[0]
    candidates = rows if ragged else [first]
    margin = min(next(place for place, cell in enumerate(row.cells) if cell) for row in candidates)
    for row in candidates:
        for titles in choices:
            if row.width - margin == len(titles) and row.numbers and (first.numbers or first.width < row.width):
                return Shape(first, row, margin, ragged), titles
    wanted = ", ".join(choices[-1] if choices else names)
    problem = f"got {listing(first.cells)[:120]!r}; expected a header that names the columns {wanted}"
    bare = ", or just those columns (begin a title with #)" if choices else ""
    raise fault(path, first.line, problem + bare + advice)
