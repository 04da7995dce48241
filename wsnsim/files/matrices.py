"""A square matrix of deliveries as a table of links. Rows send, and columns receive."""

from itertools import dropwhile

import numpy as np

from wsnsim.files.tables.cells import is_missing, is_number, node_id
from wsnsim.files.tables.layout import Layout, Row
from wsnsim.files.tables.sheets import check_matrix_fits
from wsnsim.files.tables.table import Column, DataTable
from wsnsim.files.text import line_error


def read_matrix(text: str, layout: Layout) -> DataTable | None:
    """A table with a row for each cell of the matrix, or None if the file holds no matrix."""
    path = layout.path
    width = max((len(row.cells) for row in layout.sample), default=0)
    if len(layout.sample) > width + 10:  # most lists of links, at no cost
        return None
    check_matrix_fits(path, min(width, text.count("\n")))
    rows = list(dropwhile(_is_title, layout.all_rows(text)))
    if len(rows) < 2:
        return None
    if receivers := _labels(rows):
        senders = [row.cells[0] for row in rows[1:]]
        rows = [Row(row.line, row.cells[1:]) for row in rows[1:]]
    elif _is_bare_matrix(path, rows):
        senders = receivers = [str(number) for number in range(len(rows))]
    else:
        return None
    size = len(receivers)
    for row in rows:
        if not row.width <= size <= len(row.cells):
            raise line_error(path, row.line, f"has {len(row.cells)} values, but the matrix has {size} columns")
    cells = {
        "from": [sender for sender in senders for _ in receivers],
        "to": receivers * size,
        "delivery": [cell for row in rows for cell in row.cells[:size]],
    }
    columns = {name: Column(name, np.array([cell.encode() for cell in each])) for name, each in cells.items()}
    return DataTable(path, layout, columns, np.repeat([row.line for row in rows], size))


def _is_title(row: Row) -> bool:
    return row.filled == 1 and not row.numbers and not is_missing(max(row.cells))


def _labels(rows: list[Row]) -> list[str]:
    """The ids along the top, if they are those down the side. The corner may have a word, or no cell."""
    senders = sorted(node_id(row.cells[0]) for row in rows[1:])
    top = rows[0].cells[: rows[0].width]
    if len(top) > len(senders) and not is_number(top[0]):
        top = top[1:]
    elif rows[1].width <= len(top):
        return []
    are_ids = len(set(senders)) == len(senders) > 1 and not any(map(_is_fraction, senders))
    return top if are_ids and sorted(map(node_id, top)) == senders else []


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not node_id(cell).isdecimal()


def _is_bare_matrix(path: str, rows: list[Row]) -> bool:
    size, cells = len(rows), [cell for row in rows for cell in row.cells]
    if not all(row.width <= size <= len(row.cells) for row in rows):
        return False
    if not all(is_number(cell) or is_missing(cell) for cell in cells):
        return False
    if size != 3:
        return True
    # Three rows of three may be from, to and delivery as well.
    ends = [[node_id(cell) for cell in row.cells[:2]] for row in rows]
    if all(cell in ("0", "1") for pair in ends for cell in pair):
        problem = "may begin a matrix or a list of links; add the header from,to,delivery, or ids to the matrix"
        raise line_error(path, rows[0].line, problem)
    return all(cell in ("0", "1") or not cell.isdecimal() for pair in ends for cell in pair)
