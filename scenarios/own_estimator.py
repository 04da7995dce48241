"""Does a normalized step, written in plain NumPy, do better than BC-CLMS?"""

import numpy as np

import wsnsim


class NormalizedBcClms(wsnsim.Estimator):
    step_size: float

    def update(self, state, window):
        u, q = window.regressors, window.noise_variance
        gradient = u.conj().T @ (window.measurements - u @ state) + q.sum() * state
        return state + self.step_size * gradient / (1 + np.mean(q))  # noisy packets move it less


estimators = [wsnsim.BcClms(step_size=0.003), NormalizedBcClms(step_size=0.0036)]
result = wsnsim.run(wsnsim.Scenario.load("paper-fading", runs=100, estimators=estimators))
print(result)
result.plot().figure.savefig("own_estimator.png", dpi=150)
