"""A result's headline numbers, as plain values and as a tidy table."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError, suggest
from wsnsim.scenario.setup import steady_steps_of
from wsnsim.study.datasets.dataset import DISTANCE, is_recorded, swept_dimensions, with_msd_names
from wsnsim.study.statistics.intervals import Difference, paired_difference

_OF_ENERGY = ("energy_j", "first_dead_s", "half_dead_s")
_OF_CLIPPING = [kind + key for kind in ("", "message_") for key in ("clipped", "clipped_share", "clipping_error_ratio")]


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
            "bits": strict(data.get("bits")),
            "latency_quantiles_s": _by_label(data["latency_s"].sel(quantile=[0.5, 0.9, 0.99])),
            "fates": _by_label(data["fates"].sum("node")),
        },
    }
    summary["network"] |= {key: strict(data[key]) for key in _OF_CLIPPING if key in data}
    summary["network"] |= {key: _by_label(data[key]) for key in ("message_fates", "broadcast_fates") if key in data}
    summary |= {key: strict(data[key]) for key in ("data_sets", "speed_note") if key in data}
    if "recorded" in data:
        last_fifth = data["recorded"].isel(step=slice(-steady_steps_of(data.sizes["step"]), None)).to_pandas()
        summary["series"] = {name: strict(float(values.mean())) for name, values in last_fifth.iterrows()}
    if "energy_j" in data:
        summary["energy"] = {key: strict(data[key]) for key in _OF_ENERGY}
        summary["energy"]["by_use_j"] = _by_label(data["energy_by_use_j"])
    if is_recorded(dataset):
        summary["least_squares"] = {
            "fit": _by_label(data["least_squares_fit"]),
            "prediction_error_db": strict(data["least_squares_error_db"]),
        }
        summary["network"]["sensors"] = data["node"].values.tolist()  # the file decides which they are
    return summary | {"warnings": json.loads(data.attrs["warnings"])}


def _estimator(dataset: xr.Dataset, name: str) -> dict[str, Any]:
    data, metric = with_msd_names(dataset).sel(estimator=name), DISTANCE if is_recorded(dataset) else "msd"
    summary: dict[str, Any] = {"steady_msd_db": None, "steady_msd_ci_db": None}
    summary |= {
        f"steady_{metric}_db": strict(data["steady_msd_db"]),
        f"steady_{metric}_ci_db": _interval(data, "steady_msd"),
        "theory_msd_db": strict(data["theory_msd_db"]),
        "theory_method": strict(data.get("theory_method")) or None,
        "theory_msd_ci_db": _interval(data, "theory_steady_msd"),
        "bias": strict(data["bias"]),
        "diverged_runs": int(data["diverged_runs"]),
        "settled": bool(data["settled"]),
        "theory_note": str(data["theory_note"].values) or None,
    }
    summary |= {
        f"steady_{metric}_{point}_db": strict(data.get(f"steady_msd_{point}_db")) for point in ("median", "p05", "p95")
    }
    summary |= _trust(data) | {"settled_note": strict(data.get("settled_note")) or None}
    if "before_death_msd_db" in data:
        summary[f"before_death_{metric}_db"] = strict(data["before_death_msd_db"])
        summary[f"before_death_{metric}_ci_db"] = _interval(data, "before_death_msd")
        summary["before_death_settled"] = bool(data["before_death_settled"])
        summary |= _trust(data, "before_death_")
    of_metrics = [f"steady_{curve}{unit}" for curve in data.data_vars if curve != "msd" for unit in ("", "_db")]
    summary |= {key: strict(data[key]) for key in (*of_metrics, "energy_to_target_j", "diverged_sets") if key in data}
    if "head" in data.dims:
        summary[f"head_steady_{metric}_db"] = _by_label(data["head_steady_msd_db"])
    return summary


def _interval(data: xr.Dataset, name: str) -> Any:
    return strict(np.array([data.get(f"{name}_{end}_db", np.nan) for end in ("low", "high")]))


def _trust(data: xr.Dataset, prefix: str = "") -> dict[str, Any]:
    """Whether an interval is trusted, and why not. None where a stored result does not say."""
    flag, note = f"{prefix}interval_trusted", f"{prefix}interval_note"
    return {flag: bool(data[flag]) if flag in data else None, note: strict(data.get(note)) or None}


def _runs_and_trust(dataset: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Each run's steady MSD, and whether the interval of their mean is trusted: NaN where that is not known."""
    data = with_msd_names(dataset)
    return data["run_steady_msd"], data.get("interval_trusted", xr.full_like(data["steady_msd_db"], np.nan))


def _paired(first: Reals, second: Reals, first_trusted: float, second_trusted: float) -> Difference:
    both = first_trusted * second_trusted
    return paired_difference(first, second, sides_trusted=None if math.isnan(both) else bool(both))


def difference(dataset: xr.Dataset, first: str | Mapping[str, Any], second: str | Mapping[str, Any]) -> Difference:
    """Each side names an estimator and, in a sweep, a value of each swept key that has several."""
    (steady, trusted), sides, flags = _runs_and_trust(dataset), [], []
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
                problem = "is missing" if value is None else f"has no {value!r}"
                raise InputError(f"{problem}. {suggest(value, labels)}", dimension)
        sides.append(steady.sel(choice).values)
        flags.append(float(trusted.sel(choice)))
    return _paired(sides[0], sides[1], flags[0], flags[1])


def tidy(dataset: xr.Dataset) -> pd.DataFrame:
    """One row for each point and estimator, with paired differences from the first estimator and point."""
    data, swept = with_msd_names(dataset), swept_dimensions(dataset)
    order = [*swept, "estimator"]
    scalars = data[[name for name in data.data_vars if set(data[name].dims) <= set(order) and name != "digest"]]
    table = scalars.assign(packets=data["packets"].sum("node", min_count=1)).to_dataframe(dim_order=order).reset_index()
    runs, flags = _runs_and_trust(dataset)
    steady, trusted = runs.values.reshape(len(table), -1), flags.values.ravel()
    rows = np.arange(len(table)).reshape(-1, data.sizes["estimator"])
    for name, bases in (("estimator", rows[:, :1]), ("point", rows[:1]))[: 1 + bool(swept)]:
        found = [_paired(steady[a], steady[b], trusted[a], trusted[b]) for a, b in np.broadcast(rows, bases)]
        columns = [f"vs_first_{name}_db", f"vs_first_{name}_low_db", f"vs_first_{name}_high_db"]
        table[columns] = np.array([each[:3] for each in found])
        table[f"vs_first_{name}_trusted"] = [np.nan if each.trusted is None else int(each.trusted) for each in found]
    keys = [*swept, *(str(key) for key in scalars.coords if key not in order), "estimator"]
    results = sorted((key for key in table.columns if key not in keys), key=lambda key: not key.startswith("steady_"))
    table = table[keys + results]
    if swept:  # an estimator that only some points have
        table = table[table["steady_msd_db"].notna() | (table["error"] != "")].reset_index(drop=True)
    if is_recorded(dataset):
        return table.rename(columns={key: key.replace("msd", DISTANCE) for key in results})
    return table
