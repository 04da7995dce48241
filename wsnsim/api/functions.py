"""Run, sweep, predict, tune, trace and replay."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from wsnsim.api.output import DEFAULT_FORMATS, check_formats, figure_files, write_folder
from wsnsim.api.progress import show_progress
from wsnsim.api.results import AnyPath, PrintablePrediction, Recommendations, Replay, Result, SweepResult, Trace
from wsnsim.api.speed_hint import SpeedHint
from wsnsim.core.errors import InputError, SimulationWarning, bad_value, warn
from wsnsim.report.files.spreadsheets import csv_bytes
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.validation.config_warnings import config_warnings
from wsnsim.study.datasets.dataset import RESULT_FILE, read_dataset
from wsnsim.study.experiments.axes import Axes
from wsnsim.study.experiments.predicting import Effort, Method, predict_all
from wsnsim.study.experiments.replay import record_replay
from wsnsim.study.experiments.single import Single
from wsnsim.study.experiments.sweep import Sweep
from wsnsim.study.experiments.trace import check_traceable, trace_run
from wsnsim.study.experiments.tuning import Recommendation, recommend
from wsnsim.study.experiments.warnings import warnings_before
from wsnsim.study.running.checkpoints import Checkpoints
from wsnsim.study.running.engine_choice import Engine
from wsnsim.study.running.execution import Options
from wsnsim.study.running.files import claim_folder, refuse_to_replace
from wsnsim.study.running.memory import check_memory
from wsnsim.study.semi_analytic.planner import Theory
from wsnsim.theory.closed_form.predict import predict as closed_form
from wsnsim.theory.prediction import Prediction


def _scenario(source: Scenario | AnyPath) -> Scenario:
    if not isinstance(source, Scenario | str | os.PathLike):
        raise bad_value(source, "a Scenario, a file or a preset's name; Scenario(**keys) takes a dict", "scenario")
    return source if isinstance(source, Scenario) else Scenario.load(source)


def _checked_setup(scenario: Scenario) -> Setup:
    """Gives the scenario's warnings, for the functions that have no result to keep them in."""
    warn(*config_warnings(setup_of(scenario)))
    return setup_of(scenario)


def run(
    scenario: Scenario | AnyPath,
    *,
    engine: Engine = "auto",
    workers: int | None = None,
    scheduler: Any = None,
    ci_width_db: float | None = None,
    max_runs: int = Options.max_runs,
    out: AnyPath | None = None,
    force: bool = False,
    figures: Sequence[str] = DEFAULT_FORMATS,
    save_trace: bool = False,
    keep_runs: bool = False,
    theory: bool | None = None,
    progress: bool | None = None,
) -> Result:
    """Simulate a scenario, and return its ``Result``.

    Args:
        scenario: A ``Scenario``, the path of a scenario file, or a preset's name.
        engine: "events" can run anything. "slotted" is faster, for synchronous networks. "auto" chooses.
        workers: How many processes to use. Default: one for each core.
        scheduler: A Dask address, Client or cluster to use in their place.
        ci_width_db: If given, the runs double until every 95% interval is this narrow.
        max_runs: Where that doubling stops.
        out: A folder for the result, CSV files and figures. Finished runs are saved there as they come, and the
            same call resumes.
        force: Replace a result that is already in that folder.
        figures: The formats of the figures there, among "png", "pdf" and "svg".
        save_trace: Write the first run's trace there too.
        keep_runs: Add each run's own learning curve to the result, as ``run_msd``.
        theory: Where there is no closed form, semi-analytic theory averages the schedules of some of the runs, unless
            that is costly. Its first use on a machine compiles for some seconds. With True it takes every run, and
            with False none. Each run's numbers stay the same.
        progress: Whether to show progress. Default: only in a terminal.
    """
    if theory not in (None, True, False):
        raise bad_value(theory, "True, False or None; for theory alone, call wsnsim.predict", "theory")
    scenario, options = _scenario(scenario), Options(engine, workers, scheduler, ci_width_db, max_runs, theory)
    if save_trace:
        if out is None:
            raise InputError("a trace needs a folder to go to; give --out (out=), or call wsnsim.trace")
        check_traceable(setup_of(scenario))

    def trace_files() -> dict[str, bytes]:
        found = Trace(*trace_run(setup_of(scenario), 0))
        tables = {"trace.csv": csv_bytes(found.packets), "frames.csv": csv_bytes(found.frames)}
        return tables | figure_files({"timeline": lambda ax: found.plot(ax=ax)}, figures)

    study = Single(scenario, options, keep_runs)
    return Result(_simulate(study, options, out, force, figures, progress, trace_files if save_trace else dict))


def sweep(
    scenario: Scenario | AnyPath,
    over: Mapping[str, Iterable[Any]] | None = None,
    *,
    points: Iterable[Mapping[str, Any]] | None = None,
    engine: Engine = "auto",
    workers: int | None = None,
    scheduler: Any = None,
    ci_width_db: float | None = None,
    max_runs: int = Options.max_runs,
    out: AnyPath | None = None,
    force: bool = False,
    figures: Sequence[str] = DEFAULT_FORMATS,
    theory: Theory = None,
    progress: bool | None = None,
) -> SweepResult:
    """Simulate the grid of the values in ``over``, a list of ``points``, or the grid at each point.

    It returns a ``SweepResult``. ``over`` gives each key its values, as in ``{"link.range_m": [200, 300]}``, and a
    point is a dict with one value for each of its keys.

    Keys are those of ``Scenario.replace``, and the options those of ``wsnsim.run``. Every point is validated before
    any runs. One that fails while running is reported in a warning and in ``failures``, and the rest finish.

    With ``theory="only"``, each run gives the exact mean on its schedule in place of one draw of the data. A few
    runs then give smooth curves.
    """
    if theory not in (None, True, False, "only"):
        raise bad_value(theory, 'True, False, "only" or None', "theory")
    options = Options(engine, workers, scheduler, ci_width_db, max_runs, theory)
    study = Sweep(_scenario(scenario), Axes.of(over, points), options)
    return SweepResult(_simulate(study, options, out, force, figures, progress, dict))


