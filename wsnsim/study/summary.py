"""A result's headline numbers, as plain values and as a tidy table."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wsnsim.core.errors import InputError, suggest
from wsnsim.study.dataset import DISTANCE, is_recorded, swept_dimensions, with_msd_names
from wsnsim.study.statistics import Difference, paired_difference

_OF_ESTIMATORS = ("steady_prediction_error_db", "energy_to_target_j")
_OF_ENERGY = ("energy_j", "first_dead_s", "half_dead_s")


def strict(value: Any) -> Any:
    """As strict JSON can hold it: what is not finite becomes None, and so does a list that holds such."""
    value = value.values if isinstance(value, xr.DataArray) else value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.dtype.kind != "f" or np.isfinite(value).all() else None
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _by_label(array: xr.DataArray) -> dict[str, Any]:
    return {str(key): strict(value) for key, value in zip(array[array.dims[0]].values, array.values, strict=True)}


def summarize(dataset: xr.Dataset) -> dict[str, Any]:
    data = with_msd_names(dataset)
    summary = {
        "engine": data.attrs["engine"],
        "runs": int(data["run_count"]),
        "estimators": {name: _estimator(dataset, name) for name in data["estimator"].values.tolist()},
        "network": {
            "packets": int(data["packets"].sum()),
            **{key: strict(data[key]) for key in ("delivery_ratio", "mean_latency_s", "mean_age_s", "transmissions")},
            "latency_quantiles_s": _by_label(data["latency_s"].sel(quantile=[0.5, 0.9, 0.99])),
            "fates": _by_label(data["fates"].sum("node")),
        },
    }
    if "message_fates" in data:
        summary["network"]["message_fates"] = _by_label(data["message_fates"])
    if "energy_j" in data:
        summary["energy"] = {key: strict(data[key]) for key in _OF_ENERGY} | {
            "by_use_j": _by_label(data["energy_by_use_j"])
        }
    if is_recorded(dataset):
        fit = {
            "fit": _by_label(data["least_squares_fit"]),
            "prediction_error_db": strict(data["least_squares_error_db"]),
        }
        summary["least_squares"] = fit
    return summary | {"warnings": json.loads(data.attrs["warnings"])}


def _estimator(dataset: xr.Dataset, name: str) -> dict[str, Any]:
    data, metric = with_msd_names(dataset).sel(estimator=name), DISTANCE if is_recorded(dataset) else "msd"
    summary: dict[str, Any] = {"steady_msd_db": None, "steady_msd_ci_db": None}
    summary |= {
        f"steady_{metric}_db": strict(data["steady_msd_db"]),
        f"steady_{metric}_ci_db": strict(np.array([data["steady_msd_low_db"], data["steady_msd_high_db"]])),
        "theory_msd_db": strict(data["theory_msd_db"]),
        "bias": strict(data["bias"]),
        "diverged_runs": int(data["diverged_runs"]),
        "settled": bool(data["settled"]),
        "theory_note": str(data["theory_note"].values) or None,
    }
    summary |= {key: strict(data[key]) for key in _OF_ESTIMATORS if key in data}
    if "head" in data.dims:
        summary[f"head_steady_{metric}_db"] = _by_label(data["head_steady_msd_db"])
    return summary


def compare(dataset: xr.Dataset, first: str | Mapping[str, Any], second: str | Mapping[str, Any]) -> Difference:
    """Each side names an estimator and, in a sweep, a value of each swept key that has several."""
    steady, sides = with_msd_names(dataset)["run_steady_msd"], []
    for side in (first, second):
        choice: dict[str, Any] = {"estimator": side} if isinstance(side, str) else dict(side)
        if unknown := choice.keys() - set(steady.dims[:-1]):
            key = unknown.pop()
            raise InputError(f"is not a dimension of this result. {suggest(key, steady.dims[:-1])}", key)
        for dimension in map(str, steady.dims[:-1]):
            labels = steady[dimension].values.tolist()
            value = choice.setdefault(dimension, labels[0] if len(labels) == 1 else None)
            if isinstance(value, bool):
                value = choice[dimension] = json.dumps(value)
            if value not in labels:
                raise InputError(
                    f"{'is missing' if value is None else f'has no {value!r}'}. {suggest(value, labels)}",
                    dimension,
                )
        sides.append(steady.sel(choice).values)
    return paired_difference(*sides)


def tidy(dataset: xr.Dataset) -> pd.DataFrame:
    """One row for each point and estimator, with paired differences from the first estimator and point."""
    data, swept = with_msd_names(dataset), swept_dimensions(dataset)
    order = [*swept, "estimator"]
    scalars = data[[name for name in data.data_vars if set(data[name].dims) <= set(order) and name != "digest"]]
    table = scalars.assign(packets=data["packets"].sum("node", min_count=1)).to_dataframe(dim_order=order).reset_index()
    steady = data["run_steady_msd"].values.reshape(-1, data.sizes["estimator"], data.sizes["run"])
    for name, base in (("estimator", steady[:, :1]), ("point", steady[:1]))[: 1 + bool(swept)]:
        pairs = zip(
            *(np.broadcast_to(each, steady.shape).reshape(len(table), -1) for each in (steady, base)),
            strict=True,
        )
        differences = np.array([paired_difference(*pair)[:3] for pair in pairs])
        table[[f"vs_first_{name}_db", f"vs_first_{name}_low_db", f"vs_first_{name}_high_db"]] = differences
    keys = [*swept, *(str(key) for key in scalars.coords if key not in order), "estimator"]
    results = sorted((key for key in table.columns if key not in keys), key=lambda key: not key.startswith("steady_"))
    table = table[keys + results]
    if swept:  # an estimator that only some points have
        table = table[table["steady_msd_db"].notna() | (table["error"] != "")].reset_index(drop=True)
    return (
        table.rename(columns={key: key.replace("msd", DISTANCE) for key in results}) if is_recorded(dataset) else table
    )
