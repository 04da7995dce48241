"""A table of text, and how numbers are written in it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from wsnsim.report.methods import MEANING, PARTLY, WHOLLY, is_semi_analytic, theory_label
from wsnsim.study.datasets.dataset import is_recorded
from wsnsim.study.statistics.semi_analytic import DOUBTED

Row = Mapping[Any, Any]
"""Of a result's tidy table, with MSD names."""

_UNTRUSTED = "(?)"
_SEMI_ANALYTIC = "(s)"
_FOOTNOTES = {
    "*": "* The curve has not settled.",
    _UNTRUSTED: f"{_UNTRUSTED} The interval cannot be trusted: rare runs may carry the mean.",
    _SEMI_ANALYTIC: f"{_SEMI_ANALYTIC} Semi-analytic: {MEANING}.",
}


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


def shown(value: Any, form: str = ".2f", missing: str = "–") -> str:
    return missing if value is None or not math.isfinite(value) else format(value, form)


def decibels(value: float) -> str:
    return shown(value, missing="diverged" if value == math.inf else "–")


def interval(bounds: Sequence[Any] | None, trusted: float | None = None) -> str:
    if bounds is None or not np.isfinite(bounds).all():
        return "–"
    return f"{bounds[0]:z.2f} to {bounds[1]:z.2f}" + f" {_UNTRUSTED}" * (trusted == 0)


def footnotes(rows: Sequence[Sequence[str]], names: int = 1) -> list[str]:
    """For the marks in these rows. Their first cells are users' ``names``."""
    cells = [cell for row in rows for cell in row[names:]]
    return [note for mark, note in _FOOTNOTES.items() if any(cell.endswith(mark) for cell in cells)]


def complex_text(value: complex, digits: int = 4) -> str:
    return f"{value.real:z.{digits}f}{value.imag:+z.{digits}f}j"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def metric_name(dataset: xr.Dataset, steady: bool = True) -> str:
    """As it reads within a sentence."""
    name = "squared distance to least-squares fit" if is_recorded(dataset) else "steady " * steady + "MSD"
    return f"semi-analytic {name}" if is_semi_analytic(dataset) else name


def capitalized(text: str) -> str:
    return text[0].upper() + text[1:]


def key_columns(table: pd.DataFrame) -> list[str]:
    """The columns that name a row: the swept keys, and the estimator."""
    return list(table.columns[: list(table.columns).index("estimator") + 1])


def key_text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def theory_value(row: Row) -> str:
    """With the half-width of its 95% interval, if it has one."""
    value = row["theory_msd_db"]
    bounds = np.array([row.get(f"theory_steady_msd_{side}_db", math.nan) for side in ("low", "high")])
    if not np.isfinite([value, *bounds]).all():
        return shown(value)
    margin = np.abs(bounds - value).max()
    text = f"{value:.2f} ± {math.ceil(100 * margin - 1e-6) / 100:.2f}" if margin else shown(value)
    return text + f" {_UNTRUSTED}" * str(row.get("theory_note")).startswith(DOUBTED)


def method_mark(row: Any) -> str:
    return f" {_SEMI_ANALYTIC}" * (theory_label(row) == WHOLLY)


def with_column(table: Table, after: str, heading: str, cells: Sequence[str]) -> Table:
    place = list(table.header).index(after) + 1
    rows = [[*row[:place], cell, *row[place:]] for row, cell in zip(table.rows, cells, strict=True)]
    return table._replace(header=[*table.header[:place], heading, *table.header[place:]], rows=rows)


def with_theory(table: Table, source: pd.DataFrame) -> Table:
    """Adds the column of theory after the interval, unless it would be empty. ``source`` has the same rows."""
    if not np.isfinite(source["theory_msd_db"]).any():
        return table
    label, rows = theory_label(source), source.to_dict("records")
    cells = [theory_value(row) + method_mark(row) * (label == PARTLY) for row in rows]
    notes = {WHOLLY: [f"Semi-analytic: {MEANING}."], PARTLY: [_FOOTNOTES[_SEMI_ANALYTIC]]}.get(label, [])
    if any(_UNTRUSTED in cell for cell in cells) and _FOOTNOTES[_UNTRUSTED] not in table.notes:
        notes.append(_FOOTNOTES[_UNTRUSTED])
    table = with_column(table, "95% interval", "Semi-analytic (dB)" if label == WHOLLY else "Theory (dB)", cells)
    return table._replace(notes=[*table.notes, *notes])
