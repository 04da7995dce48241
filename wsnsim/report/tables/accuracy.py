"""The tables of the estimators' accuracy. ``tidy`` is always the result's tidy table, with MSD names."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from wsnsim.report.labels import SEMI_ANALYTIC_NOTE, capitalized, is_semi_analytic, metric_name
from wsnsim.report.tables.formatting import (
    Row,
    TextTable,
    add_theory,
    bounds_of,
    counted,
    footnotes,
    interval,
    key_columns,
    key_text,
    shown,
    steady_interval,
)
from wsnsim.study.datasets.dataset import is_recorded
from wsnsim.study.datasets.summary import difference


def _table(title: str, tidy: pd.DataFrame, columns: Mapping[str, Callable[[Row], str]]) -> TextTable:
    """Each row has its swept keys, its estimator, and then the cell that each of ``columns`` makes of it."""
    keys = key_columns(tidy)
    rows = []
    for row in tidy.to_dict("records"):
        names = [key_text(row[key]) for key in keys]
        rows.append(names + [cell(row) for cell in columns.values()])
    headings = keys if len(keys) > 1 else ["Estimator"]
    return TextTable(title, [*headings, *columns], rows, footnotes(rows, len(keys)))


def _heading(dataset: xr.Dataset, steady: bool = True) -> str:
    return f"{capitalized(metric_name(dataset, steady))} (dB)"


def _decibels(value: float) -> str:
    return shown(value, missing="diverged" if value == math.inf else "–")


def _steady_msd(row: Row, unsettled_mark: str) -> str:
    return shown(row["steady_msd_db"], missing="diverged") + unsettled_mark * (not row["settled"])


def of_a_run(dataset: xr.Dataset, tidy: pd.DataFrame) -> TextTable:
    columns = {_heading(dataset): lambda row: _steady_msd(row, " (unsettled)"), "95% interval": steady_interval}
    if is_recorded(dataset):
        columns["Prediction error (dB)"] = lambda row: shown(row["steady_prediction_error_db"])
    columns["‖Bias‖"] = lambda row: shown(np.linalg.norm(dataset["bias"].sel(estimator=row["estimator"])), ".4f")
    columns["Diverged"] = lambda row: str(row["diverged_runs"])
    size = f"{counted(int(dataset['run_count']), 'run')} of {counted(dataset.sizes['step'], 'step')}"
    if (sets := int(dataset.get("data_sets", 1))) > 1:
        size += f", each with {sets:,} sets of data"
    table = _table(f"{size}, {dataset.attrs['engine']} engine", tidy, columns)
    if is_recorded(dataset):
        best_db = float(dataset["least_squares_error_db"])
        table.notes.append(f"The least-squares fit of the clean data has a prediction error of {best_db:.2f} dB.")
    else:
        add_theory(table, tidy)
        table.notes += dict.fromkeys(filter(None, tidy["theory_note"]))
    return table


def of_a_sweep(dataset: xr.Dataset, tidy: pd.DataFrame) -> TextTable:
    columns = {
        _heading(dataset): lambda row: "failed" if row["error"] else _steady_msd(row, "*"),
        "95% interval": steady_interval,
        "Delivery": lambda row: shown(row["delivery_ratio"], ".3f"),
        "Diverged": lambda row: shown(row["diverged_runs"], ",.0f") + "/" + shown(row["run_count"], ",.0f"),
    }
    if "data_sets" in tidy:  # which a point with data_draws = 1 lacks
        columns["Sets"] = lambda row: shown(row["data_sets"], ",.0f", missing="1")
    method = "semi-analytic, on the " * is_semi_analytic(dataset) + " and ".join(sorted(set(tidy["engine"])))
    table = _table(f"{counted(dataset['error'].size, 'point')}, {method} engine", tidy, columns)
    if is_semi_analytic(dataset):
        table.notes.append(f"{SEMI_ANALYTIC_NOTE} A run is one schedule of the network.")
    add_theory(table, tidy)
    return table


def of_cases(tidy: pd.DataFrame) -> TextTable:
    """Several results in one table. The first column of ``tidy`` names the case."""
    columns = {"Simulated": lambda row: shown(row["steady_msd_db"]), "95% interval": steady_interval}
    table = _table("Steady MSD (dB)", tidy, columns)
    table.header[:2] = "Case", "Estimator"
    add_theory(table, tidy)
    return table


def single_runs(dataset: xr.Dataset, tidy: pd.DataFrame) -> list[TextTable]:
    if "steady_msd_median_db" not in tidy or tidy["run_count"].max() < 2:
        return []
    columns: dict[str, Callable[[Row], str]] = {
        "Mean": lambda row: _decibels(row["steady_msd_db"]),
        "Median": lambda row: _decibels(row["steady_msd_median_db"]),
        "5% point": lambda row: _decibels(row["steady_msd_p05_db"]),
        "95% point": lambda row: _decibels(row["steady_msd_p95_db"]),
    }
    across = "schedules" if is_semi_analytic(dataset) else "runs"
    table = _table(f"Across {across}: {metric_name(dataset)} (dB)", tidy, columns)
    if "data_sets" in tidy and tidy["data_sets"].max() > 1:
        table.notes.append("Where a run is the mean of many sets of data, a single set spreads more than this.")
    return [table]


def before_death(dataset: xr.Dataset, tidy: pd.DataFrame) -> list[TextTable]:
    if "before_death_msd_db" not in tidy:
        return []
    heading = _heading(dataset, steady=False)
    columns: dict[str, Callable[[Row], str]] = {
        heading: lambda row: _decibels(row["before_death_msd_db"]) + "*" * (row["before_death_settled"] == 0),
        "95% interval": lambda row: interval(bounds_of(row, "before_death_msd"), row["before_death_interval_trusted"]),
    }
    table = _table("Before the first death", tidy, columns)
    table.notes += ["Over the last fifth of the steps before each run's first death, or before its end if nobody dies."]
    return [table]


def differences(dataset: xr.Dataset) -> list[TextTable]:
    first, *others = dataset["estimator"].values.tolist()
    found = {name: difference(dataset, name, first) for name in others}
    rows = [[f"{name} − {first}", shown(each.db), interval(each[1:3], each.trusted)] for name, each in found.items()]
    title = f"Paired differences: {metric_name(dataset)}"
    return [TextTable(title, ["Estimators", "dB", "95% interval"], rows, footnotes(rows))] if rows else []
