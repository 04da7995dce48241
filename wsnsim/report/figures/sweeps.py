"""Curves and heat maps over the keys of a sweep."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from wsnsim.core.errors import InputError, suggest
from wsnsim.report.figures.curves import CURVE_FIGURES, OF_A_CURVE, X_LABELS, draw_curve
from wsnsim.report.figures.style import (
    finish,
    kept,
    label_places,
    legend_above,
    literal,
    metric_label,
    series_style,
    shortened,
    theory_marks,
    theory_style,
)
from wsnsim.study.datasets.dataset import DISTANCE, swept_dimensions, with_msd_names
from wsnsim.study.experiments.axes import POINT

STEADY = "steady_msd_db"
BEFORE_DEATH = "before_death_msd_db"
MOST_SERIES = 8
_DIVERGED: dict[str, Any] = {"marker": "x", "color": "red", "linestyle": "", "clip_on": False, "label": "runs diverged"}
_STEADY_THEORY = ("theory_msd_db", "theory_steady_msd_low_db", "theory_steady_msd_high_db")
VALUE_LABELS = {
    "delivery_ratio": "Delivery ratio",
    "mean_latency_s": "Mean latency (s)",
    "mean_age_s": "Mean age of information (s)",
    "energy_j": "Energy spent by all (J)",
    "first_dead_s": "Time to first dead (s)",
    "half_dead_s": "Time to half dead (s)",
}


def _find_variable(dataset: xr.Dataset, value: str | None) -> tuple[xr.Dataset, str, str]:
    """The data to draw from, the name of the variable ``value`` in that data, and the axis label."""
    allowed = {*swept_dimensions(dataset), "estimator"}
    names = [name for name, array in dataset.items() if set(array.dims) <= allowed and array.dtype.kind in "if"]
    if value not in (None, *names):
        raise InputError(f"the sweep has no number called {value!r}. {suggest(value, names)}", "value")
    if value is None or value.replace(DISTANCE, "msd") == STEADY:
        return with_msd_names(dataset), STEADY, metric_label(dataset, steady=True)
    if value.replace(DISTANCE, "msd") == BEFORE_DEATH:
        return with_msd_names(dataset), BEFORE_DEATH, f"{metric_label(dataset)},\nbefore the first death"
    return dataset, value, VALUE_LABELS.get(value, value)


def _names(data: xr.Dataset, dimension: str) -> list[Any]:
    """The labels along a dimension. A point of a list is labelled with the keys that it sets."""
    keys = [key for key in data.coords if data[key].dims == (dimension,) and key != dimension]
    if dimension != POINT or not keys:
        return list(data[dimension].values.tolist())
    points = (((key, data[key].values[place]) for key in keys) for place in range(data.sizes[POINT]))
    return [", ".join(_setting(*pair) for pair in point if pair[1] != "") or "base" for point in points]


def _setting(key: object, value: Any) -> str:
    """A value, after the part of its key that says most: "ack false", "mac csma"."""
    words = [word for word in str(key).split(".") if word != "kind"]
    return shortened(value) if key in (POINT, "estimator") else f"{words[-1] if words else key} {shortened(value)}"


def _slices(data: xr.Dataset, dimensions: list[str]) -> Iterator[tuple[str, xr.Dataset]]:
    """Each combination along ``dimensions``, with a label of what varies."""
    names = {dimension: _names(data, dimension) for dimension in dimensions}
    for places in itertools.product(*(range(data.sizes[dimension]) for dimension in dimensions)):
        words = [
            _setting(dimension, names[dimension][place])
            for dimension, place in zip(dimensions, places, strict=True)
            if data.sizes[dimension] > 1
        ]
        yield ", ".join(words), data.isel(dict(zip(dimensions, places, strict=True)))


def ranked_dimensions(dataset: xr.Dataset) -> list[str]:
    """The swept dimensions, the best one for an x axis first: numbers before texts, and then the longest."""
    return sorted(swept_dimensions(dataset), key=lambda key: (not _is_numeric(dataset, key), -dataset.sizes[key]))


def _is_numeric(dataset: xr.Dataset, dimension: str) -> bool:
    return dimension != POINT and dataset[dimension].dtype.kind in "if"


def plot_sweep(dataset: xr.Dataset, ax: Axes, value: str | None = None, x: str | None = None) -> Axes:
    if value in CURVE_FIGURES and CURVE_FIGURES[value] in dataset:
        return plot_sweep_curves(dataset, ax, CURVE_FIGURES[value])
    if x not in (None, *swept_dimensions(dataset)):
        raise InputError(f"{x!r} was not swept. {suggest(x, swept_dimensions(dataset))}", "x")
    data, value, ylabel = _find_variable(dataset, value)
    x = x or ranked_dimensions(dataset)[0]
    numeric = _is_numeric(data, x)
    high = value.replace("_db", "_high_db") if value in (STEADY, BEFORE_DEATH) else ""
    data = kept(data, value, high, *_STEADY_THEORY, "theory_method", "diverged_runs")
    data = data.sortby(x) if numeric else data
    along = data[x].values if numeric else np.arange(data.sizes[x])
    others = [str(dimension) for dimension in data[value].dims if dimension != x]
    for number, (label, line) in enumerate(_slices(data, others)):
        heights = line[value].where(np.isfinite(line[value])).values
        margins = line[high].values - heights if high else None
        has_theory = value == STEADY and np.isfinite(line["theory_msd_db"]).mean() > 0.5  # then the line is theory's
        style = series_style(number)
        style["linestyle"] = "-" if numeric and not has_theory else ""
        style["markevery"] = 1 if has_theory else max(1, len(along) // 15)
        ax.errorbar(along, heights, margins, label=literal(label) or ("simulated" if has_theory else None), **style)
        if high and (diverged := line["diverged_runs"].values > 0).any():
            ax.plot(along[diverged], np.ones(diverged.sum()), transform=ax.get_xaxis_transform(), **_DIVERGED)
        if value == STEADY:
            _draw_theory(ax, along, line, numeric)
    if not numeric:
        labels = _names(data, x)
        label_places(ax.xaxis, labels, longest=36)
        ax.margins(x=0.15)
        if sum(map(len, labels)) > 40:
            for tick in ax.get_xticklabels():
                tick.set(rotation=30, rotation_mode="anchor", horizontalalignment="right")
    elif along[0] > 0 and along[-1] >= 20 * along[0] and np.median(along) < 0.4 * along[-1]:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if along[-1] < 200 * along[0] else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
    return finish(ax, "" if x == POINT else literal(x), ylabel)


def _draw_theory(ax: Axes, along: Any, line: xr.Dataset, numeric: bool) -> None:
    """A line where neighbouring points have theory, and a mark at a point that has it alone."""
    theory = line["theory_msd_db"].values
    known = np.pad(np.isfinite(theory), 1)
    joined = known[1:-1] & (known[:-2] | known[2:]) & numeric
    if joined.any():
        ax.plot(along, theory, **theory_style(line))
    if (alone := known[1:-1] & ~joined).any():
        ax.plot(along[alone], theory[alone], **theory_marks(line))
    if all(name in line for name in _STEADY_THEORY):
        low, high = (line[name].values for name in _STEADY_THEORY[1:])
        ax.vlines(along, low, high, color="black", linewidth=0.5, zorder=3)


def plot_heat_map(dataset: xr.Dataset, ax: Axes, value: str | None = None, **chosen: Any) -> Axes:
    """Over two swept keys, for one estimator. ``chosen`` fixes the estimator and any further keys."""
    data, value, label = _find_variable(dataset, value)
    for key, choice in chosen.items():
        if key not in data.dims or choice not in data[key].values.tolist():
            allowed = data[key].values if key in data.dims else data[value].dims
            raise InputError(f"has no {choice!r}. {suggest(choice, allowed)}", key)
    data = data.sel(chosen)
    grid = data[value].squeeze([d for d in data[value].dims if data.sizes[d] == 1])
    if grid.ndim != 2 or "estimator" in grid.dims:
        raise InputError(
            f"a heat map needs two swept keys and one estimator, not {list(grid.dims)}; fix the rest with at="
        )
    rows, columns = map(str, grid.dims)
    if value in (STEADY, BEFORE_DEATH) and (diverged := data["diverged_runs"].squeeze() > 0).any():
        grid = grid.where(~diverged)  # the mean of the surviving runs would only stretch the scale
        ax.plot(*np.nonzero(diverged.values)[::-1], **_DIVERGED)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), frameon=False)
    image = ax.pcolormesh(
        np.arange(grid.shape[1]), np.arange(grid.shape[0]), np.ma.masked_invalid(grid.values), cmap="cividis"
    )
    ax.figure.colorbar(image, ax=ax, label=label)
    label_places(ax.xaxis, _names(data, columns), most=6)
    label_places(ax.yaxis, _names(data, rows), most=10)
    ax.set(xlabel=literal(columns), ylabel=literal(rows), title=literal(", ".join(map(shortened, chosen.values()))))
    return ax


def plot_sweep_curves(dataset: xr.Dataset, ax: Axes, x: str = "time_s") -> Axes:
    """The learning curves of evenly spaced points, as those of all would be too many."""
    data = kept(with_msd_names(dataset), *OF_A_CURVE)
    points = [pair for pair in _slices(data, swept_dimensions(dataset)) if pair[1]["msd"].notnull().any()]
    points = [pair for pair in points if not (pair[1]["diverged_runs"] > 0).any()] or points
    shown = min(len(points), max(2, 6 // int(data["msd"].notnull().any("step").sum("estimator").max())))
    for place in np.linspace(0, len(points) - 1, shown).round().astype(int):
        setting, point = points[place]
        for name, curve in _slices(point, ["estimator"]):
            if curve["msd"].notnull().any():
                label = ", ".join(filter(None, [setting, name]))
                draw_curve(ax, curve.dropna("step", subset=["msd"]), label, x)
    some = f", for {shown} of {dataset['error'].size:,} points" if shown < dataset["error"].size else ""
    return finish(ax, X_LABELS[x] + some, metric_label(dataset), fontsize="x-small", **legend_above(1))
