"""Learning curves, mean error and bias."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from wsnsim.core.units import to_db
from wsnsim.report.figures.style import (
    THEORY,
    curve_style,
    finish,
    kept,
    label_places,
    literal,
    metric_label,
    series_style,
    theory_marks,
    theory_style,
    thin,
)
from wsnsim.report.tables.heads import FEW_HEADS, SPREAD
from wsnsim.study.datasets.dataset import is_recorded, with_msd_names

_MOST_ENTRIES = 6
_SPREAD_POINTS = 100
_OF_THEORY = "theory_msd", "theory_msd_low", "theory_msd_high", "theory_method"
X_LABELS = {"step": "Step", "time_s": "Time (s)", "sent_bits": "Bits sent by all", "spent_j": "Energy spent by all (J)"}
OF_A_CURVE = "msd", "msd_low", "msd_high", *_OF_THEORY, *X_LABELS, "diverged_runs", "interval_trusted"
CURVE_FIGURES = {"msd-time": "time_s", "msd-bits": "sent_bits", "msd-energy": "spent_j"}
"""The variable that each figure draws the learning curves against."""


def _next_style(ax: Axes, points: int) -> dict[str, Any]:
    """The style after those of the curves already drawn, so that several results can share an ``ax``."""
    drawn = sum(line.get_gid() == "series" for line in ax.lines)
    return curve_style(drawn, points) | {"gid": "series"}


def draw_curve(ax: Axes, data: xr.Dataset, label: str, x: str = "step") -> None:
    """One estimator's MSD with its band, and theory if there is any."""
    doubted = "interval_trusted" in data and data["interval_trusted"] == 0 and np.isfinite(data["msd_high"]).any()
    data = kept(data, *OF_A_CURVE).isel(step=thin(data.sizes["step"]))
    style, along = _next_style(ax, data.sizes["step"]), data[x].values
    count = int(data["diverged_runs"])
    remark = f" ({count:,} runs diverged)" if count else " (band not trusted)" if doubted else ""
    ax.plot(along, to_db(data["msd"].values), label=literal(label) + remark, **style)
    band = to_db(data["msd_low"].values), to_db(data["msd_high"].values)
    ax.fill_between(along, *band, color=style["color"], alpha=0.3, linewidth=0, rasterized=True)
    if "theory_msd" in data and np.isfinite(data["theory_msd"]).any():
        ax.plot(along, to_db(data["theory_msd"].values), **theory_style(data))
    if "theory_msd_low" in data:
        band = to_db(data["theory_msd_low"].values), to_db(data["theory_msd_high"].values)
        ax.fill_between(along, *band, color="black", alpha=0.12, linewidth=0, rasterized=True)


def plot_msd(dataset: xr.Dataset, ax: Axes, label: str = "", x: str = "step") -> Axes:
    data = with_msd_names(dataset)
    for name in data["estimator"].values.tolist():
        text = label if label and data.sizes["estimator"] == 1 else f"{label}, {name}" if label else name
        draw_curve(ax, data.sel(estimator=name), text, x)
    return finish(ax, X_LABELS[x], metric_label(dataset))


def plot_prediction_error(dataset: xr.Dataset, ax: Axes) -> Axes:
    for curve in dataset["prediction_error"].isel(step=thin(dataset.sizes["step"])):
        label = literal(curve["estimator"].item())
        ax.plot(curve["step"], to_db(curve.values), label=label, **_next_style(ax, len(curve)))
    ax.axhline(float(dataset["least_squares_error_db"]), label="least-squares fit", **THEORY)
    return finish(ax, "Step", "Prediction error (dB)")


def _finite(values: Any) -> Any:
    return np.where(np.isfinite(values), values, np.nan)


def _reference(dataset: xr.Dataset) -> str:
    return "fit" if is_recorded(dataset) else "w°"


def plot_mean_error(dataset: xr.Dataset, ax: Axes) -> Axes:
    data = dataset[["mean_error", "mean_error_margin", "theory_mean_error"]].sel(part="real")
    data = data.isel(step=thin(data.sizes["step"]), entry=slice(_MOST_ENTRIES))
    steps = data["step"].values
    for name in data["estimator"].values.tolist():
        mean, margin, theory = (each.values for each in data.sel(estimator=name).data_vars.values())
        style, mean = _next_style(ax, len(steps)), _finite(mean)
        for entry in range(mean.shape[1]):
            ax.plot(steps, mean[:, entry], **style | ({"gid": None} if entry else {"label": literal(name)}))
            band = mean[:, entry] - margin[:, entry], mean[:, entry] + margin[:, entry]
            ax.fill_between(steps, *band, color=style["color"], alpha=0.3, linewidth=0, rasterized=True)
        if np.isfinite(theory).any():
            ax.plot(steps, theory, **theory_style(dataset.sel(estimator=name)))
    shown = f"first {_MOST_ENTRIES} entries" if dataset.sizes["entry"] > _MOST_ENTRIES else "each entry"
    return finish(ax, "Step", f"Re E[{_reference(dataset)} − w], {shown}")


