"""The look of all figures: one journal column wide, and readable in grayscale."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wsnsim.report.labels import EXACT, THEORY_LABELS, capitalized, is_semi_analytic, theory_label
from wsnsim.study.datasets.dataset import is_recorded

# Hue and marker both change from one series to the next, so neither is needed alone.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#6B4C9A", "#B8860B", "#56B4E9", "#666666")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
THEORY: dict[str, Any] = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 0.7, "zorder": 3}
THIN_HATCHES: Any = {"hatch.linewidth": 0.3}  # Matplotlib reads it as a bar is made, or before 3.10 as it is saved
_SETTINGS: Any = THIN_HATCHES | {
    "font.size": 8,
    "legend.fontsize": 7,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "wsnsim",
}
_MOST_POINTS = 3000


def series_style(number: int) -> dict[str, Any]:
    color, marker = COLORS[number % len(COLORS)], MARKERS[number % len(MARKERS)]
    return {"color": color, "marker": marker, "markersize": 3.5, "markerfacecolor": "white", "linewidth": 1.0}


def curve_style(number: int, points: int) -> dict[str, Any]:
    """A series with about six markers among its points, at other places than those of the next series."""
    spacing = max(1, points // 6)
    return series_style(number) | {"markevery": ((2 * number + 1) * spacing // 9 % spacing, spacing)}


def theory_style(data: xr.Dataset) -> dict[str, Any]:
    """The line and label of theory. The closed form is dashed, and semi-analytic theory dotted."""
    label = theory_label(data)
    dotted = {} if label == EXACT else {"linestyle": (0, (1, 1.2)), "linewidth": 0.8}
    return THEORY | dotted | {"label": label}


def theory_marks(data: xr.Dataset) -> dict[str, Any]:
    """The look of theory's values where no line joins them."""
    marker, size = ("_", 9) if theory_label(data) == EXACT else (".", 3)
    return theory_style(data) | {"linestyle": "", "marker": marker, "markersize": size, "markeredgewidth": 0.7}


def thin(points: int) -> slice:
    """More points than a figure can show only make its file large."""
    return slice(None, None, -(-points // _MOST_POINTS))


def kept(data: xr.Dataset, *names: str) -> xr.Dataset:
    """Only the named variables, of which some may be missing."""
    return data[[name for name in names if name in data]]


def literal(text: object) -> str:
    """A user's text, as Matplotlib will draw it unchanged and list it in a legend."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def shortened(value: object, longest: int = 40) -> str:
    """A long text loses its middle, or it would leave a figure no room."""
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return text if len(text) <= longest else f"{text[: longest // 2 - 1]}…{text[-(longest // 2) :]}"


def metric_label(dataset: xr.Dataset, steady: bool = False) -> str:
    name = "squared distance to the\nleast-squares fit (dB)" if is_recorded(dataset) else "MSD (dB)"
    name = f"steady {name}" if steady else name
    name = f"semi-analytic {name}" if is_semi_analytic(dataset) else name
    return capitalized(name)


def finish(ax: Axes, xlabel: str, ylabel: str, **legend: Any) -> Axes:
    """Adds the axes' labels, a grid, and a legend that has each label once and theory last."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(color="0.9", linewidth=0.5)
    ax.set_axisbelow(True)
    entries = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
    labels = sorted(entries, key=lambda label: label.partition(":")[0] in THEORY_LABELS)
    if labels:
        ax.legend([entries[label] for label in labels], labels, framealpha=0.85, edgecolor="none", **legend)
    return ax


def legend_above(columns: int) -> dict[str, Any]:
    return {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "ncols": columns,
        "columnspacing": 0.8,
        "handletextpad": 0.3,
    }


def label_places(axis: Any, labels: Sequence[Any], most: int = 20, longest: int = 16) -> None:
    """Put texts at 0, 1, 2, …, leaving some out if there are many."""
    places = np.arange(len(labels))[:: -(-len(labels) // most)]
    axis.set_ticks(places, [literal(shortened(labels[place], longest)) for place in places])


def render(draw: Any, formats: Sequence[str]) -> dict[str, bytes]:
    """Files of what ``draw(ax)`` draws, by format. It leaves pyplot and the user's settings alone."""
    files = {}
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the name is still whole in tables and in SVG
        figure = Figure((3.5, 2.7), layout="constrained")
        draw(figure.add_subplot())
        for extension in formats:
            content = io.BytesIO()
            undated: Any = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(extension)
            figure.savefig(content, format=extension, dpi=300, metadata=undated)
            files[extension] = content.getvalue()
    return files
