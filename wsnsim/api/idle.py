"""Warns of options that were given and can have no effect."""

from collections.abc import Sequence

from wsnsim.core.errors import warn
from wsnsim.study.running.execution import Options
from wsnsim.study.running.job import Job

FIGURES = ("png",)


def warn_of_idle_options(jobs: list[Job], options: Options, saved: bool, force: bool, figures: Sequence[str]) -> None:
    if not saved and set(figures) - set(FIGURES):
        warn("--figures (figures=) has no effect: without --out (out=), no figure is written.")
    if not saved and force:
        warn("--force (force=) has no effect: without --out (out=), nothing is replaced.")
    if options.max_runs == Options.max_runs:
        return
    if options.ci_width_db is None:
        warn("--max-runs (max_runs=) has no effect: it only ends the doubling of --ci-width-db (ci_width_db=).")
    elif options.max_runs < (fewest := min(job.runs for job in jobs)):
        warn(f"--max-runs (max_runs=) does not reduce the runs: the scenario's own {fewest:,} are always made.")
