"""A result as CSV files."""

import re
from typing import Any

import pandas as pd
import xarray as xr

from wsnsim.study.datasets.dataset import swept_dimensions
from wsnsim.study.datasets.summary import tidy


def _as_text(cell: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula. An apostrophe in front keeps it text."""
    formula = (
        isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) and not re.fullmatch(r"-[\d.]+", cell)
    )
    return f"'{cell}" if formula else cell


def csv_bytes(table: pd.DataFrame) -> bytes:
    table = table.copy()
    for column in table.columns:
        if not pd.api.types.is_numeric_dtype(table[column]):
            table[column] = table[column].astype(object).map(_as_text)
    text = table.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # without the mark, Excel garbles other letters


def csv_tables(dataset: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The tables of the output folder, by file name."""
    if swept_dimensions(dataset):
        return {"sweep.csv": tidy(dataset)}
    by_step = dataset[[name for name, array in dataset.items() if array.dims == ("estimator", "step")]]
    curves = by_step.to_dataframe(dim_order=["estimator", "step"]).set_index("time_s", append=True)
    nodes = dataset[[name for name, array in dataset.items() if array.dims == ("node",)]].to_dataframe()
    nodes[dataset["fate"].values.tolist()] = dataset["fates"].values
    if "node_energy_j" in dataset:
        nodes["energy_j"] = dataset["node_energy_j"].sum("use").values
    tables = {
        "summary.csv": tidy(dataset),
        "curves.csv": curves.reset_index(),
        "nodes.csv": nodes.reset_index(),
    }
    if "recorded" in dataset:
        tables["series.csv"] = dataset[["recorded", "recorded_margin"]].to_dataframe().reset_index()
    return tables
