"""Names the method behind a number, so that a semi-analytic one is never taken for exact or for simulated."""

from typing import Any

import numpy as np
import xarray as xr

from wsnsim.theory.prediction import SEMI_ANALYTIC

MEANING = "the network is simulated, and the mean over the data is calculated"
THEORY_LABELS = EXACT, WHOLLY, PARTLY = "theory", f"{SEMI_ANALYTIC} theory", f"theory, partly {SEMI_ANALYTIC}"


def is_semi_analytic(dataset: xr.Dataset) -> bool:
    """Do the variables of a simulation hold semi-analytic values?"""
    return bool(dataset.attrs.get("method") == SEMI_ANALYTIC)


def theory_label(data: Any) -> str:
    """For all the theory in a dataset, a table or a row. One that names no method has the closed form."""
    methods = set(np.ravel(data.get("theory_method", "")).tolist()) - {""}
    if SEMI_ANALYTIC not in methods:
        return EXACT
    return WHOLLY if len(methods) == 1 else PARTLY
