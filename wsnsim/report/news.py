"""Which figures are worth a place on the page: those that say what the main figure and the tables do not."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import xarray as xr

from wsnsim.report.sweeps import VALUE_LABELS
from wsnsim.study.datasets.dataset import swept_dimensions, with_msd_names

_VISIBLE = 0.01  # of an axis
_VISIBLE_DB = 1.0


def _varies(values: Any) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.size and np.ptp(finite) > _VISIBLE * np.abs(finite).max())


def _is_biased(data: xr.Dataset) -> bool:
    """Among many entries, some leave their 95% interval by chance. Few leave one twice as wide."""
    return bool(
        (abs(data["bias"]) > 2 * data["bias_margin"]).any() or (abs(data["theory_bias"]) > data["bias_margin"]).any()
    )


def _heads_differ(data: xr.Dataset) -> bool:
    """From the network: in the steady state, or for a good part of the time."""
    steady = abs(data["head_steady_msd_db"] - data["steady_msd_db"]) > _VISIBLE_DB
    ratio, most = data["head_msd"] / data["msd"], 10 ** (_VISIBLE_DB / 10)
    apart = (ratio > most) | (ratio < 1 / most)
    return bool(steady.any() or apart.sum() > 0.05 * ratio.count())


def _has_losses(data: xr.Dataset) -> bool:
    return bool((data["fates"].sel(fate="used") < (1 - _VISIBLE) * data["packets"]).any())


def _spends_unevenly(data: xr.Dataset) -> bool:
    spent_j = data["spent_j"].values
    bend_j = np.abs(spent_j - np.linspace(spent_j[0], spent_j[-1], len(spent_j))).max()
    return bool(bend_j > _VISIBLE * spent_j[-1] or (data["alive"] < data.sizes["node"]).any())


_OF_A_RUN: dict[str, Callable[[xr.Dataset], bool]] = {
    "msd-time": lambda data: False,  # time is the step, scaled
    "mean-error": lambda data: False,  # the learning curve has its fall, and the bias its end
    "bias": _is_biased,
    "heads": _heads_differ,
    "fates": _has_losses,
    "latency": lambda data: _varies(data["latency_s"].values),
    "energy": _spends_unevenly,
}


def says_something_new(dataset: xr.Dataset, figure: str, all_figures: Collection[str]) -> bool:
    if not (swept := swept_dimensions(dataset)):
        return figure not in _OF_A_RUN or _OF_A_RUN[figure](with_msd_names(dataset))
    if "heat-map" in figure:  # with two rows, it repeats the lines
        return "sweep" not in all_figures or sum(dataset.sizes[key] > 2 for key in swept) > 1
    value = figure.replace("-", "_")
    return value not in VALUE_LABELS or _varies(dataset[value].values)
