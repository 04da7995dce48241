"""The map, packet fates, latency and energy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize

from wsnsim.report.figures.style import (
    COLORS,
    THIN_HATCHES,
    curve_style,
    finish,
    label_places,
    legend_above,
    literal,
    thin,
)

_ROLES = {"sensor": ("o", 12), "head": ("s", 34), "dedicated head": ("D", 30), "sink": ("*", 130)}
_FATE_LOOKS = (  # a colour and a hatch, in the order of the fates
    ("#0072B2", ""),
    ("#E69F00", "////"),
    ("#F0E442", "...."),
    ("#D55E00", "xxxx"),
    ("#CC79A7", "\\\\\\\\"),
    ("#009E73", "++++"),
    ("#56B4E9", "oo"),
    ("#DDDDDD", "----"),
    ("#999999", "||||"),
    ("#BBAADD", "**"),
    ("#F3EBDD", ""),
)
_OUTLINE: dict[str, Any] = {"edgecolors": "black", "linewidths": 0.5}
_MOST_BARS = 60


def plot_map(dataset: xr.Dataset, ax: Axes) -> Axes:
    """At the start of the first run. Without positions, nodes are laid out by their links."""
    placed = "position_m" in dataset and bool(np.isfinite(dataset["position_m"]).all())
    ids = dataset["site"].values.tolist()
    links = []
    if "link" in dataset.dims:
        links = list(zip(dataset["link_from"].values, dataset["link_to"].values, strict=True))
    points = dataset["position_m"].values if placed else arrange(ids, links)
    places = dict(zip(ids, points, strict=True))
    if links:
        upper = dataset["link_tier"].values > 0
        shades = ListedColormap(colormaps["Greys"](np.linspace(0.2, 1, 64)))
        lines = LineCollection([[places[a], places[b]] for a, b in links], cmap=shades, norm=Normalize(0, 1), zorder=1)
        lines.set(array=dataset["link_success_probability"].values, linewidth=np.where(upper, 1.8, 0.6))
        ax.add_collection(lines)
        ax.figure.colorbar(lines, ax=ax, label="Link's success probability", shrink=0.85)

    roles, clusters = dataset["role"].values, dataset["cluster"].values
    order = {name: place for place, name in enumerate(dict.fromkeys(clusters[clusters != ""]))}
    colors = np.array([COLORS[order[name] % len(COLORS)] if name else "#FFFFFF" for name in clusters])
    lost = (clusters == "") & (roles == "sensor")
    for role, (marker, size) in _ROLES.items():
        if (chosen := (roles == role) & ~lost).any():
            size = size if role != "sensor" or len(ids) < 300 else 3
            x, y = points[chosen].T
            ax.scatter(x, y, s=size, c=colors[chosen], marker=marker, label=role, **_OUTLINE)
    if lost.any():
        ax.scatter(points[lost, 0], points[lost, 1], s=16, c="black", marker="x", linewidths=0.8, label="no route")
    if len(ids) <= 25:
        for name in np.array(ids)[roles != "sink"].tolist():
            ax.annotate(
                literal(name),
                tuple(places[name]),
                xytext=(3, 3),
                textcoords="offset points",
                fontsize="x-small",
            )
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    if placed:
        return finish(ax, "x (m)", "y (m)", **legend_above(4))
    ax.set(xticks=[], yticks=[])
    return finish(ax, "Laid out by links, as positions are missing", "", **legend_above(4))


def arrange(ids: Sequence[Any], links: Sequence[tuple[Any, Any]]) -> Any:
    """A point in the drawing for each node, where positions are missing."""
    import networkx as nx

    graph: nx.Graph[Any] = nx.Graph()
    graph.add_nodes_from(ids)
    graph.add_edges_from(links)
    points = nx.kamada_kawai_layout(graph) if len(ids) <= 300 and nx.is_connected(graph) else nx.circular_layout(graph)
    return np.array([points[name] for name in ids])


def plot_fates(dataset: xr.Dataset, ax: Axes) -> Axes:
    """Many nodes are pooled into bars of neighbouring ids."""
    starts = np.arange(0, dataset.sizes["node"], -(-dataset.sizes["node"] // _MOST_BARS))
    counts = np.add.reduceat(dataset["fates"].values, starts)
    shares, below = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), np.zeros(len(counts))
    for fate, share, (color, hatch) in zip(dataset["fate"].values, shares.T, _FATE_LOOKS, strict=False):
        if share.any():
            style: dict[str, Any] = {"color": color, "hatch": hatch, "linewidth": 0, "edgecolor": "0.2"}
            with rc_context(THIN_HATCHES):
                ax.bar(range(len(share)), share, 0.85, below, label=fate.replace("_", " "), **style)
            below = below + share
    names = dataset["node"].values[starts].tolist()
    label_places(ax.xaxis, names, most=12)
    if max(map(len, names)) > 3:
        ax.tick_params(axis="x", labelrotation=90)
    ax.set_ylim(0, 1)
    pooled = f" (in groups of {starts[1]})" if len(starts) > 1 and starts[1] > 1 else ""
    return finish(ax, f"Node{pooled}", "Share of its packets", **legend_above(3))


def plot_latency(dataset: xr.Dataset, ax: Axes) -> Axes:
    latency = dataset["latency_s"].values
    scale, unit = (1e3, "ms") if np.nanmax(latency, initial=0) < 1 else (1, "s")
    ax.plot(scale * latency, dataset["quantile"], color=COLORS[0], linewidth=1.2, drawstyle="steps-pre")
    ax.axvline(scale * float(dataset["mean_latency_s"]), color="black", linestyle=":", linewidth=0.8, label="mean")
    ax.set_xlim(left=0)
    return finish(ax, f"Latency ({unit})", "Share of delivered packets", loc="lower right")


def plot_energy(dataset: xr.Dataset, ax: Axes) -> Axes:
    data = dataset[["spent_j", "alive"]].isel(step=thin(dataset.sizes["step"]))
    spent, alive = (curve_style(number, data.sizes["step"]) for number in range(2))
    twin = ax.twinx()
    twin.plot(data["time_s"], data["alive"], linestyle="--", **alive)
    twin.set(ylabel="Sensors alive", ylim=(0, 1.05 * dataset.sizes["node"]))
    twin.spines["right"].set_visible(True)
    ax.plot(data["time_s"], data["spent_j"], label="energy spent", **spent)
    ax.plot([], [], label="sensors alive", linestyle="--", **alive)
    ax.set_ylim(bottom=0)
    return finish(ax, "Time (s)", "Energy spent by all (J)", **legend_above(2))
