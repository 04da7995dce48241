"""
An estimator of your own
========================

Does a normalized step, written in plain NumPy, do better than BC-CLMS?

The new estimator takes a smaller step when its packets are noisy. Both see the very same packets, so a paired
interval can resolve a small difference.

Answer: Hardly. The two curves lie on each other, and their own intervals overlap. Only the paired difference shows
a gain: 0.1 dB, with a 95% interval from 0.10 to 0.11.
"""

import numpy as np

import wsnsim


class NormalizedBcClms(wsnsim.Estimator):
    batched = True  # each array has a first axis r, over many runs
    step_size: float

    def update(self, state, window):
        u, q = window.regressors, window.noise_variance
        errors = window.measurements - np.einsum("rpm,rm->rp", u, state)
        gradient = np.einsum("rp,rpm->rm", errors, u.conj()) + q.sum(axis=1, keepdims=True) * state
        return state + self.step_size * gradient / (1 + q.mean(axis=1, keepdims=True))  # noisy packets move it less


estimators = [wsnsim.BcClms(step_size=0.003), NormalizedBcClms(step_size=0.0036)]
result = wsnsim.run(wsnsim.Scenario.load("paper-fading", runs=1000, estimators=estimators))
print(result)
result.plot().figure.savefig("own_estimator.png", dpi=150)
