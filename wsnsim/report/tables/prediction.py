"""The tables of what theory gives: a prediction, and the settings that tuning recommends."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from wsnsim.report.labels import SEMI_ANALYTIC_NOTE
from wsnsim.report.tables.formatting import TextTable, complex_text, footnotes, interval, shown
from wsnsim.report.tables.heads import spread_tables
from wsnsim.study.experiments.tuning import Recommendation
from wsnsim.theory.prediction import SEMI_ANALYTIC, EstimatorPrediction, Prediction

_MOST_LINKS = 20
_GOALS = {"soonest": "soonest step size", "tracking": "tracking step size", "power": "least power (W)"}
_COLUMNS: dict[str, Callable[[EstimatorPrediction], str]] = {
    "95% interval": lambda each: " to ".join(f"{end:.3f}" for end in each.steady_msd_ci_db or ()) or "–",
    "Method": lambda each: each.method or "–",
    "Schedules": lambda each: shown(each.schedules, ","),
    "Paper's approximation (dB)": lambda each: shown(each.paper_approximation_msd_db, ".3f"),
    "Step size limit: mean": lambda each: shown(each.max_step_size_mean, ".4g"),
    "Step size limit: mean square": lambda each: shown(each.max_step_size_mean_square, ".4g"),
}


def theory_tables(prediction: Prediction) -> list[TextTable]:
    estimators = prediction.estimators
    heads = {name: each.head_steady_msd_db for name, each in estimators.items() if each.head_steady_msd_db}
    return [
        _steady_table(estimators),
        *_bias_tables(estimators),
        *spread_tables(pd.DataFrame(heads, dtype=float), "steady MSD (dB)", "The summary (--json) has each."),
        *_links_tables(prediction.success_probability or {}),
    ]


def _steady_table(estimators: Mapping[str, EstimatorPrediction]) -> TextTable:
    """A column is left out if no estimator has a value for it."""
    columns = {title: cell for title, cell in _COLUMNS.items() if set(map(cell, estimators.values())) != {"–"}}
    rows = [
        [name, shown(each.steady_msd_db, ".3f"), *(cell(each) for cell in columns.values())]
        for name, each in estimators.items()
    ]
    notes = [f"{name}: {each.note}" for name, each in estimators.items() if each.note]
    if any(each.method == SEMI_ANALYTIC for each in estimators.values()):
        notes.append(SEMI_ANALYTIC_NOTE)
    return TextTable("Theory", ["Estimator", "Steady MSD (dB)", *columns], rows, notes)


def _bias_tables(estimators: Mapping[str, EstimatorPrediction]) -> list[TextTable]:
    biases = {name: each.bias for name, each in estimators.items() if each.bias is not None}
    rows = [
        [str(entry), *(complex_text(value, 5) for value in values)]
        for entry, values in enumerate(zip(*biases.values(), strict=True))
    ]
    return [TextTable("Bias, w° − E[w]", ["Entry", *biases], rows)] if rows else []


def _links_tables(shares: Mapping[str, float]) -> list[TextTable]:
    rows = [[node, f"{share:.4f}"] for node, share in list(shares.items())[:_MOST_LINKS]]
    notes = [f"The summary (--json) has all {len(shares):,}."] if len(shares) > _MOST_LINKS else []
    return [TextTable("Links", ["Node", "Success probability"], rows, notes)] if rows else []


def tuning_tables(found: Sequence[Recommendation]) -> list[TextTable]:
    rows = [
        [
            each.estimator,
            _GOALS[each.goal],
            "–" if each.value is None else ", ".join(f"{value:.4g}" for value in np.atleast_1d(each.value)),
            shown(each.steps, ","),
            shown(each.theory_msd_db),
            interval(each.simulated_ci_db, each.interval_trusted),
            {None: "–", True: "yes", False: "NO"}[each.confirmed],
        ]
        for each in found
    ]
    theory = "Semi-analytic (dB)" if any(each.method == SEMI_ANALYTIC for each in found) else "Theory (dB)"
    header = ["Estimator", "Goal", "Value", "Steps", theory, "Simulated (dB)", "Agree"]
    notes = [f"{each.estimator}, {each.goal}: {each.note}" for each in found if each.note]
    return [TextTable("Design", header, rows, footnotes(rows) + notes)]
