"""The commands."""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

import wsnsim
from wsnsim.cli import arguments, options
from wsnsim.cli.options import EngineName
from wsnsim.core.errors import InputError, warn

_PRESETS = "paper-fading, paper-link-failure, star-802154, clustered, leach or diffusion."

app = Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(asked: bool) -> None:
    if asked:
        print(f"wsnsim {wsnsim.__version__}")
        raise Exit


@app.callback()
def _root(
    _: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Simulate parameter estimation over wireless sensor networks. Try: wsnsim run paper-fading"""


def _load(source: str, settings: list[str] | None, plugins: list[Path] | None) -> "wsnsim.Scenario":
    overrides = arguments.parse_settings(settings)
    arguments.load_plugins(plugins)
    return wsnsim.Scenario.load(source, overrides)


def _must_be_whole(scenario: "wsnsim.Scenario", key: str, fraction: float) -> bool:
    """Does the key take only whole numbers? It is found out by trying ``fraction``."""
    try:
        scenario.replace({key: fraction})
    except InputError as error:
        return "whole number" in error.problem or "integer" in error.problem  # the second is for a plug-in's `int`
    return False


def _formats(text: str) -> list[str]:
    return [] if text == "none" else [word.strip().lower() for word in text.split(",")]


def _print(content: dict[str, Any] | list[Any]) -> None:
    """Prints a summary as JSON, or a list of tables."""
    from rich.console import Console

    from wsnsim.report.tables.rendering import print_tables, tables_text

    if isinstance(content, dict):
        print(json.dumps(content, indent=2, allow_nan=False))
    elif sys.stdout.isatty():
        print_tables(content, Console())
    else:
        print(tables_text(content))


def _print_result(result: "wsnsim.Result | wsnsim.SweepResult", as_json: bool, out: Path | None) -> None:
    from wsnsim.report.tables.results import result_tables

    _print(result.summary() if as_json else result_tables(result.dataset))
    if out:
        print(f"Wrote {out}", file=sys.stderr)


@app.command()
def run(
    scenario: options.Source,
    settings: options.Settings = None,
    engine: options.Engine = EngineName.auto,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    ci_width_db: options.Width = None,
    max_runs: options.MaxRuns = 100_000,
    out: options.Out = None,
    force: options.Force = False,
    figures: options.Figures = "png",
    trace: Annotated[bool, Option("--trace", help="Also write the first run's packets, frames and timeline.")] = False,
    keep_runs: Annotated[bool, Option("--keep-runs", help="Also keep each run's own learning curve.")] = False,
    theory: options.Theory = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
) -> None:
    """Simulate a scenario, and compare it with theory."""
    if keep_runs and not out:
        warn("--keep-runs has no effect: without --out, the curves are not written.")
    result = wsnsim.run(
        _load(scenario, settings, plugins),
        engine=engine.value,
        workers=workers,
        scheduler=scheduler,
        ci_width_db=ci_width_db,
        max_runs=max_runs,
        out=out,
        force=force,
        figures=_formats(figures),
        save_trace=trace,
        keep_runs=keep_runs,
        theory=theory,
        progress=True,
    )
    _print_result(result, as_json, out)


@app.command()
def theory(
    scenario: options.Source,
    settings: options.Settings = None,
    method: Annotated[
        options.Method, Option(help="auto takes the closed form wherever there is one.")
    ] = options.Method.auto,
    ci_width_db: Annotated[
        float, Option(metavar="DB", help="Double the schedules until the 95% interval is this narrow.")
    ] = 0.1,
    max_schedules: Annotated[
        int | None, Option(metavar="N", help="Where that stops. Default: about a minute's worth, at most 4,096.")
    ] = None,
    workers: options.Workers = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
) -> None:
    """Predict the steady state and the bias, by the closed form or semi-analytically."""
    from wsnsim.report.tables.prediction import theory_tables

    prediction = wsnsim.predict(
        _load(scenario, settings, plugins),
        method=method.value,
        ci_width_db=ci_width_db,
        max_schedules=max_schedules,
        workers=workers,
        progress=True,
    )
    _print(prediction.summary() if as_json else theory_tables(prediction))


@app.command()
def sweep(
    scenario: options.Source,
    over: options.Over = None,
    point: options.Points = None,
    settings: options.Settings = None,
    engine: options.Engine = EngineName.auto,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    ci_width_db: options.Width = None,
    max_runs: options.MaxRuns = 100_000,
    out: options.Out = None,
    force: options.Force = False,
    figures: options.Figures = "png",
    theory: options.Theory = None,
    theory_only: Annotated[
        bool, Option("--theory-only", help="Exact means on each run's schedule, in place of simulated data.")
    ] = False,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
) -> None:
    """Simulate a grid or a list of variants of a scenario.

    Address an estimator by its name, as in estimators.clms.step_size, or all by estimators.*.step_size.
    Exits with 1 if a point failed.
    """
    if theory_only and theory is False:
        raise InputError("--theory-only and --no-theory contradict each other")
    base = _load(scenario, settings, plugins)
    grid = arguments.parse_grid(over, partial(_must_be_whole, base))
    points = [arguments.parse_point(each) for each in point or ()]
    for key in arguments.parse_settings(settings):
        if all(any(f"{key}.".startswith(f"{swept}.") for swept in (*grid, *each)) for each in points or [{}]):
            warn(f"--set {key} has no effect: every point of the sweep sets that key itself, or its table.")
    result = wsnsim.sweep(
        base,
        grid,
        points=points or None,
        engine=engine.value,
        workers=workers,
        scheduler=scheduler,
        ci_width_db=ci_width_db,
        max_runs=max_runs,
        out=out,
        force=force,
        figures=_formats(figures),
        theory="only" if theory_only else theory,
        progress=True,
    )
    _print_result(result, as_json, out)
    if result.failures:
        raise Exit(1)


@app.command()
def tune(
    scenario: options.Source,
    target_msd_db: Annotated[float | None, Option(metavar="DB", help="The MSD to reach, such as -20.")] = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
) -> None:
    """Choose a step size and a power from theory.

    With a target: the step size that reaches it soonest, and the transmit power that it needs. If the
    parameter drifts: the step size that tracks it best. A short simulation confirms each.
    """
    from wsnsim.report.tables.prediction import tuning_tables

    found = wsnsim.tune(_load(scenario, settings, plugins), target_msd_db, workers=workers, progress=True)
    _print({"recommendations": [vars(each) for each in found]} if as_json else tuning_tables(found))


@app.command()
def paper(
    out: Annotated[Path, Option(metavar="DIR", help="Where the figures and results go.")] = Path("results/paper"),
    runs: Annotated[int, Option(metavar="N", help="Runs for each curve.")] = 500,
    workers: options.Workers = None,
    force: options.Force = False,
    figures: options.Figures = "png",
) -> None:
    """Draw the three figures of Abdolee and Champagne.

    Prints the numbers that their paper reports beside ours.
    """
    from wsnsim.cli.paper import reproduce

    _print(reproduce(out, runs, workers, force, _formats(figures)))
    print(f"Wrote {out}", file=sys.stderr)


@app.command()
def report(
    result: Annotated[Path, Argument(metavar="RESULT", help="A result's folder or .nc file.", show_default=False)],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A .html, .mat or .csv file. Default: beside the result.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Write a result as one HTML page that works offline."""
    from wsnsim.api.output import default_page, is_own_page

    loaded, target = wsnsim.load_result(result), out or default_page(result)
    print(loaded.save(target, force=force or (out is None and is_own_page(target))))


@app.command()
def replay(
    scenario: options.Source,
    run: Annotated[int, Option(metavar="N", help="Which run, counted from 0.")] = 0,
    out: Annotated[Path, Option(metavar="FILE", help="The .html file to write.")] = Path("replay.html"),
    first_step: Annotated[int, Option(metavar="N", help="The first step to play.")] = 1,
    last_step: Annotated[int | None, Option(metavar="N", help="The last. Default: as far as fits.")] = None,
    settings: options.Settings = None,
    force: options.Force = False,
    plugins: options.Plugins = None,
) -> None:
    """Write a page that plays one run on the map."""
    from wsnsim.api.output import check_replay_path

    check_replay_path(out, force)
    found = wsnsim.replay(_load(scenario, settings, plugins), run, first_step=first_step, last_step=last_step)
    print(found.save(out, force=force))


@app.command()
def init(
    preset: Annotated[str, Argument(metavar="[PRESET]", help=_PRESETS)] = "paper-fading",
    out: Annotated[Path | None, Option(metavar="FILE", help="Write this file in place of standard output.")] = None,
    force: options.Force = False,
) -> None:
    """Print a preset, to start your own scenario from."""
    from wsnsim.scenario.loading import preset_text
    from wsnsim.study.running.files import write_new

    if out:
        print(f"Wrote {write_new(out, preset_text(preset).encode(), force)}", file=sys.stderr)
    else:
        print(preset_text(preset), end="")
        if force:
            warn("--force has no effect: without --out, nothing is replaced.")
