"""Names what a number measures and its method, so that a semi-analytic one never passes for exact or simulated."""

from typing import Any

import numpy as np
import xarray as xr

from wsnsim.study.datasets.dataset import is_recorded
from wsnsim.theory.prediction import SEMI_ANALYTIC

SEMI_ANALYTIC_NOTE = "Semi-analytic: the network is simulated, and the mean over the data is calculated."
THEORY_LABELS = EXACT, WHOLLY, PARTLY = "theory", f"{SEMI_ANALYTIC} theory", f"theory, partly {SEMI_ANALYTIC}"


def is_semi_analytic(dataset: xr.Dataset) -> bool:
    """Do the variables of a simulation hold semi-analytic values?"""
    return bool(dataset.attrs.get("method") == SEMI_ANALYTIC)


def theory_label(data: Any) -> str:
    """The label of all the theory in a dataset, a table or a row. If no method is named, it is the closed form."""
    methods = set(np.ravel(data.get("theory_method", "")).tolist()) - {""}
    if SEMI_ANALYTIC not in methods:
        return EXACT
    return WHOLLY if len(methods) == 1 else PARTLY


def metric_name(dataset: xr.Dataset, steady: bool = True) -> str:
    """The measure of accuracy, as it reads within a sentence."""
    name = "squared distance to least-squares fit" if is_recorded(dataset) else "steady " * steady + "MSD"
    return f"semi-analytic {name}" if is_semi_analytic(dataset) else name


def capitalized(text: str) -> str:
    return text[0].upper() + text[1:]
