"""Results: a Dataset that can summarize, plot, save and load itself."""

import json
import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr

from wsnsim.api.ascii_fallback import printable
from wsnsim.api.output import check_replay_path
from wsnsim.core.config.help_text import explained
from wsnsim.core.errors import InputError, suggest, warn
from wsnsim.report.files.matlab import mat_bytes
from wsnsim.report.files.spreadsheets import csv_bytes
from wsnsim.report.tables.prediction import theory_tables, tuning_tables
from wsnsim.report.tables.rendering import tables_html, tables_text
from wsnsim.report.tables.results import result_tables, trace_tables
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.study.datasets import summary
from wsnsim.study.datasets.dataset import dataset_bytes, read_dataset, swept_dimensions, with_msd_names
from wsnsim.study.datasets.variables import energy_to_reach
from wsnsim.study.experiments.tuning import Recommendation
from wsnsim.study.running.files import write_new
from wsnsim.study.statistics.intervals import Difference
from wsnsim.theory.prediction import Prediction

if TYPE_CHECKING:  # Matplotlib is imported only when something is drawn
    from matplotlib.axes import Axes

AnyPath = str | os.PathLike[str]


class _BaseResult:
    dataset: xr.Dataset
    """All the numbers, by named dimensions such as ``estimator`` and ``step``."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Open a saved result, from its file or its folder. It needs neither the input files nor your own classes."""
        result = load_result(path)
        if not isinstance(result, cls):
            raise InputError(f"{path} holds a {type(result).__name__}; open it with wsnsim.load_result")
        return result

    @property
    def scenario(self) -> Scenario:
        """What was simulated; for a sweep, before its keys were set. It needs the input files and your own classes."""
        scenario = Scenario(**tomllib.loads(self.dataset.attrs["scenario"]))
        recorded = json.loads(self.dataset.attrs["inputs"])
        setup = setup_of(scenario)
        readings = setup.recording.row.shape[1] if setup.recording else 0
        for path, digest in setup.digests.items():
            if recorded.get(path, digest) != digest:
                unused = f" Set steps to None to use all {readings:,} readings, not {scenario.steps:,}."
                warn(f"{path} has changed since this result was made.{unused * (readings > scenario.steps)}")
        if readings == scenario.steps:  # the recording set them, and so should one that replaces it
            scenario.model_fields_set.discard("steps")
        return scenario

    @property
    def warnings(self) -> list[str]:
        """What could mislead in this result, as it was warned of when the result was made."""
        return list(json.loads(self.dataset.attrs["warnings"]))

    def to_dataframe(self) -> pd.DataFrame:
        """One row for each estimator, and in a sweep for each point."""
        return summary.tidy(self.dataset)

    def compare(self, first: str | Mapping[str, Any], second: str | Mapping[str, Any]) -> Difference:
        """The steady MSD of ``first`` less that of ``second``, with a paired interval.

        Each is an estimator's name or, in a sweep, a dict such as ``{"estimator": "clms", "period_s": 0.1}``.
        """
        found = summary.difference(self.dataset, first, second)
        if found.trusted is False and found.runs > 1:
            warn(f"The interval of the difference of {first} from {second} cannot be trusted.")
        return found

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write it as its suffix says: ``.nc`` (the one that loads again), ``.mat``, ``.csv`` or ``.html``."""
        writers: dict[str, Callable[[xr.Dataset], bytes | memoryview]] = {
            ".nc": dataset_bytes,
            ".mat": mat_bytes,
            ".csv": lambda dataset: csv_bytes(summary.tidy(dataset)),
            ".html": _page_bytes,
        }
        if (suffix := Path(path).suffix.lower()) not in writers:
            raise InputError(f"{path} has no known suffix. {suggest(suffix, writers)}")
        return write_new(path, writers[suffix](self.dataset), force)

    def __repr__(self) -> str:
        return printable(tables_text(result_tables(self.dataset)))

    def _repr_html_(self) -> str:
        answer, *tables = result_tables(self.dataset)
        return tables_html(tables, self.warnings, answer)


def _page_bytes(dataset: xr.Dataset) -> bytes:
    from wsnsim.report.files.page import page_html

    return page_html(dataset).encode()


def _axes(ax: "Axes | None") -> "Axes":
    """New axes come from pyplot, so that ``plt.show()`` and notebooks display them."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