def _simulate(
    study: Single | Sweep,
    options: Options,
    out: AnyPath | None,
    force: bool,
    figures: Sequence[str],
    progress: bool | None,
    extra_files: Callable[[], dict[str, bytes]],
) -> xr.Dataset:
    check_formats(figures)
    if out is None and set(figures) - set(DEFAULT_FORMATS):
        warn("--figures (figures=) has no effect: without --out (out=), no figure is written.")
    if out is None and force:
        warn("--force (force=) has no effect: without --out (out=), nothing is replaced.")
    _warn_of_unused_max_runs(options, min(job.runs for job in study.jobs))
    runs = sum(job.runs for job in study.jobs)
    with options.start_workers(study.jobs) as workers:
        if out is None:
            with show_progress(progress, runs) as show:
                return study.simulate(workers, None, SpeedHint(study.jobs, show))
        folder = Path(out)
        with claim_folder(folder):
            if not _extends(study, folder):
                refuse_to_replace(folder / RESULT_FILE, force, ", which reuses the runs that still apply")
            with show_progress(progress, runs) as show:
                saved = Checkpoints(folder / "checkpoints", study.jobs)
                dataset = study.simulate(workers, saved, SpeedHint(study.jobs, show))
            write_folder(folder, dataset, figures, extra_files())
    return dataset


def _warn_of_unused_max_runs(options: Options, fewest_runs: int) -> None:
    if options.max_runs == Options.max_runs:
        return
    if options.ci_width_db is None:
        warn("--max-runs (max_runs=) has no effect: it only ends the doubling of --ci-width-db (ci_width_db=).")
    elif options.max_runs < fewest_runs:
        warn(f"--max-runs (max_runs=) does not reduce the runs: the scenario's own {fewest_runs:,} are always made.")


def _extends(study: Single | Sweep, folder: Path) -> bool:
    """Does this sweep include the one stored in the folder? Then replacing that one loses nothing."""
    with suppress(InputError):
        return isinstance(study, Sweep) and study.includes(read_dataset(folder))
    return False


def predict(
    scenario: Scenario | AnyPath,
    *,
    method: Method = "auto",
    ci_width_db: float = Effort.ci_width_db,
    max_schedules: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Prediction:
    """Return a ``Prediction``: the theory of each estimator, or the reason that there is none.

    It is the closed form where there is one, unless ``method`` is "semi-analytic". Elsewhere it simulates only the
    network's schedule, and averages over data and noise exactly. The schedules double until the steady MSD's 95%
    interval is ``ci_width_db`` wide, or there are ``max_schedules``. Default: about a minute's worth, at most 4,096.
    """
    scenario, effort = _scenario(scenario), Effort(ci_width_db, max_schedules, workers)
    check_memory(setup_of(scenario), "theory")
    prediction = predict_all(scenario, method, effort, partial(show_progress, progress, unit="schedules"))
    return PrintablePrediction(**vars(prediction))


def tune(
    scenario: Scenario | AnyPath,
    target_msd_db: float | None = None,
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> list[Recommendation]:
    """Choose settings by theory, and return a list with a ``Recommendation`` for each estimator and goal.

    With ``target_msd_db``, it finds the step size that reaches that MSD soonest, and the least power that meets it.
    If the parameter drifts, it finds the step size that tracks it best. The scenario's ``runs`` confirm each,
    and the warnings of those simulations are passed on.
    """

    def simulate(trial: Scenario) -> xr.Dataset:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SimulationWarning)  # they are passed on below, each once
            return run(trial, workers=workers, theory=False, progress=progress).dataset

    scenario = _scenario(scenario)
    setup = setup_of(scenario)
    check_memory(setup, "theory")
    given = list(warnings_before(setup, closed_form(setup, curves=False), Snapshot.of(setup)))
    warn(*given)
    found = recommend(scenario, target_msd_db, simulate, partial(show_progress, progress, unit="trials"))
    for each in found:
        for message in each.warnings:
            if message not in (*given, *setup.file_warnings):
                warn(f"In the simulation for {each.estimator}'s goal {each.goal!r}: {message}")
    return Recommendations(found)


def trace(scenario: Scenario | AnyPath, run: int = 0) -> Trace:
    """Return the ``Trace`` of every packet of one run: the very run that has this number in the scenario's result."""
    return Trace(*trace_run(_checked_setup(_scenario(scenario)), run))


def replay(scenario: Scenario | AnyPath, run: int = 0, *, first_step: int = 1, last_step: int | None = None) -> Replay:
    """Return a ``Replay``, which plays one run on the map: the very run that has this number in the result.

    It plays from ``first_step`` to ``last_step``, by default the final one. If those would take more than about a
    megabyte it stops earlier, and says so on the page and in a warning.
    """
    from wsnsim.report.files.replay import replay_html

    data = record_replay(_checked_setup(_scenario(scenario)), run, first_step, last_step)
    return Replay(data.run, data.first_step, data.last_step, replay_html(data))
