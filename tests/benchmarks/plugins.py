"""The built-in algorithms once more, as a user would write them: for one row, and batched.

``batched`` is annotated so that a release from before it can import this file.
"""

from typing import ClassVar

import numpy as np

import wsnsim


class OwnLms(wsnsim.Estimator):
    step_size: float
    compensates: bool = False

    def update(self, state, window):
        u, d = window.regressors, window.measurements
        change = u.conj().T @ (d - u @ state)
        if self.compensates:
            change += window.noise_variance.sum() * state
        return state + self.step_size * change


class BatchedLms(OwnLms):
    batched: ClassVar[bool] = True

    def update(self, state, window):
        u, d = window.regressors, window.measurements
        errors = d - np.einsum("rpm,rm->rp", u, state)
        change = np.einsum("rpm,rp->rm", u.conj(), errors)
        if self.compensates:
            change += window.noise_variance.sum(axis=1)[:, None] * state
        return state + self.step_size * change


class OwnMean(wsnsim.Combiner):
    def combine(self, reports):
        return reports.estimates.mean(axis=0)


class BatchedMean(wsnsim.Combiner):
    batched: ClassVar[bool] = True

    def combine(self, reports):
        return reports.estimates.mean(axis=1)


def both(lms, step_size=0.003):
    """CLMS and BC-CLMS."""
    return [lms(step_size=step_size, name="plain"), lms(step_size=step_size, name="compensated", compensates=True)]
