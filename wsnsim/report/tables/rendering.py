"""Renders tables for a terminal, as plain text, and as HTML."""

import io
import re
import sys
from collections.abc import Sequence
from dataclasses import replace

from jinja2 import Environment, PackageLoader
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from wsnsim.report.tables.formatting import TextTable

TEMPLATES = Environment(loader=PackageLoader("wsnsim.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True)
TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


def tables_html(tables: Sequence[TextTable], warnings: Sequence[str] = (), answer: TextTable | None = None) -> str:
    return TEMPLATES.get_template("notebook.html").render(tables=tables, warnings=warnings, answer=answer)


def print_tables(tables: Sequence[TextTable], console: Console) -> None:
    """Every cell is ``Text``, so that a name with brackets is never taken for markup."""
    for table in tables:
        console.print(Text(table.title, "bold"))
        console.print(*[_fitted(table, console)] if table.rows else [], *map(Text, table.notes), "", sep="\n")


def _fitted(table: TextTable, console: Console) -> Table:
    """In a table that is too wide, the headings give way first, then the gaps, and only then the values."""
    stacked = replace(table, header=list(map(_stacked, table.header, zip(*table.rows, strict=True))))
    unbounded = console.options.update_width(sys.maxsize)
    for each, padding in ((table, 1), (stacked, 1), (stacked, 0)):
        drawn = _drawn(each, padding, console.width)
        if not table.header or console.measure(drawn, options=unbounded).maximum <= console.width:
            break
    return drawn


def _stacked(heading: str, cells: Sequence[str]) -> str:
    """Wraps a heading as narrowly as its words and its column's values allow. A dotted key is several words."""
    words = re.split(r"(?<=[ ._])", heading)
    width = max(len(text.rstrip()) for text in (*words, *cells))
    lines = [""]
    for word in words:
        if len(lines[-1] + word.rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return "\n".join(line.rstrip() for line in lines)


def _drawn(table: TextTable, padding: int, width: int) -> Table:
    drawn = Table(
        box=box.SIMPLE_HEAD, show_header=bool(table.header), show_edge=False, pad_edge=False, padding=(0, padding)
    )
    for place, heading in enumerate(table.header or ("", "")):
        whole = heading == "95% interval" and width >= 20 + 7 * len(table.header)  # names fold first
        drawn.add_column(
            Text(heading), justify="right" if place and table.header else "left", overflow="fold", no_wrap=whole
        )
    for row in table.rows:
        drawn.add_row(*map(Text, row))
    return drawn


def tables_text(tables: Sequence[TextTable]) -> str:
    text = io.StringIO()
    print_tables(tables, Console(file=text, width=160, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in text.getvalue().rstrip().splitlines())
