"""The table of the heads: each of a few, and the spread of many."""

import pandas as pd
import xarray as xr

from wsnsim.report.cells import Table, metric_name, shown
from wsnsim.report.methods import theory_label
from wsnsim.study.datasets.dataset import with_msd_names

FEW_HEADS = 6
SPREAD = (0.05, 0.5, 0.95)


def heads_tables(dataset: xr.Dataset) -> list[Table]:
    if "head" not in dataset.dims:
        return []
    return spread_tables(
        _steady_db(with_msd_names(dataset)), f"{metric_name(dataset)} (dB)", "The dataset has each one."
    )


def spread_tables(steady: pd.DataFrame, metric: str, where: str) -> list[Table]:
    """``steady`` has a row for each head. ``where`` says how to see them all."""
    if steady.empty:
        return []
    if len(steady) <= FEW_HEADS:
        rows = [[str(head), *map(shown, values)] for head, values in steady.iterrows()]
        return [Table(f"Heads: {metric}", ["Head", *steady.columns], rows)]
    rows = [[str(name), *_spread(values.dropna())] for name, values in steady.items()]
    header = ["Estimator", "Best (head)", "5% point", "Median", "95% point", "Worst (head)"]
    note = f"Of those in office in the last fifth of the steps. {where}"
    return [Table(f"Across {len(steady):,} heads: {metric}", header, rows, [note])]


def _steady_db(data: xr.Dataset) -> pd.DataFrame:
    """A row for each head that has a value, and a column for each estimator and for its theory."""
    columns = []
    for name in data["estimator"].values.tolist():
        own = data.sel(estimator=name)
        columns.append(own["head_steady_msd_db"].to_series().rename(name))
        if "theory_head_steady_msd_db" in own:
            theory = own["theory_head_steady_msd_db"].to_series().where(columns[-1].notna())
            columns += [theory.rename(f"{name}, {theory_label(own)}")] if theory.notna().any() else []
    return pd.concat(columns, axis="columns").dropna(how="all")


def _spread(values: "pd.Series[float]") -> list[str]:
    if values.empty:
        return ["–"] * (len(SPREAD) + 2)
    best = f"{shown(values.min())} ({values.idxmin()})"
    worst = f"{shown(values.max())} ({values.idxmax()})"
    return [best, *map(shown, values.quantile(SPREAD)), worst]