@explained
class Result(_BaseResult):
    """What ``run`` returns: the learning curves, counts and energy of one scenario.

    Print it for the main tables, or call ``plot`` for a figure.
    """

    def summary(self) -> dict[str, Any]:
        """Plain values, as ``wsnsim run --json`` prints them."""
        return summary.summarize(self.dataset)

    def energy_to_reach(self, msd_db: float) -> dict[str, float]:
        """For each estimator, the joules spent until its curve first gets there; infinite if it never does."""
        if "spent_j" not in self.dataset:
            raise InputError("is missing from the scenario, so energy was not counted", "energy")
        data = with_msd_names(self.dataset)
        joules = energy_to_reach(data["msd"].values, data["spent_j"].values, msd_db)
        return dict(zip(data["estimator"].values.tolist(), joules.tolist(), strict=True))

    def plot(self, figure: str = "msd", *, ax: "Axes | None" = None, label: str = "") -> "Axes":
        """Draw "msd", "msd-time", "msd-bits", "msd-energy", "mean-error", "bias", "map", "fates", "latency", "heads",
        "energy", "series" or "prediction-error". ``label`` tells apart several results' learning curves on one ``ax``.
        """
        from wsnsim.report.figures.catalog import possible_plots

        present = possible_plots(self.dataset)
        if figure not in present:
            raise InputError(f"this result has no figure {figure!r}. {suggest(figure, present)}")
        if label and not figure.startswith("msd"):
            raise InputError('is only for the learning curves, such as "msd" and "msd-time"', "label")
        return present[figure].draw(self.dataset, _axes(ax), *([label] if label else []))


@explained
class SweepResult(_BaseResult):
    """What ``sweep`` returns: a result at each point. The swept keys are the leading dimensions of ``dataset``."""

    @property
    def failures(self) -> list[str]:
        """The error of each point that failed. Its numbers are NaN."""
        return [error for error in self.dataset["error"].values.ravel().tolist() if error]

    def summary(self) -> dict[str, Any]:
        """Plain values, as ``wsnsim sweep --json`` prints them."""
        rows = [
            {key: summary.strict(value) for key, value in row.items()} for row in self.to_dataframe().to_dict("records")
        ]
        return {"rows": rows, "warnings": self.warnings}

    def plot(self, value: str | None = None, *, x: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the steady MSD, or another column of ``to_dataframe``, against the swept key ``x``.

        "msd-time", "msd-bits" and "msd-energy" draw the points' learning curves instead.
        """
        from wsnsim.report.figures.sweeps import plot_sweep

        return plot_sweep(self.dataset, _axes(ax), value, x)

    def plot_heat_map(
        self, value: str | None = None, *, at: Mapping[str, Any] | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw a value over two keys, as colours. ``at`` fixes the rest, such as ``{"estimator": "clms"}``."""
        from wsnsim.report.figures.sweeps import plot_heat_map

        return plot_heat_map(self.dataset, _axes(ax), value, **at or {})


def load_result(path: AnyPath) -> Result | SweepResult:
    """Open a saved ``Result`` or ``SweepResult``, from its file or its folder."""
    dataset = read_dataset(path)
    return SweepResult(dataset) if swept_dimensions(dataset) else Result(dataset)


class PrintablePrediction(Prediction):
    """A ``Prediction`` that shows itself as the tables of ``wsnsim theory``."""

    def __repr__(self) -> str:
        return printable(tables_text(theory_tables(self)))

    def _repr_html_(self) -> str:
        return tables_html(theory_tables(self))


class Recommendations(list[Recommendation]):
    """A list that a notebook shows as the table of ``wsnsim tune``."""

    def _repr_html_(self) -> str:
        return tables_html(tuning_tables(self), list(dict.fromkeys(text for each in self for text in each.warnings)))


@explained
@dataclass(frozen=True)
class Trace:
    """Every packet of one run, and every frame that carried one."""

    packets: pd.DataFrame
    """A row for each sample or estimate: who made it, when it was made, arrived and ended, and its fate."""
    frames: pd.DataFrame
    """A row for each transmission, with retries and ACKs: its packet, sender, receiver, times and outcome."""

    def plot(self, start_s: float = 0.0, end_s: float | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """A timeline; by default, of the first 25 frames from ``start_s``."""
        from wsnsim.report.figures.timeline import plot_timeline

        return plot_timeline(self.packets, self.frames, _axes(ax), start_s, end_s)

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write the packets as CSV."""
        return write_new(path, csv_bytes(self.packets), force)

    def _repr_html_(self) -> str:
        return tables_html(trace_tables(self.packets, self.frames))


@explained
@dataclass(frozen=True)
class Replay:
    """One run, played on the map beside its learning curve. A notebook shows it; elsewhere, ``save`` it."""

    run: int
    """The number of the run, counted from 0 as in a result's dataset."""
    first_step: int
    """The first step that it plays, counted from 1."""
    last_step: int
    """The last step that it plays. That is before the one asked for, if the page would have grown too large."""
    html: str = field(repr=False)
    """The whole page, which needs no other file and no network."""

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write the page to a ``.html`` file, and return its path. An existing file is replaced only with ``force``."""
        check_replay_path(Path(path), force)
        return write_new(path, self.html.encode(), force)

    def _repr_html_(self) -> str:
        # In a frame, its script and styles cannot meet the notebook's, or another replay's.
        frame = 'title="wsnsim replay" sandbox="allow-scripts" style="width: 100%; height: 44rem; border: 0"'
        return f'<iframe {frame} srcdoc="{escape(self.html)}"></iframe>'
