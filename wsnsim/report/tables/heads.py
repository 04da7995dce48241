"""The table of the heads: each of a few, and the spread of many."""

import pandas as pd
import xarray as xr

from wsnsim.report.labels import metric_name, theory_label
from wsnsim.report.tables.formatting import TextTable, shown
from wsnsim.study.datasets.dataset import with_msd_names

FEW_HEADS = 6
SPREAD = (0.05, 0.5, 0.95)


def heads_tables(dataset: xr.Dataset) -> list[TextTable]:
    """A column for each estimator, and one for its theory if there is any."""
    if "head" not in dataset.dims:
        return []
    columns = []
    for name in dataset["estimator"].values.tolist():
        own = with_msd_names(dataset).sel(estimator=name)
        columns.append(own["head_steady_msd_db"].to_series().rename(name))
        if "theory_head_steady_msd_db" in own:
            theory = own["theory_head_steady_msd_db"].to_series().where(columns[-1].notna())
            columns += [theory.rename(f"{name}, {theory_label(own)}")] if theory.notna().any() else []
    return spread_tables(
        pd.concat(columns, axis="columns"), f"{metric_name(dataset)} (dB)", "The dataset has each one."
    )


def spread_tables(steady: pd.DataFrame, metric: str, where: str) -> list[TextTable]:
    """``steady`` has a row for each head. ``where`` tells the reader where to find every head's value."""
    steady = steady.dropna(how="all")
    if steady.empty:
        return []
    if len(steady) <= FEW_HEADS:
        rows = [[str(head), *map(shown, values)] for head, values in steady.iterrows()]
        return [TextTable(f"Heads: {metric}", ["Head", *steady.columns], rows)]
    rows = [[str(name), *_spread(values.dropna())] for name, values in steady.items()]
    header = ["Estimator", "Best (head)", "5% point", "Median", "95% point", "Worst (head)"]
    note = f"Of the nodes that are heads in the last fifth of the steps. {where}"
    return [TextTable(f"Across {len(steady):,} heads: {metric}", header, rows, [note])]


def _spread(values: "pd.Series[float]") -> list[str]:
    if values.empty:
        return ["–"] * (len(SPREAD) + 2)
    best = f"{shown(values.min())} ({values.idxmin()})"
    worst = f"{shown(values.max())} ({values.idxmax()})"
    return [best, *map(shown, values.quantile(SPREAD)), worst]
