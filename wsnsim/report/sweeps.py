"""Curves and heat maps over the keys of a sweep."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from wsnsim.core.errors import InputError, suggest
from wsnsim.report.curves import OF_THEORY, draw_curve
from wsnsim.report.style import (
    finish,
    kept,
    label_places,
    legend_above,
    literal,
    metric_label,
    series_styles,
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


def _values(dataset: xr.Dataset, value: str | None) -> tuple[xr.Dataset, str, str]:
    """The data with MSD names, the variable's name in it, and its label."""
    allowed = {*swept_dimensions(dataset), "estimator"}
    names = [name for name, array in dataset.items() if set(array.dims) <= allowed and array.dtype.kind in "if"]
    if value not in (None, *names):
        raise InputError(f"the sweep has no number called {value!r}. {suggest(value, names)}", "value")
    if value is None or value == STEADY:
        return with_msd_names(dataset), STEADY, metric_label(dataset, steady=True)
    if value.replace(DISTANCE, "msd") == BEFORE_DEATH:
        return with_msd_names(dataset), BEFORE_DEATH, f"{metric_label(dataset)},\nbefore the first death"
    return dataset, value, VALUE_LABELS.get(value, value)


def _names(data: xr.Dataset, dimension: str) -> list[Any]:
    """A listed point goes by its values."""
    keys = [key for key in data.coords if data[key].dims == (dimension,) and key != dimension]
    if dimension != POINT or not keys:
        return list(data[dimension].values.tolist())
    points = (((key, data[key].values[place]) for key in keys) for place in range(data.sizes[POINT]))
    return [", ".join(_setting(*pair) for pair in point if pair[1] != "") or "base" for point in points]


def _setting(key: object, value: Any) -> str:
    """With the part of its key that says most: "ack false", "mac csma"."""
    words = [word for word in str(key).split(".") if word != "kind"]
    return shortened(value) if key in (POINT, "estimator") else f"{words[-1] if words else key} {shortened(value)}"


def slices(data: xr.Dataset, dimensions: list[str]) -> Iterator[tuple[str, xr.Dataset]]:
    """Each combination along ``dimensions``, with a label of what varies."""
    names = {dimension: _names(data, dimension) for dimension in dimensions}
    for places in itertools.product(*(range(data.sizes[dimension]) for dimension in dimensions)):
        words = [
            _setting(dimension, names[dimension][place])
            for dimension, place in zip(dimensions, places, strict=True)
            if data.sizes[dimension] > 1
        ]
        yield ", ".join(words), data.isel(dict(zip(dimensions, places, strict=True)))


def _check_dimensions(dataset: xr.Dataset, **chosen: str | None) -> None:
    for argument, name in chosen.items():
        if name not in (None, *swept_dimensions(dataset)):
            raise InputError(f"{name!r} was not swept. {suggest(name, swept_dimensions(dataset))}", argument)


def longest(dataset: xr.Dataset) -> list[str]:
    """The swept dimensions: first those of numbers, and among them the longest."""
    return sorted(
        swept_dimensions(dataset),
        key=lambda d: (d == POINT or dataset[d].dtype.kind not in "if", -dataset.sizes[d]),
    )


def plot_sweep(dataset: xr.Dataset, ax: Axes, value: str | None = None, x: str | None = None) -> Axes:
    _check_dimensions(dataset, x=x)
    data, value, ylabel = _values(dataset, value)
    x = x or longest(dataset)[0]
    numeric = x != POINT and data[x].dtype.kind in "if"
    high = value.replace("_db", "_high_db") if value in (STEADY, BEFORE_DEATH) else ""
    data = kept(data, value, high, *_STEADY_THEORY, "theory_method", "diverged_runs")
    data = data.sortby(x) if numeric else data
    along = data[x].values if numeric else np.arange(data.sizes[x])
    others = [str(dimension) for dimension in data[value].dims if dimension != x]
    for (label, line), style in zip(slices(data, others), series_styles(), strict=False):
        heights = line[value].where(np.isfinite(line[value])).values
        margins = line[high].values - heights if high else None
        explained = value == STEADY and np.isfinite(line["theory_msd_db"]).mean() > 0.5  # then the line is theory's
        style |= {"linestyle": "-" if numeric and not explained else ""}
        style |= {"markevery": 1 if explained else max(1, len(along) // 15)}
        ax.errorbar(along, heights, margins, label=literal(label) or ("simulated" if explained else None), **style)
        if high and (wild := line["diverged_runs"].values > 0).any():
            ax.plot(along[wild], np.ones(wild.sum()), transform=ax.get_xaxis_transform(), **_DIVERGED)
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
    data, value, label = _values(dataset, value)
    for key, choice in chosen.items():
        if key not in data.dims or choice not in data[key].values.tolist():
            raise InputError(
                f"has no {choice!r}. {suggest(choice, data[key].values if key in data.dims else data[value].dims)}",
                key,
            )
    data = data.sel(chosen)
    grid = data[value].squeeze([d for d in data[value].dims if data.sizes[d] == 1])
    if grid.ndim != 2 or "estimator" in grid.dims:
        raise InputError(
            f"a heat map needs two swept keys and one estimator, not {list(grid.dims)}; fix the rest with at="
        )
    rows, columns = map(str, grid.dims)
    if value in (STEADY, BEFORE_DEATH) and (wild := data["diverged_runs"].squeeze() > 0).any():
        grid = grid.where(~wild)  # the mean of the surviving runs would only stretch the scale
        ax.plot(*np.nonzero(wild.values)[::-1], **_DIVERGED)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), frameon=False)
    image = ax.pcolormesh(
        np.arange(grid.shape[1]), np.arange(grid.shape[0]), np.ma.masked_invalid(grid.values), cmap="cividis"
    )
    ax.figure.colorbar(image, ax=ax, label=label)
    label_places(ax.xaxis, _names(data, columns), most=6)
    label_places(ax.yaxis, _names(data, rows), most=10)
    ax.set(xlabel=literal(columns), ylabel=literal(rows), title=literal(", ".join(map(shortened, chosen.values()))))
    return ax


def plot_sweep_curves(dataset: xr.Dataset, ax: Axes) -> Axes:
    """Of evenly spaced points, if all would be too many."""
    data = with_msd_names(dataset)
    data = kept(data, "msd", "msd_low", "msd_high", *OF_THEORY, "time_s", "diverged_runs", "interval_trusted")
    points = [pair for pair in slices(data, swept_dimensions(dataset)) if pair[1]["msd"].notnull().any()]
    points = [pair for pair in points if not (pair[1]["diverged_runs"] > 0).any()] or points
    shown = min(len(points), max(2, 6 // data.sizes["estimator"]))
    for place in np.linspace(0, len(points) - 1, shown).round().astype(int):
        for name, curve in slices(points[place][1], ["estimator"]):
            if curve["msd"].notnull().any():
                draw_curve(
                    ax,
                    curve.dropna("step", subset=["msd"]),
                    ", ".join(filter(None, [points[place][0], name])),
                    "time_s",
                )
    some = f", for {shown} of {dataset['error'].size:,} points" if shown < dataset["error"].size else ""
    return finish(ax, f"Time (s){some}", metric_label(dataset), fontsize="x-small", **legend_above(1))
