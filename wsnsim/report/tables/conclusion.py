"""What a result says, in a few sentences: what is best, by how much, and how far that can be trusted."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from wsnsim.core.errors import listing
from wsnsim.report.labels import metric_name, theory_label
from wsnsim.report.tables.formatting import Row, bounds_of, counted, interval, key_columns, key_text, theory_value
from wsnsim.study.datasets.dataset import swept_dimensions, with_msd_names
from wsnsim.study.statistics.intervals import paired_difference


def ends_in_deaths(dataset: xr.Dataset) -> bool:
    """Do nodes' deaths upset the steady state? Then the MSD before the first death is the one to go by."""
    data = with_msd_names(dataset)
    if "before_death_msd_db" not in data:
        return False
    before, steady = data["run_before_death_msd"], data["run_steady_msd"]
    upset = (data["settled_note"] != "") & (before.notnull() & (before != steady)).any("run")
    known = data["before_death_msd_db"].notnull() | data["steady_msd_db"].isnull()
    return bool(upset.any() and known.all())


def conclusion(dataset: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """The sentences. ``table`` is the result's tidy table, with MSD names."""
    speed = [note for note in table.get("speed_note", ()) if note][:1]
    return [*_Ranking(dataset, table).sentences(), *_failures(dataset, table), *_network(dataset), *speed]


class _Ranking:
    """Ranks the estimators, in a sweep at every point, by their MSD. An estimator with a diverged run has no rank."""

    def __init__(self, dataset: xr.Dataset, table: pd.DataFrame) -> None:
        self._dataset = dataset
        self._keys = key_columns(table)[:-1]
        self._deaths = ends_in_deaths(dataset)
        self._variable = "before_death_msd" if self._deaths else "steady_msd"
        self._prefix = "before_death_" * self._deaths
        sound = table[np.isfinite(table[f"{self._variable}_db"]) & (table["diverged_runs"] == 0)]
        self._rows: Sequence[Row] = sound.sort_values(f"{self._variable}_db", kind="stable").to_dict("records")

    def sentences(self) -> Iterator[str]:
        if not self._rows:
            return
        best, *others = self._rows
        what = "lowest " * bool(others) + metric_name(self._dataset, steady=not self._deaths)
        opening = "Nodes die. Before the first death, the" if self._deaths else "The"
        yield f"{opening} {what} is {self._value(best)}, for {self._name(best)}{self._interval_and_theory(best)}."
        if others:
            yield self._runner_up(best, others[0])
        if len(others) > 1:
            yield f"The highest is {self._value(others[-1])}, for {self._name(others[-1])}."
        yield from self._caveats([best, *others[:1], *others[1:][-1:]])

    def _name(self, row: Row) -> str:
        settings = ", ".join(f"{key}={key_text(row[key])}" for key in self._keys if row[key] != "")
        return str(row["estimator"]) + f" at {settings}" * bool(settings)

    def _value(self, row: Row) -> str:
        return f"{row[f'{self._variable}_db']:.2f} dB"

    def _interval_and_theory(self, row: Row) -> str:
        bounds = bounds_of(row, self._variable)
        parts = [f"95% interval {interval(bounds)}"] if np.isfinite(bounds).all() else []
        if math.isfinite(row["theory_msd_db"]) and not self._deaths:
            parts.append(f"{theory_label(row)} {theory_value(row)}")
        return f" ({'; '.join(parts)})" * bool(parts)

    def _runner_up(self, best: Row, second: Row) -> str:
        runs = with_msd_names(self._dataset)[f"run_{self._variable}"]
        gap = paired_difference(*(runs.sel({key: row[key] for key in runs.dims[:-1]}).values for row in (second, best)))
        opening = f"Next is {self._name(second)}, {gap.db:z.2f} dB higher"
        if gap.runs < 2:
            return f"{opening}; one run cannot tell if that is chance."
        verdict = "" if gap.low_db > 0 else ", so these runs cannot tell the two apart"
        doubt = ", which cannot be trusted" * (gap.trusted is False)
        return f"{opening} (95% interval {interval(gap[1:3])}{doubt}){verdict}."

    def _caveats(self, named: Sequence[Row]) -> Iterator[str]:
        if unsettled := [self._name(row) for row in named if row[f"{self._prefix}settled"] == 0]:
            yield f"Not settled, and so not a steady value: {'; '.join(unsettled)}."
        doubted = [row for row in named if row.get(f"{self._prefix}interval_trusted") == 0 and row["run_count"] > 1]
        if names := "; ".join(map(self._name, doubted)):
            yield f"The mean may be off, as its interval cannot be trusted: {names}."


def _failures(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[str]:
    diverged = table[table["diverged_runs"] > 0]
    swept = swept_dimensions(dataset)
    if len(diverged):
        where = f" at {counted(len(diverged.drop_duplicates(swept)), 'point')}" if swept else ""
        yield f"Runs diverged, which leaves no sound value{where} for {listing(diverged['estimator'].unique())}."
    if swept and (failed := int((dataset["error"] != "").sum())):
        yield f"{counted(failed, 'point')} failed."


def _network(dataset: xr.Dataset) -> Iterator[str]:
    if swept_dimensions(dataset):
        return
    if not dataset["fates"].sel(fate="used").any():
        yield "No packet was used."
    if math.isfinite(first_s := float(dataset.get("first_dead_s", math.inf))):
        half_s = float(dataset["half_dead_s"])
        half = f", and half are dead after {half_s:.5g} s" * math.isfinite(half_s)
        yield f"The first sensor dies after {first_s:.5g} s{half} (medians over the runs)."
