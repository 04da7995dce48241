"""The report: one HTML file that needs no other, and runs no script."""

import base64
import json
import shlex
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import xarray as xr
from jinja2 import Environment, PackageLoader

from wsnsim.report.cells import Table
from wsnsim.report.figures import figures_of
from wsnsim.report.methods import is_semi_analytic
from wsnsim.report.news import says_something_new
from wsnsim.report.style import render
from wsnsim.report.tables import result_tables

TEMPLATES = Environment(loader=PackageLoader("wsnsim.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True)
TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


def tables_html(tables: Sequence[Table], warnings: Sequence[str] = ()) -> str:
    return TEMPLATES.get_template("notebook.html").render(tables=tables, warnings=warnings)


def image_of(draw: Callable[..., Any]) -> str:
    """What ``draw(ax)`` draws, as the source of an ``img``."""
    return "data:image/svg+xml;base64," + base64.b64encode(render(draw, ["svg"])["svg"]).decode()


def page_html(dataset: xr.Dataset) -> str:
    figures = figures_of(dataset)
    images = [
        (name, figure.caption, image_of(partial(figure.draw, dataset)))
        for name, figure in figures.items()
        if says_something_new(dataset, name, figures)
    ]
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
