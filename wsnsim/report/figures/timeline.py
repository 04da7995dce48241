"""A short stretch of a trace: who sampled and sent when, and what came of it."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from wsnsim.report.figures.style import COLORS, finish, label_places, legend_above

_FRAMES_SHOWN = 25
_END_MARK: dict[str, Any] = {"markersize": 4.5, "markeredgecolor": "black", "markeredgewidth": 0.3}


def plot_timeline(packets: pd.DataFrame, frames: pd.DataFrame, ax: Axes, start_s: float, end_s: float | None) -> Axes:
    frames = frames[frames["end_s"] >= start_s]
    if end_s is None:
        ends = frames["end_s"].sort_values()
        later = ends[ends > start_s]
        end_s = start_s + 1 if later.empty else float(max(ends.head(_FRAMES_SHOWN).max(), later.min()))
    frames = frames[frames["start_s"] <= end_s]
    packets = packets[packets["sampled_s"].between(start_s, end_s) & (packets["kind"] == "sample")]
    active = {*frames["sender"], *packets["node"]}
    rows = {name: row for row, name in enumerate(name for name in packets["node"].cat.categories if name in active)}
    scale, unit = (1e3, "ms") if end_s < 1 else (1, "s")

    heights = [rows[node] for node in packets["node"]]
    ax.plot(scale * packets["sampled_s"], heights, "|", color="black", markersize=7, label="sample")
    kinds = frames["outcome"].where((frames["kind"] != "ack") | (frames["outcome"] != "received"), "ack")
    looks = {"received": (COLORS[0], "o"), "ack": ("0.55", "."), "collided": (COLORS[1], "X")}
    for kind, chosen in frames.groupby(kinds):
        color, marker = looks.get(str(kind), (COLORS[3], "v"))
        heights = [rows[node] for node in chosen["sender"]]
        ax.hlines(heights, scale * chosen["start_s"], scale * chosen["end_s"], color=color, linewidth=3)
        ax.plot(scale * chosen["end_s"], heights, marker, color=color, label=str(kind).replace("_", " "), **_END_MARK)
    if rows:
        label_places(ax.yaxis, list(rows))
    margin = 0.02 * (end_s - start_s)
    ax.set_xlim(scale * (start_s - margin), scale * (end_s + margin))
    return finish(ax, f"Time ({unit})", "Sender", **legend_above(4))
