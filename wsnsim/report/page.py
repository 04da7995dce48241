"""The report: one HTML file that needs no other, and runs no script."""

import base64
import json
import shlex
from collections.abc import Sequence
from functools import partial

import xarray as xr
from jinja2 import Environment, PackageLoader

from wsnsim.report.figures import figures_of
from wsnsim.report.style import render
from wsnsim.report.tables import Table, result_tables

_TEMPLATES = Environment(loader=PackageLoader("wsnsim.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True)


def tables_html(tables: Sequence[Table], warnings: Sequence[str] = ()) -> str:
    return _TEMPLATES.get_template("tables.html").render(tables=tables, warnings=warnings)


def page_html(dataset: xr.Dataset) -> str:
    images = {
        name: (
            figure.caption,
            base64.b64encode(render(partial(figure.draw, dataset), ["svg"])["svg"]).decode(),
        )
        for name, figure in figures_of(dataset).items()
    }
    sweep = json.loads(dataset.attrs.get("sweep", "{}"))
    command = ["sweep", "scenario.toml", *sweep["arguments"]] if sweep else ["run", "scenario.toml"]
    return _TEMPLATES.get_template("page.html").render(
        tables=result_tables(dataset),
        warnings=json.loads(dataset.attrs["warnings"]),
        images=images,
        command=shlex.join(["wsnsim", *command]),
        inputs=json.loads(dataset.attrs["inputs"]),
        attributes=dataset.attrs,
    )
