"""Which figures a result has."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wsnsim.report import curves, network, sweeps
from wsnsim.report.answer import ends_in_deaths
from wsnsim.study.datasets.dataset import DISTANCE, is_recorded, swept_dimensions


class Figure(NamedTuple):
    caption: str
    draw: Callable[..., Any]  # takes the dataset and an ax
    needs: str = ""  # a variable


OF_A_RUN = {
    "msd": Figure("Learning curves, with 95% bands.", curves.plot_msd),
    "msd-time": Figure("Learning curves against simulated time.", curves.plot_msd_in_time),
    "prediction-error": Figure(
        "Mean squared error in predicting the clean recording.",
        curves.plot_prediction_error,
        "prediction_error",
    ),
    "mean-error": Figure("The mean error's real part, with 95% bands.", curves.plot_mean_error),
    "bias": Figure("The mean error over the last fifth of the steps, with 95% intervals.", curves.plot_bias),
    "heads": Figure("The heads' learning curves while in office, beside the network's.", curves.plot_heads, "head"),
    "series": Figure("What your processes recorded, with 95% bands.", curves.plot_series, "recorded"),
    "map": Figure("Roles, clusters and links at the start of the first run.", network.plot_map),
    "fates": Figure("How each node's packets ended.", network.plot_fates),
    "latency": Figure("Time from sampling to arrival.", network.plot_latency),
    "energy": Figure("Energy and survival, as means over the runs.", network.plot_energy, "energy_j"),
}


def figures_of(dataset: xr.Dataset) -> dict[str, Figure]:
    """Those of the output folder, by file name. Scripts rely on these files, so the page's choice is apart."""
    if swept_dimensions(dataset):
        return _of_a_sweep(dataset)
    dull = {
        "latency": not float(dataset["mean_latency_s"]) > 0,
        "msd-time": dataset.attrs["engine"] == "slotted" and "head_msd" not in dataset and "energy_j" not in dataset,
    }
    return {
        name: each
        for name, each in OF_A_RUN.items()
        if (not each.needs or each.needs in dataset) and not dull.get(name)
    }


def _of_a_sweep(dataset: xr.Dataset) -> dict[str, Figure]:
    varied = [dimension for dimension in sweeps.longest(dataset) if dataset.sizes[dimension] > 1]
    others = math.prod(dataset.sizes[dimension] for dimension in varied[1:])
    first = {dimension: dataset[dimension].values.tolist()[0] for dimension in varied[2:]}
    rest = " Further keys are at their first value." if first else ""
    # By the start of their files' names: a variable, by default the steady one, and its caption.
    levels: dict[str, tuple[str | None, str]] = {"": (None, "The steady state")}
    if ends_in_deaths(dataset):
        before = sweeps.BEFORE_DEATH.replace("msd", DISTANCE) if is_recorded(dataset) else sweeps.BEFORE_DEATH
        levels = {"before-death-": (before, "Accuracy before the first death")} | levels
    figures = {}
    for prefix, (value, what) in levels.items():
        if len(varied) < 2 or others * dataset.sizes["estimator"] <= sweeps.MOST_SERIES:
            draw = partial(sweeps.plot_sweep, value=value)
            figures[f"{prefix}sweep"] = Figure(f"{what} over the sweep, with 95% intervals.", draw)
        for place, name in enumerate(dataset["estimator"].values.tolist() if len(varied) > 1 else ()):
            draw = partial(sweeps.plot_heat_map, value=value, **first | {"estimator": name})
            figures[f"{prefix}heat-map-{place}"] = Figure(f"{what}, for {name}.{rest}", draw)
    figures["msd"] = Figure("Learning curves of some of the points, with 95% bands.", sweeps.plot_sweep_curves)
    for value, label in sweeps.VALUE_LABELS.items():
        numbers = dataset[value].values.ravel() if value in dataset else np.empty(0)
        if len(set(numbers[np.isfinite(numbers)].tolist())) > 1:
            lines = others <= sweeps.MOST_SERIES
            draw = (
                partial(sweeps.plot_sweep, value=value)
                if lines
                else partial(sweeps.plot_heat_map, value=value, **first)
            )
            figures[value.replace("_", "-")] = Figure(f"{label}.{'' if lines else rest}", draw)
    return figures
