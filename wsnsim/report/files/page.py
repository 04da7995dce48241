"""The report: one HTML file that needs no other, and runs no script."""

import base64
import json
import shlex
from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr

from wsnsim.report.figures.catalog import plots_of
from wsnsim.report.figures.style import render
from wsnsim.report.labels import is_semi_analytic
from wsnsim.report.tables.rendering import TEMPLATES
from wsnsim.report.tables.results import result_tables


def image_of(draw: Callable[..., Any]) -> str:
    """What ``draw(ax)`` draws, as the source of an ``img``."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(draw, ["svg"])["svg"]).decode()


def page_html(dataset: xr.Dataset) -> str:
    plots = plots_of(dataset, for_page=True)
    images = [(name, plot.caption, image_of(partial(plot.draw, dataset))) for name, plot in plots.items()]
    sweep = json.loads(dataset.attrs.get("sweep", "{}"))
    command = ["sweep", "scenario.toml", *sweep["arguments"]] if sweep else ["run", "scenario.toml"]
    return TEMPLATES.get_template("page.html").render(
        tables=result_tables(dataset),
        warnings=json.loads(dataset.attrs["warnings"]),
        images=images,
        semi_analytic=is_semi_analytic(dataset),
        command=shlex.join(["wsnsim", *command]),
        inputs=json.loads(dataset.attrs["inputs"]),
        attributes=dataset.attrs,
    )
