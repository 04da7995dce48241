"""The tables of the estimators' accuracy. ``table`` is always the result's tidy one, with MSD names."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from wsnsim.report.cells import (
    Row,
    Table,
    capitalized,
    counted,
    decibels,
    footnotes,
    interval,
    key_columns,
    key_text,
    metric_name,
    shown,
    with_column,
    with_theory,
)
from wsnsim.report.methods import MEANING, is_semi_analytic
from wsnsim.study.datasets.dataset import is_recorded, swept_dimensions
from wsnsim.study.datasets.summary import difference


def _named_rows(table: pd.DataFrame) -> Iterator[tuple[list[str], Row]]:
    keys = key_columns(table)
    for row in table.to_dict("records"):
        yield [key_text(row[key]) for key in keys], row


def _key_headings(dataset: xr.Dataset, table: pd.DataFrame) -> list[str]:
    return key_columns(table) if swept_dimensions(dataset) else ["Estimator"]


def _heading(dataset: xr.Dataset, steady: bool = True) -> str:
    return f"{capitalized(metric_name(dataset, steady))} (dB)"


def _steady_interval(row: Row) -> str:
    return interval([row["steady_msd_low_db"], row["steady_msd_high_db"]], row.get("interval_trusted"))


def of_a_run(dataset: xr.Dataset, table: pd.DataFrame) -> Table:
    rows = [
        [
            *names,
            shown(row["steady_msd_db"], missing="diverged") + ("" if row["settled"] else " (unsettled)"),
            _steady_interval(row),
            shown(np.linalg.norm(bias), ".4f"),
            str(row["diverged_runs"]),
        ]
        for (names, row), bias in zip(_named_rows(table), dataset["bias"].values, strict=True)
    ]
    size = f"{counted(int(dataset['run_count']), 'run')} of {counted(dataset.sizes['step'], 'step')}"
    header = ["Estimator", _heading(dataset), "95% interval", "‖Bias‖", "Diverged"]
    found = Table(f"{size}, {dataset.attrs['engine']} engine", header, rows, footnotes(rows))
    if is_recorded(dataset):
        errors = [shown(value) for value in table["steady_prediction_error_db"]]
        found = with_column(found, "95% interval", "Prediction error (dB)", errors)
        best_db = float(dataset["least_squares_error_db"])
        notes = [f"The least-squares fit of the clean data has a prediction error of {best_db:.2f} dB."]
    else:
        found = with_theory(found, table)
        notes = list(dict.fromkeys(filter(None, table["theory_note"])))
    return found._replace(notes=[*found.notes, *notes])


def of_a_sweep(dataset: xr.Dataset, table: pd.DataFrame) -> Table:
    keys = key_columns(table)
    rows = [
        [
            *names,
            "failed" if row["error"] else shown(row["steady_msd_db"], missing="diverged") + "*" * (not row["settled"]),
            _steady_interval(row),
            shown(row["delivery_ratio"], ".3f"),
            shown(row["diverged_runs"], ",.0f") + "/" + shown(row["run_count"], ",.0f"),
        ]
        for names, row in _named_rows(table)
    ]
    method = " and ".join(sorted(set(table["engine"]))) + " engine"
    notes = footnotes(rows, len(keys))
    if is_semi_analytic(dataset):
        method = f"semi-analytic, on the {method}"
        notes.append(f"Semi-analytic: {MEANING}. A run is one schedule of the network.")
    header = [*keys, _heading(dataset), "95% interval", "Delivery", "Diverged"]
    return with_theory(Table(f"{counted(dataset['error'].size, 'point')}, {method}", header, rows, notes), table)


def single_runs(dataset: xr.Dataset, table: pd.DataFrame) -> list[Table]:
    points = {"Mean": "", "Median": "_median", "5% point": "_p05", "95% point": "_p95"}
    if "steady_msd_median_db" not in table or table["run_count"].max() < 2:
        return []
    rows = [
        [*names, *(decibels(row[f"steady_msd{point}_db"]) for point in points.values())]
        for names, row in _named_rows(table)
    ]
    across = "schedules" if is_semi_analytic(dataset) else "runs"
    return [Table(f"Across {across}: {metric_name(dataset)} (dB)", [*_key_headings(dataset, table), *points], rows)]


def before_death(dataset: xr.Dataset, table: pd.DataFrame) -> list[Table]:
    if "before_death_msd_db" not in table:
        return []
    rows = [
        [
            *names,
            decibels(row["before_death_msd_db"]) + "*" * (row["before_death_settled"] == 0),
            interval(
                [row["before_death_msd_low_db"], row["before_death_msd_high_db"]], row["before_death_interval_trusted"]
            ),
        ]
        for names, row in _named_rows(table)
    ]
    keys = _key_headings(dataset, table)
    notes = ["Over the last fifth of the steps before each run's first death, or before its end if nobody dies."]
    header = [*keys, _heading(dataset, steady=False), "95% interval"]
    return [Table("Before the first death", header, rows, footnotes(rows, len(keys)) + notes)]


def differences(dataset: xr.Dataset) -> list[Table]:
    first, *others = dataset["estimator"].values.tolist()
    found = {name: difference(dataset, name, first) for name in others}
    rows = [[f"{name} − {first}", shown(each.db), interval(each[1:3], each.trusted)] for name, each in found.items()]
    title = f"Paired differences: {metric_name(dataset)}"
    return [Table(title, ["Estimators", "dB", "95% interval"], rows, footnotes(rows))] if rows else []
