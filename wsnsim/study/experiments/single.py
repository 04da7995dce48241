"""Simulates one scenario."""

import json

import xarray as xr

from wsnsim.core.errors import warn
from wsnsim.scenario.model import Scenario
from wsnsim.study.datasets.dataset import to_dataset
from wsnsim.study.datasets.variables import describe_inputs
from wsnsim.study.experiments.point import Point
from wsnsim.study.running.checkpoints import Checkpoints
from wsnsim.study.running.execution import Execution, Options, Progress
from wsnsim.study.running.job import Job
from wsnsim.study.running.workers import Workers


class Single:
    def __init__(self, scenario: Scenario, options: Options, keep_runs: bool) -> None:
        self._options, self._point = options, Point(scenario, options, keep_runs=keep_runs)
        self.jobs: list[Job] = [self._point]

    def simulate(self, workers: Workers, saved: Checkpoints | None, progress: Progress) -> xr.Dataset:
        point, scenario = self._point, self._point.setup.scenario
        warn(*point.warnings)
        for _ in Execution(self.jobs, self._options, workers, saved, progress):
            if point.error:
                raise point.error
        variables, found = point.conclude()
        warn(*found)
        dataset = to_dataset(
            variables,
            recorded=bool(point.setup.recording),
            scenario=(scenario if point.runs == scenario.runs else scenario.replace(runs=point.runs)).to_toml(),
            engine=point.engine,
            inputs=describe_inputs([point.setup]),
            warnings=json.dumps([*point.setup.file_warnings, *point.warnings]),
        )
        return dataset.set_coords("time_s")
