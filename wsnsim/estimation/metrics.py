"""What is measured at every step, beside the squared deviation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wsnsim.core.arrays import Complexes, Reals
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.recording import RecordedSignal

Metric = Callable[[Complexes], Reals]
"""Takes errors w° − w along the last axis, and gives a number for each."""


def metrics_of(setup: Setup) -> dict[str, Metric]:
    """By the names that they have in a result."""
    metrics: dict[str, Metric] = {}
    if setup.recording:
        metrics["prediction_error"] = partial(_prediction_error, setup.recording)
    return metrics


def _prediction_error(recording: RecordedSignal, errors: Complexes) -> Reals:
    """The mean of |d − u w|² over all the recording's clean readings."""
    excess = np.sum((errors.conj() @ recording.covariance * errors).real, axis=-1)
    return np.asarray(recording.least_squares_error + excess)
