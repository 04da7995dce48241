"""A table of text, and how numbers are written in it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wsnsim.report.labels import PARTLY, SEMI_ANALYTIC_NOTE, WHOLLY, theory_label
from wsnsim.study.semi_analytic.averaging import UNTRUSTED_NOTE

Row = Mapping[Any, Any]
"""A row of a result's tidy table, with MSD names."""

_UNTRUSTED = "(?)"
_SEMI_ANALYTIC = "(s)"
_FOOTNOTES = {
    "*": "* The curve has not settled.",
    _UNTRUSTED: f"{_UNTRUSTED} The interval cannot be trusted, most often because rare runs may carry the mean.",
    _SEMI_ANALYTIC: f"{_SEMI_ANALYTIC} {SEMI_ANALYTIC_NOTE}",
}


@dataclass
class TextTable:
    """Ready to print. A table with no header lists facts, each as a name and a value."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)


def shown(value: Any, form: str = ".2f", missing: str = "–") -> str:
    return missing if value is None or not math.isfinite(value) else format(value, form)


def interval(bounds: Sequence[Any] | None, trusted: float | None = None) -> str:
    if bounds is None or not np.isfinite(bounds).all():
        return "–"
    return f"{bounds[0]:z.2f} to {bounds[1]:z.2f}" + f" {_UNTRUSTED}" * (trusted == 0)


def bounds_of(row: Row, variable: str) -> list[float]:
    """The ends of a variable's 95% interval in decibels, or NaN."""
    return [row.get(f"{variable}_{end}_db", math.nan) for end in ("low", "high")]


def steady_interval(row: Row) -> str:
    return interval(bounds_of(row, "steady_msd"), row.get("interval_trusted"))


def footnotes(rows: Sequence[Sequence[str]], names: int = 1) -> list[str]:
    """Explains the marks in the cells. The first ``names`` cells of a row are users' text, and hold no marks."""
    cells = [cell for row in rows for cell in row[names:]]
    return [note for mark, note in _FOOTNOTES.items() if any(cell.endswith(mark) for cell in cells)]


def complex_text(value: complex, digits: int = 4) -> str:
    return f"{value.real:z.{digits}f}{value.imag:+z.{digits}f}j"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def key_columns(table: pd.DataFrame) -> list[str]:
    """The columns that name a row: the swept keys, and the estimator."""
    return list(table.columns[: list(table.columns).index("estimator") + 1])


def key_text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def theory_value(row: Row) -> str:
    """Theory's steady MSD, with the half-width of its 95% interval if it has one."""
    value = row["theory_msd_db"]
    bounds = np.array(bounds_of(row, "theory_steady_msd"))
    if not np.isfinite([value, *bounds]).all():
        return shown(value)
    margin = np.abs(bounds - value).max()
    text = f"{value:.2f} ± {math.ceil(100 * margin - 1e-6) / 100:.2f}" if margin else shown(value)
    return text + f" {_UNTRUSTED}" * str(row.get("theory_note")).startswith(UNTRUSTED_NOTE)


def add_theory(table: TextTable, source: pd.DataFrame) -> None:
    """Adds the column of theory after the interval, unless it would be empty. ``source`` has the same rows."""
    if not np.isfinite(source["theory_msd_db"]).any():
        return
    label = theory_label(source)
    place = table.header.index("95% interval") + 1
    table.header.insert(place, "Semi-analytic (dB)" if label == WHOLLY else "Theory (dB)")
    table.notes.extend({WHOLLY: [SEMI_ANALYTIC_NOTE], PARTLY: [_FOOTNOTES[_SEMI_ANALYTIC]]}.get(label, []))
    for cells, row in zip(table.rows, source.to_dict("records"), strict=True):
        marked = label == PARTLY and theory_label(row) == WHOLLY
        cells.insert(place, theory_value(row) + f" {_SEMI_ANALYTIC}" * marked)
        if _UNTRUSTED in cells[place] and _FOOTNOTES[_UNTRUSTED] not in table.notes:
            table.notes.append(_FOOTNOTES[_UNTRUSTED])
