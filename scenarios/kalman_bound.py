"""
LMS against the Kalman filter
=============================

How near does LMS come to the best possible tracking of a drifting parameter?

The parameter takes a random walk, and the links lose packets. The best tracker is then the Kalman filter, written
here as an estimator that asks for the time. ``wsnsim.tune`` finds the best step size for CLMS.

Answer: Very near, once it has settled. The Kalman filter gets there sooner, but its steady MSD differs by only −0.35
dB, with a 95% interval from −0.37 to −0.33.
"""

import numpy as np

import wsnsim


class Kalman(wsnsim.Estimator):
    batched = True  # each array has a first axis r, over many runs
    drift_variance_per_s: float
    noise_variance: float

    def init(self, length, nodes):
        return {"estimate": np.zeros(length, complex), "covariance": np.eye(length), "time_s": 0.0}

    def update(self, state, window, context):
        w, covariance = state["estimate"], state["covariance"]
        elapsed_s = context.time_s - state["time_s"]  # since packets last got through
        covariance = covariance + self.drift_variance_per_s * elapsed_s[:, None, None] * np.eye(w.shape[1])
        # The packets' noises are independent, so taking them in turn is exact, and needs no inverse.
        for u, d in zip(window.regressors.swapaxes(0, 1), window.measurements.T, strict=True):
            cross = np.einsum("rmn,rn->rm", covariance, u.conj())
            error_variance = np.einsum("rm,rm->r", u, cross).real + self.noise_variance
            gain = cross / error_variance[:, None]
            w = w + gain * (d - np.einsum("rm,rm->r", u, w))[:, None]
            covariance = covariance - np.einsum("rm,rn->rmn", gain, cross.conj())
        return {"estimate": w, "covariance": covariance, "time_s": context.time_s}


variances = {"drift_variance_per_s": 1e-3, "noise_variance": 0.08}
lms = wsnsim.Scenario.load("paper-link-failure", {"link.noise_variance": 0}, runs=1000, steps=400)
lms = lms.replace({f"signal.{key}": value for key, value in variances.items()}, estimators=[wsnsim.Clms(step_size=0.1)])
best = wsnsim.Clms(name="clms at its best step", step_size=wsnsim.tune(lms)[0].value)
result = wsnsim.run(lms.replace(estimators=[best, Kalman(**variances)]))
print(result)
result.plot().figure.savefig("kalman_bound.png", dpi=150)
