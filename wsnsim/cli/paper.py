"""Runs the paper's experiments, and writes their results and figures."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from wsnsim.api.functions import run
from wsnsim.api.output import check_formats, figure_files
from wsnsim.api.results import Result
from wsnsim.core.errors import SimulationWarning
from wsnsim.report.paper import paper_figures, paper_tables
from wsnsim.report.tables.formatting import TextTable
from wsnsim.scenario.model import Scenario
from wsnsim.study.experiments.paper import paper_scenarios
from wsnsim.study.running.execution import Options
from wsnsim.study.running.files import claim_folder, refuse_to_replace, write_atomically


def reproduce(folder: Path, runs: int, workers: int | None, force: bool, formats: Sequence[str]) -> list[TextTable]:
    check_formats(formats)
    options = Options(workers=workers)  # refuses a bad count before the folder is made
    scenarios = paper_scenarios({"runs": runs})
    paths = {case: folder / (re.sub(r"[^\w.]+", "-", case.lower()) + ".nc") for case in scenarios}
    with claim_folder(folder):
        for path in paths.values():
            refuse_to_replace(path, force)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SimulationWarning)  # they go under the table, each with its case
            results = {case: _run(each, options.workers) for case, each in scenarios.items()}
        datasets = {case: result.dataset for case, result in results.items()}
        for name, content in figure_files(paper_figures(datasets), formats).items():
            write_atomically(folder / name, content)
        for case, path in paths.items():
            results[case].save(path, force=True)
    tables = paper_tables(datasets)
    tables[-1].notes += [f"{case}: {message}" for case, result in results.items() for message in result.warnings]
    return tables


def _run(scenario: Scenario, workers: int | None) -> Result:
    """Slow fading differs much from run to run, so theory needs the schedules of them all."""
    return run(scenario, workers=workers, theory=scenario.link.fading.has_memory or None, progress=True)
