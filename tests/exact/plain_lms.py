"""LMS as a user's estimator, unbatched and batched."""

import numpy as np

import wsnsim


def gradient(estimate, window, weights=1):
    """With ... for the rows, one formula serves both forms."""
    errors = window.measurements - np.einsum("...pm,...m->...p", window.regressors, estimate)
    return np.einsum("...pm,...p->...m", window.regressors.conj(), weights * errors)


class Plain(wsnsim.Estimator):
    name: str = "plain"
    step_size: float = 0.02

    def update(self, state, window):
        state += self.step_size * gradient(state, window)
        return state


class BatchedPlain(Plain):
    batched = True
