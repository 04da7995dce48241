"""The options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class EngineName(StrEnum):
    auto = "auto"
    events = "events"
    slotted = "slotted"


class Method(StrEnum):
    auto = "auto"
    semi_analytic = "semi-analytic"


Source = Annotated[
    str, Argument(metavar="SCENARIO", help="A TOML file, or a preset's name (see init).", show_default=False)
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a dotted key to a TOML value; an empty value removes it. May repeat.",
    ),
]
Over = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=V1,V2,...",
        help="Sweep a key. Several make a grid. Any value may be a range, with both ends included: "
        '"[1..20]", "[0..1 step 0.1]", "[0..1 lin 11]" or "[0.001..0.1 log 5]".',
    ),
]
Points = Annotated[list[str] | None, Option(metavar="KEY=V,KEY=V,...", help="One point of a list. May repeat.")]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="Run this file first, to define your own classes. May repeat."),
]
Engine = Annotated[EngineName, Option(help="auto takes the slotted engine wherever it applies.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local workers. Default: all cores. Results do not depend on it.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler, on a network that you trust.")
]
Width = Annotated[
    float | None,
    Option("--ci-width-db", metavar="DB", help="Double the runs until every 95% interval is this narrow."),
]
MaxRuns = Annotated[int, Option(metavar="N", help="Where that doubling stops.")]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Write the result, CSV files and figures here. The same command resumes."),
]
Force = Annotated[bool, Option("--force", help="Replace what is already there.")]
Figures = Annotated[str, Option(metavar="FORMATS", help="Any of png, pdf and svg, with commas between; or none.")]
Json = Annotated[bool, Option("--json", help="Print strict JSON alone.")]
Theory = Annotated[
    bool | None,
    Option(
        "--theory/--no-theory",
        help="Semi-analytic theory on every run, or on none. Default: on some runs, unless that is costly.",
        show_default=False,
    ),
]
