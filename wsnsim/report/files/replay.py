"""The replay: one HTML file that plays a run on the map. ``templates/replay.js`` reads what is packed here."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from wsnsim.core.units import to_db
from wsnsim.engines.events.observers.steps import OUTCOMES, Edge, StepRecord
from wsnsim.report.figures.network import arrange
from wsnsim.report.figures.style import curve_style, finish, legend_above, literal, shortened, thin
from wsnsim.report.files.page import image_of
from wsnsim.report.tables.rendering import TEMPLATES
from wsnsim.study.experiments.replay import ReplayData

_MAP_SIZE = 1000  # of the longer side, in the drawing's units
_BELOW_IN, _AXES_IN, _LEGEND_ROW_IN = 0.43, 1.84, 0.15  # heights in the figure
_LONGEST_NAME = 20
_Box = tuple[float, float, float, float]  # left, bottom, width and height, as shares of the figure


def replay_html(replay: ReplayData) -> str:
    network = replay.network
    placed = network.positions_m is not None and bool(np.isfinite(network.positions_m).all())
    places = network.positions_m if placed else arrange(range(len(network.ids)), [link[:2] for link in network.links])
    played = slice(replay.first_step - 1, replay.last_step)
    edges: dict[Edge, int] = {}
    records = [_packed(record, edges) for record in replay.records]
    *_, axes = _figure_layout(list(replay.curves))
    data = {
        "ids": network.ids,
        "places": _in_the_drawing(places),
        "sink": network.roles.index("sink") if "sink" in network.roles else None,
        "outcomes": OUTCOMES,
        "ways": [[int(number) for number in edge] for edge in edges],
        "records": records,
        "firstStep": replay.first_step,
        "steps": len(replay.times_s),
        "times": replay.times_s[played].tolist(),
        "errors": [_decibels(curve[played]) for curve in replay.curves.values()],
        "axes": axes,
    }
    seen = {outcome for record in replay.records for _, outcome in record.marks}
    return TEMPLATES.get_template("replay.html").render(
        replay=replay,
        data=data,
        outcomes=[outcome for outcome in OUTCOMES if outcome in seen],
        has_estimates=any(edge.carries_estimate for edge in edges),
        extent_m=np.ptp(places, axis=0) if placed else None,
        curve=image_of(partial(_plot_errors, replay)),
    )


def _in_the_drawing(places: Any) -> Any:
    """The positions in the drawing's units, with north up."""
    offsets = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1)
    offsets[:, 1] = offsets[:, 1].max() - offsets[:, 1]
    return np.rint(_MAP_SIZE * offsets).astype(int).tolist()


def _packed(record: StepRecord, edges: dict[Edge, int]) -> list[list[int]]:
    """One step. An edge and its outcome make one number; the gaps between those are stored, as they are shorter."""
    marks, counts = [], dict.fromkeys(OUTCOMES, 0)
    for (edge, outcome), count in record.marks.items():
        marks.append(edges.setdefault(edge, len(edges)) * len(OUTCOMES) + OUTCOMES.index(outcome))
        counts[outcome] += count
    gaps = np.diff([0, *sorted(marks)]).tolist()
    return [gaps, list(counts.values()), sorted(map(int, record.heads_changed)), sorted(record.down_changed)]


def _decibels(curve: Any) -> list[float | None]:
    return [round(value, 2) if np.isfinite(value) else None for value in to_db(curve).tolist()]


def _figure_layout(names: list[str]) -> tuple[int, float, _Box]:
    """The legend's columns, the figure's height, and the axes' place, which is fixed for the cursor to follow."""
    columns = 3 if max(map(len, names)) <= _LONGEST_NAME // 2 else 2
    height_in = _BELOW_IN + _AXES_IN + _LEGEND_ROW_IN * (1 + math.ceil(len(names) / columns))
    return columns, height_in, (0.17, _BELOW_IN / height_in, 0.76, _AXES_IN / height_in)


def _plot_errors(replay: ReplayData, ax: Axes) -> None:
    columns, height_in, axes = _figure_layout(list(replay.curves))
    steps = np.arange(1, len(replay.times_s) + 1)
    some = thin(len(steps))
    for number, (name, curve) in enumerate(replay.curves.items()):
        style = curve_style(number, len(steps[some]))
        style["linewidth"] = 0.7
        ax.plot(steps[some], to_db(curve[some]), label=literal(shortened(name, _LONGEST_NAME)), **style)
    for left_out in ((0, replay.first_step - 1), (replay.last_step, len(steps))):
        ax.axvspan(*left_out, color="0.93", linewidth=0, zorder=0)
    ax.set_xlim(0, len(steps))
    label = "Squared distance to the fit (dB)" if replay.recorded else "Squared error (dB)"
    finish(ax, "Step", label, **legend_above(columns))
    ax.figure.set(layout_engine="none", figheight=height_in)
    ax.set_position(axes)
