"""The replay: one HTML file that plays a run on the map. ``templates/replay.js`` reads what is packed here."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from wsnsim.core.units import to_db
from wsnsim.engines.events.observers.scenes import OUTCOMES, Scene, Way
from wsnsim.report.network import arrange
from wsnsim.report.page import TEMPLATES, image_of
from wsnsim.report.style import finish, legend_above, literal, series_styles, shortened, spread_markers, thin
from wsnsim.scenario.graph import Snapshot
from wsnsim.study.experiments.film import Film

_MAP_SIZE = 1000  # of the longer side, in the drawing's units
_AXES = (0.17, 0.16, 0.76, 0.68)  # left, bottom, width and height in the figure; fixed, for the cursor to follow


def replay_html(film: Film) -> str:
    placed = film.network.positions_m is not None and bool(np.isfinite(film.network.positions_m).all())
    places = film.network.positions_m if placed else _laid_out(film.network)
    played = slice(film.first_step - 1, film.last_step)
    ways: dict[Way, int] = {}
    scenes = [_packed(scene, ways) for scene in film.scenes]
    data = {
        "ids": film.network.ids,
        "places": _in_the_drawing(places),
        "sink": film.network.roles.index("sink") if "sink" in film.network.roles else None,
        "outcomes": OUTCOMES,
        "ways": [[int(number) for number in way] for way in ways],
        "scenes": scenes,
        "firstStep": film.first_step,
        "steps": len(film.times_s),
        "times": film.times_s[played].tolist(),
        "errors": [_decibels(curve[played]) for curve in film.curves.values()],
        "axes": _AXES,
    }
    seen = {outcome for scene in film.scenes for _, outcome in scene.marks}
    return TEMPLATES.get_template("replay.html").render(
        film=film,
        data=data,
        outcomes=[outcome for outcome in OUTCOMES if outcome in seen],
        has_estimates=any(way.carries_estimate for way in ways),
        extent_m=np.ptp(places, axis=0) if placed else None,
        curve=image_of(partial(_plot_errors, film)),
    )


def _laid_out(network: Snapshot) -> Any:
    nodes = range(len(network.ids))
    places = arrange(nodes, [link[:2] for link in network.links])
    return np.array([places[node] for node in nodes])


def _in_the_drawing(places: Any) -> Any:
    """North is up."""
    offsets = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1)
    offsets[:, 1] = offsets[:, 1].max() - offsets[:, 1]
    return np.rint(_MAP_SIZE * offsets).astype(int).tolist()


def _packed(scene: Scene, ways: dict[Way, int]) -> list[list[int]]:
    """A mark is one number, for its way and outcome. The gaps between them take fewer digits than they do."""
    marks, counts = [], dict.fromkeys(OUTCOMES, 0)
    for (way, outcome), count in scene.marks.items():
        marks.append(ways.setdefault(way, len(ways)) * len(OUTCOMES) + OUTCOMES.index(outcome))
        counts[outcome] += count
    gaps = np.diff([0, *sorted(marks)]).tolist()
    return [gaps, list(counts.values()), sorted(map(int, scene.heads_changed)), sorted(scene.down_changed)]


def _decibels(curve: Any) -> list[float | None]:
    return [round(value, 2) if np.isfinite(value) else None for value in to_db(curve).tolist()]


def _plot_errors(film: Film, ax: Axes) -> None:
    steps = np.arange(1, len(film.times_s) + 1)
    some = thin(len(steps))
    for number, ((name, curve), style) in enumerate(zip(film.curves.items(), series_styles(), strict=False)):
        style |= spread_markers(len(steps[some]), number) | {"linewidth": 0.7}
        ax.plot(steps[some], to_db(curve[some]), label=literal(shortened(name, 20)), **style)
    for left_out in ((0, film.first_step - 1), (film.last_step, len(steps))):
        ax.axvspan(*left_out, color="0.93", linewidth=0, zorder=0)
    ax.set_xlim(0, len(steps))
    label = "Squared distance to the fit (dB)" if film.recorded else "Squared error (dB)"
    finish(ax, "Step", label, **legend_above(3))
    ax.figure.set_layout_engine("none")  # type: ignore[union-attr]
    ax.set_position(_AXES)
