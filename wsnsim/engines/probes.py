"""The noise-only samples of packets, from which an estimator can learn the link noise."""

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.streams import Cells, normals
from wsnsim.scenario.settings import Settings


def probe_powers(scenario: Settings, cells: Cells) -> Reals | None:
    """The mean power of each packet's noise-only samples, per unit of noise variance. None if nobody reads it."""
    if not any(estimator.needs_noise_samples for estimator in scenario.estimators):
        return None
    samples = normals(scenario.seed, "noise-samples", cells, scenario.link.noise_samples)
    return np.asarray(np.mean(np.abs(scenario.signal.as_values(samples)) ** 2, axis=0))
