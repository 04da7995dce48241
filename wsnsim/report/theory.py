"""The tables of a prediction."""

from collections.abc import Callable, Mapping

import pandas as pd

from wsnsim.report.cells import Table, complex_text, shown
from wsnsim.report.heads import spread_tables
from wsnsim.report.methods import MEANING
from wsnsim.theory.prediction import SEMI_ANALYTIC, EstimatorPrediction, Prediction

_MOST_LINKS = 20
_COLUMNS: dict[str, Callable[[EstimatorPrediction], str]] = {
    "95% interval": lambda each: " to ".join(f"{end:.3f}" for end in each.steady_msd_ci_db or ()) or "–",
    "Method": lambda each: each.method or "–",
    "Schedules": lambda each: shown(each.schedules, ","),
    "Paper's approximation (dB)": lambda each: shown(each.paper_approximation_msd_db, ".3f"),
    "Step size limit: mean": lambda each: shown(each.max_step_size_mean, ".4g"),
    "Step size limit: mean square": lambda each: shown(each.max_step_size_mean_square, ".4g"),
}


def theory_tables(prediction: Prediction) -> list[Table]:
    estimators = prediction.estimators
    heads = {name: each.head_steady_msd_db for name, each in estimators.items() if each.head_steady_msd_db}
    return [
        _steady_table(estimators),
        *_bias_tables(estimators),
        *spread_tables(pd.DataFrame(heads, dtype=float).dropna(how="all"), "steady MSD (dB)", "--json gives each one."),
        *_links_tables(prediction.success_probability or {}),
    ]


def _steady_table(estimators: Mapping[str, EstimatorPrediction]) -> Table:
    """With only those further columns that have a value."""
    columns = {title: cell for title, cell in _COLUMNS.items() if set(map(cell, estimators.values())) != {"–"}}
    rows = [
        [name, shown(each.steady_msd_db, ".3f"), *(cell(each) for cell in columns.values())]
        for name, each in estimators.items()
    ]
    notes = [f"{name}: {each.note}" for name, each in estimators.items() if each.note]
    if any(each.method == SEMI_ANALYTIC for each in estimators.values()):
        notes.append(f"Semi-analytic: {MEANING}.")
    return Table("Theory", ["Estimator", "Steady MSD (dB)", *columns], rows, notes)


def _bias_tables(estimators: Mapping[str, EstimatorPrediction]) -> list[Table]:
    biases = {name: each.bias for name, each in estimators.items() if each.bias is not None}
    rows = [
        [str(entry), *(complex_text(value, 5) for value in values)]
        for entry, values in enumerate(zip(*biases.values(), strict=True))
    ]
    return [Table("Bias, w° − E[w]", ["Entry", *biases], rows)] if rows else []


def _links_tables(shares: Mapping[str, float]) -> list[Table]:
    rows = [[node, f"{share:.4f}"] for node, share in list(shares.items())[:_MOST_LINKS]]
    notes = [f"--json gives all {len(shares):,}."] if len(shares) > _MOST_LINKS else []
    return [Table("Links", ["Node", "Success probability"], rows, notes)] if rows else []
