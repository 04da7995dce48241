"""
A lying sensor
==============

One sensor in eight lies. Which fusion rule survives it?

The liar is a sender of our own, which alters its measurements. The defence is an estimator of our own, which
ignores the sensor with the largest recent errors.

Answer: The one that drops the worst sensor: it stays between −35 and −36 dB, however large the lie. CLMS believes
everybody, and goes from −36 dB with no lie to −11 dB with the largest.
"""

import numpy as np

import wsnsim


class Liar(wsnsim.Sender):
    """Node 0 measures as if the parameter were larger by ``lie`` in each entry."""

    lie: float

    def decide(self, state, sample):
        return sample.replace(measurement=sample.measurement + self.lie * sample.regressors.sum() * (sample.node == 0))


class DropTheWorst(wsnsim.Estimator):
    """LMS without the sensor whose errors have lately been the largest."""

    step_size: float

    def init(self, length, nodes):
        return {"estimate": np.zeros(length, complex), "blame": np.zeros(nodes)}

    def update(self, state, window):
        errors = window.measurements - window.regressors @ state["estimate"]
        trusted = window.sender != state["blame"].argmax()
        state["estimate"] += self.step_size * window.regressors[trusted].conj().T @ errors[trusted]
        state["blame"][window.sender] += 0.05 * (abs(errors) ** 2 - state["blame"][window.sender])
        return state


estimators = [wsnsim.Clms(step_size=0.005), DropTheWorst(step_size=0.005)]
signal, link = {"parameter": [1, 1j], "noise_variance": 0.05}, {"kind": "digital", "success_probability": 0.8}
keys = {"runs": 20, "steps": 500, "signal": signal, "network": {"nodes": 8}, "link": link, "estimators": estimators}
study = wsnsim.sweep(wsnsim.Scenario(**keys, sender=Liar(lie=0)), {"sender.lie": [0, 0.1, 0.2, 0.4, 0.8, 1.6]})
print(study)
ax = study.plot()
ax.set_xlabel("Size of the lie")
ax.figure.savefig("lying_sensor.png", dpi=150)
