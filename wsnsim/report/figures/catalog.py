"""Which figures a result has.

The output folder gets nearly all, since scripts rely on its files. The page gets only those that show something that
the main figure and the tables do not.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from wsnsim.report.figures import curves, network, sweeps
from wsnsim.report.tables.conclusion import ends_in_deaths
from wsnsim.study.datasets.dataset import DISTANCE, is_recorded, swept_dimensions, with_msd_names

_VISIBLE = 0.01  # of an axis
_VISIBLE_DB = 1.0


def _varies(values: Any, share: float = _VISIBLE) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.size and np.ptp(finite) > share * np.abs(finite).max())


def _is_biased(data: xr.Dataset) -> bool:
    """Among many entries, some leave their 95% interval by chance. Few leave one twice as wide."""
    return bool(
        (abs(data["bias"]) > 2 * data["bias_margin"]).any() or (abs(data["theory_bias"]) > data["bias_margin"]).any()
    )


def _heads_differ(data: xr.Dataset) -> bool:
    """Does a head's MSD differ from the network's, in the steady state or for a good part of the time?"""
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


class Plot(NamedTuple):
    caption: str
    draw: Callable[..., Axes]  # takes the dataset and an ax
    needs: str = ""  # a variable of the dataset


OF_A_RUN = {
    "msd": Plot("Learning curves, with 95% bands.", curves.plot_msd),
    "msd-time": Plot("Learning curves against simulated time.", partial(curves.plot_msd, x="time_s")),
    "msd-bits": Plot("Learning curves against the bits sent.", partial(curves.plot_msd, x="sent_bits"), "sent_bits"),
    "msd-energy": Plot("Learning curves against the energy spent.", partial(curves.plot_msd, x="spent_j"), "spent_j"),
    "prediction-error": Plot(
        "Mean squared error in predicting the clean recording.", curves.plot_prediction_error, "prediction_error"
    ),
    "mean-error": Plot("The mean error's real part, with 95% bands.", curves.plot_mean_error),
    "bias": Plot("The mean error over the last fifth of the steps, with 95% intervals.", curves.plot_bias),
    "heads": Plot("Each node's learning curve while it is a head, and the network's.", curves.plot_heads, "head"),
    "series": Plot("What your processes recorded, with 95% bands.", curves.plot_series, "recorded"),
    "map": Plot("Roles, clusters and links at the start of the first run.", network.plot_map),
    "fates": Plot("How each node's packets ended.", network.plot_fates),
    "latency": Plot("Time from sampling to arrival.", network.plot_latency),
    "energy": Plot("Energy and survival, as means over the runs.", network.plot_energy, "energy_j"),
}
_ON_REQUEST = "msd-bits", "msd-energy"  # they serve to compare several results
# When a figure is drawn. One that a table does not name always is.
_IN_THE_FOLDER: dict[str, Callable[[xr.Dataset], bool]] = {
    "msd-time": lambda data: data.attrs["engine"] != "slotted" or "head_msd" in data or "energy_j" in data,
    "latency": lambda data: float(data["mean_latency_s"]) > 0,
}
_ON_THE_PAGE: dict[str, Callable[[xr.Dataset], bool]] = {
    "msd-time": lambda data: False,  # time is the step, scaled
    "mean-error": lambda data: False,  # the learning curve has its fall, and the bias its end
    "bias": _is_biased,
    "heads": _heads_differ,
    "fates": _has_losses,
    "latency": lambda data: _varies(data["latency_s"].values),
    "energy": _spends_unevenly,
}


def possible_plots(run: xr.Dataset) -> dict[str, Plot]:
    return {name: plot for name, plot in OF_A_RUN.items() if not plot.needs or plot.needs in run}


def plots_of(dataset: xr.Dataset, for_page: bool = False) -> dict[str, Plot]:
    """The figures of the output folder or of the page, by file name. The main one is first."""
    if swept_dimensions(dataset):
        return _of_a_sweep(dataset, for_page)
    conditions = _ON_THE_PAGE if for_page else _IN_THE_FOLDER
    plots = {name: plot for name, plot in possible_plots(dataset).items() if name not in _ON_REQUEST}
    data = with_msd_names(dataset)
    return {name: plot for name, plot in plots.items() if name not in conditions or conditions[name](data)}


def _of_a_sweep(dataset: xr.Dataset, for_page: bool) -> dict[str, Plot]:
    varied = [dimension for dimension in sweeps.ranked_dimensions(dataset) if dataset.sizes[dimension] > 1]
    lines = math.prod(dataset.sizes[dimension] for dimension in varied[1:])  # for each estimator
    first = {dimension: dataset[dimension].values.tolist()[0] for dimension in varied[2:]}
    rest = " Further keys are at their first value." if first else ""
    as_lines = len(varied) < 2 or lines * dataset.sizes["estimator"] <= sweeps.MOST_SERIES
    repeats_lines = as_lines and sum(dataset.sizes[dimension] > 2 for dimension in varied) < 2  # a map of two rows
    as_maps = len(varied) > 1 and not (for_page and repeats_lines)
    # By the start of their files' names: a variable, by default the steady one, and its caption.
    measures: dict[str, tuple[str | None, str]] = {"": (None, "The steady state")}
    if ends_in_deaths(dataset):
        before = sweeps.BEFORE_DEATH.replace("msd", DISTANCE) if is_recorded(dataset) else sweeps.BEFORE_DEATH
        measures = {"before-death-": (before, "Accuracy before the first death")} | measures
    plots = {}
    for prefix, (value, what) in measures.items():
        if as_lines:
            draw = partial(sweeps.plot_sweep, value=value)
            plots[f"{prefix}sweep"] = Plot(f"{what} over the sweep, with 95% intervals.", draw)
        for place, name in enumerate(dataset["estimator"].values.tolist() if as_maps else ()):
            draw = partial(sweeps.plot_heat_map, value=value, **first | {"estimator": name})
            plots[f"{prefix}heat-map-{place}"] = Plot(f"{what}, for {name}.{rest}", draw)
    plots["msd"] = Plot("Learning curves of some of the points, with 95% bands.", sweeps.plot_sweep_curves)
    if lines <= sweeps.MOST_SERIES:
        draw, rest = partial(sweeps.plot_sweep), ""
    else:
        draw = partial(sweeps.plot_heat_map, **first)
    for value, label in sweeps.VALUE_LABELS.items():
        if value in dataset and _varies(dataset[value].values, _VISIBLE if for_page else 0):
            plots[value.replace("_", "-")] = Plot(f"{label}.{rest}", partial(draw, value=value))
    return plots