def plot_bias(dataset: xr.Dataset, ax: Axes) -> Axes:
    names, entries = dataset["estimator"].values.tolist(), dataset["entry"].values.tolist()
    places = np.arange(2 * len(entries))
    for number, name in enumerate(names):
        own = dataset.sel(estimator=name)
        bias, margin, theory = (own[key].values.ravel() for key in ("bias", "bias_margin", "theory_bias"))
        shifted = places + 0.5 * ((number + 0.5) / len(names) - 0.5)
        ax.errorbar(shifted, _finite(bias), margin, label=literal(name), linestyle="", **series_style(number))
        if np.isfinite(theory).any():
            ax.plot(shifted, theory, **theory_marks(own))
    ax.axhline(0, color="0.5", linewidth=0.5)
    label_places(ax.xaxis, [f"{part} {entry}" for entry in entries for part in ("Re", "Im")], most=8)
    if is_recorded(dataset):
        ax.tick_params(axis="x", labelrotation=90)
    return finish(ax, "Entry", f"Steady E[{_reference(dataset)} − w]")


def plot_heads(dataset: xr.Dataset, ax: Axes) -> Axes:
    """The marked line is the network's own curve. Thin lines are a few heads, or the median of many in their band."""
    data, steps = with_msd_names(dataset), dataset.sizes["step"]
    few = data.sizes["head"] <= FEW_HEADS
    curves = kept(data, "head_msd", "theory_head_msd", "msd").reset_coords(drop=True)
    block = 1 if few else -(-steps // _SPREAD_POINTS)  # a node that is seldom a head is too noisy step by step
    curves = curves.isel(step=thin(steps)) if few else curves.coarsen(step=block, boundary="pad").mean()
    along, shown = curves["step"].values, "heads" if few else "median head"
    for name in data["estimator"].values.tolist():
        own, style = curves.sel(estimator=name), _next_style(ax, len(along))
        ax.plot(along, to_db(own["msd"].values), label=f"{literal(name)}, network", zorder=3, **style)
        heads = to_db(own["head_msd"].values).T
        if not few:
            low, heads, high = _spread(heads)
            ax.fill_between(along, low, high, color=style["color"], alpha=0.25, linewidth=0)
        lines = ax.plot(along, heads, color=style["color"], linewidth=0.5, alpha=0.6 if few else 1, rasterized=few)
        lines[0].set_label(f"{literal(name)}, {shown}")
        if "theory_head_msd" in own and np.isfinite(theory := to_db(own["theory_head_msd"].values).T).any():
            look = theory_style(data.sel(estimator=name))
            look |= {"label": f"{look['label']}: {shown}", "linewidth": 0.5}
            ax.plot(along, theory if few else _spread(theory)[1], **look)
    averaged = f" (means over {block:,})" * (block > 1)
    return finish(ax, "Step" + averaged + "; bands hold 90% of the heads" * (not few), metric_label(dataset))


def _spread(by_step_and_head: Any) -> Any:
    """The 5%, 50% and 95% points at each step, over the nodes that are heads then."""
    return pd.DataFrame(by_step_and_head).quantile(SPREAD, axis="columns").to_numpy()


def plot_series(dataset: xr.Dataset, ax: Axes) -> Axes:
    for name in dataset["series"].values.tolist()[:_MOST_ENTRIES]:
        data = dataset[["recorded", "recorded_margin"]].sel(series=name).dropna("step", subset=["recorded"])
        data = data.isel(step=thin(data.sizes["step"]))
        style, mean, margin = _next_style(ax, data.sizes["step"]), data["recorded"], data["recorded_margin"]
        ax.plot(data["step"], mean, label=literal(name), **style)
        ax.fill_between(data["step"], mean - margin, mean + margin, color=style["color"], alpha=0.3, linewidth=0)
    shown = f" (the first {_MOST_ENTRIES})" if dataset.sizes["series"] > _MOST_ENTRIES else ""
    return finish(ax, "Step", f"Mean over the runs{shown}")
