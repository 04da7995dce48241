"""Simulates many variants of a scenario, on the same draws, into one Dataset."""

import json
import re
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from wsnsim.core.errors import InputError, warn
from wsnsim.scenario.model import Scenario
from wsnsim.scenario.validation.config_warnings import free_power_warnings
from wsnsim.study.datasets.dataset import to_dataset
from wsnsim.study.datasets.variables import Variables, describe_inputs
from wsnsim.study.experiments.axes import POINT, Axes, describe
from wsnsim.study.experiments.point import Point
from wsnsim.study.running.checkpoints import Checkpoints
from wsnsim.study.running.execution import Execution, Options, Progress
from wsnsim.study.running.job import Job
from wsnsim.study.running.workers import Workers
from wsnsim.theory.prediction import SEMI_ANALYTIC

_LEFT_OUT = ("head_msd",)  # it would be most of a sweep's time and size


class Sweep:
    """Making one validates every point."""

    def __init__(self, scenario: Scenario, axes: Axes, options: Options) -> None:
        self._scenario, self._axes, self._options = scenario, axes, options
        self._points: dict[Point, str] = {}  # each with its description
        points = axes.overrides()
        for overrides in points:
            try:
                self._points[Point(scenario.replace(overrides), options, len(points))] = describe(overrides)
            except InputError as error:
                raise InputError(f"{error.problem} (at the point {describe(overrides)})", error.key) from None
        if len({bool(point.setup.recording) for point in self._points}) > 1:
            raise InputError("is used by only some points; their results cannot be compared", "signal.recording")
        self._applied = axes.as_applied(scenario)
        self.jobs: list[Job] = list(self._points)

    def includes(self, earlier: xr.Dataset) -> bool:
        """Has this sweep every point of an earlier one, with no fewer runs? Then replacing it loses nothing."""
        if "digest" not in earlier:
            return False
        most = self._options.max_runs if self._options.ci_width_db else 0
        runs: defaultdict[str, int] = defaultdict(int)
        for point in self._points:
            runs[point.digest] = max(runs[point.digest], point.runs, most)
        done = zip(earlier["digest"].values.ravel(), earlier["run_count"].values.ravel(), strict=True)
        return all(runs[digest] >= count for digest, count in done if count > 0)

    def simulate(self, workers: Workers, saved: Checkpoints | None, progress: Progress) -> xr.Dataset:
        setups = [point.setup for point in self._points]
        warnings = list(dict.fromkeys(message for setup in setups for message in setup.file_warnings))
        self._warn_of_free_power(warnings)
        warnings += self._warn({point: list(point.warnings) for point in self._points})
        results: dict[Job, Variables] = {}
        found: dict[Point, list[str]] = {point: [] for point in self._points}
        for point in Execution(self.jobs, self._options, workers, saved, progress):
            assert isinstance(point, Point)
            failure = _in_one_line(point.error) if point.error else ""
            results[point], found[point] = (Variables(), [f"Failed with {failure}"]) if failure else point.conclude()
            results[point].add((), error=failure, engine=point.engine, digest=point.digest)
            if point.setup.theory_alone:  # so that a table of it says so too
                results[point].add((), method=SEMI_ANALYTIC)
        warnings += self._warn(found)
        self._warn_of_free_power(warnings)  # again, now that the powers that processes set are known
        if all(point.error for point in self._points):
            raise self.jobs[0].error or RuntimeError()

        dataset = to_dataset(
            _stack([results[point] for point in self._points], self._applied),
            recorded=bool(setups[0].recording),
            scenario=self._scenario.to_toml(),
            sweep=json.dumps({"dimensions": list(self._axes.labels), "arguments": self._arguments()}),
            inputs=describe_inputs(setups),
            warnings=json.dumps(warnings),
            method=SEMI_ANALYTIC if self._options.theory == "only" else "simulation",
        )
        return dataset.assign_coords({key: (POINT, labels) for key, labels in self._applied.point_labels.items()})

    def _warn_of_free_power(self, warnings: list[str]) -> None:
        powers = [(point.setup, point.power_scales) for point in self._points if not point.error]
        new = [message for message in free_power_warnings(powers) if message not in warnings]
        warn(*new)
        warnings += new

    def _arguments(self) -> list[str]:
        width_db, most = self._options.ci_width_db, self._options.max_runs
        theory = {None: [], True: ["--theory"], False: ["--no-theory"], "only": ["--theory-only"]}[self._options.theory]
        doubling = ["--ci-width-db", repr(width_db), "--max-runs", str(most)] if width_db else []
        return self._axes.arguments() + theory + doubling

    def _warn(self, messages: dict[Point, list[str]]) -> list[str]:
        """Messages that differ only in their numbers are told once: the first, with where the others apply."""
        alike: defaultdict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
        for point, each in messages.items():
            for message in each:
                subject, _, rest = message.partition(":")
                alike[subject, re.sub(r"\d[\d.,e+-]*", "", rest)].append((message, self._points[point]))
        told = []
        for (message, first), *others in alike.values():
            names = list(dict.fromkeys(name for _, name in others if name != first))
            more = "; ".join(names[:3]) + (f"; and {len(names) - 3} more" if len(names) > 3 else "")
            more = "every other point" if len(names) + 1 == len(messages) else more
            told.append(f"{message} (At {first}{f'; likewise at {more}' if names else ''}.)")
            warn(told[-1])
        return told


def _in_one_line(error: BaseException) -> str:
    return "; ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())])


def _stack(points: list[Variables], axes: Axes) -> Variables:
    """Points may differ in their steps, nodes or estimators. What a point lacks is NaN, or empty text."""
    stacked = Variables(labels=axes.labels)
    places: list[dict[str, Any]] = [{} for _ in points]
    for dimension in dict.fromkeys(name for point in points for name in point.labels):
        union = max((point.labels.get(dimension, ()) for point in points), key=len)
        for point, place in zip(points, places, strict=True):
            labels = point.labels.get(dimension, union[:0])
            place[dimension] = np.arange(len(labels))
            if not np.array_equal(labels, union[: len(labels)]):
                union = np.append(union, labels[~np.isin(labels, union)])
                order = np.argsort(union)
                place[dimension] = order[np.searchsorted(union, labels, sorter=order)]
        stacked.labels[dimension] = union

    for name in dict.fromkeys(name for point in points for name in point.arrays if name not in _LEFT_OUT):
        dimensions, example = next(point.arrays[name] for point in points if name in point.arrays)
        shape = tuple(len(stacked.labels[dimension]) for dimension in dimensions)
        text = example.dtype.kind == "U"
        if all(name in point.arrays and point[name].shape == shape for point in points) and not text:
            array = np.zeros((len(points), *shape), example.dtype)
        else:
            array = np.full((len(points), *shape), "" if text else np.nan, object if text else float)
        for number, (point, place) in enumerate(zip(points, places, strict=True)):
            if name in point.arrays:
                cells = np.ix_(*(place[dimension] for dimension in dimensions))
                array[(number, *cells)] = point.arrays.pop(name)[1][()]
        array = array.astype(str) if text else array
        stacked.add((*axes.labels, *dimensions), **{name: array.reshape(axes.shape + shape)})
    return stacked
