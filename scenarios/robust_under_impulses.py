"""
Impulsive noise
===============

One sample in a hundred is struck by an impulse. Which estimator still identifies a filter?

One sensor sees the input and the noisy output of an unknown filter. The signal is a class of our own, and so is the
sign-error estimator, which uses only the sign of each error. The step sizes make all three converge about equally
fast.

Answer: The sign-error estimator, which settles at −27.8 dB. An impulse moves it no further than any other error
does. CLMS and normalized LMS move in proportion to the error, and stay at −17.8 and −16.5 dB.
"""

import numpy as np

import wsnsim


class UnknownFilter(wsnsim.Source):
    taps: int = 8

    def truth(self, random, times_s):
        response = random.normal(size=self.taps)
        return response / np.linalg.norm(response)

    def regressors(self, random, node):
        inputs = random.normal(size=self.taps)[::-1]
        while True:
            inputs = np.append(inputs[-self.taps :], random.normal(size=500))
            yield np.lib.stride_tricks.sliding_window_view(inputs[:-1], self.taps)[:, ::-1]  # the newest input first


class SignError(wsnsim.Estimator):
    batched = True  # each array has a first axis r, over many runs
    step_size: float

    def update(self, state, window):
        errors = window.measurements - np.einsum("rpm,rm->rp", window.regressors, state)
        return state + self.step_size * np.einsum("rp,rpm->rm", np.sign(errors.real), window.regressors.real)


impulses = {"probability": 0.01, "variance": 100}
scenario = wsnsim.Scenario(
    runs=2000,
    steps=2500,
    signal={"source": UnknownFilter(), "values": "real", "noise_variance": 0.01, "impulses": impulses},
    network={"nodes": 1},
    link={"kind": "digital", "success_probability": 1},
    estimators=[wsnsim.Clms(step_size=0.004), wsnsim.Nlms(step_size=0.032), SignError(step_size=0.003)],
)
result = wsnsim.run(scenario)
print(result)
result.plot().figure.savefig("robust_under_impulses.png", dpi=150)
