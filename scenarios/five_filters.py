"""
Five known filters
==================

Each of five known variants of LMS was made for some purpose. Where does each beat plain LMS?

One sensor measures a sparse, complex parameter: 2 of its 16 entries are not zero. The noise is Gaussian, or of
constant size, or Gaussian with an impulse in one sample of a hundred. The five filters are batched estimators of our
own, in their forms for complex data. Their step sizes make them converge about as fast as LMS near the solution, in
Gaussian noise.

Answer: In Gaussian noise, LMS settles at −20.8 dB. Zero-attracting gains from the sparsity, and settles at −22.9 dB.
The variable step reaches −15 dB in 228 steps, where LMS needs 482. In noise of constant size, least mean fourth is
best, at −26.7 dB, but impulses make it diverge. They take LMS to −13.8 dB, while sign-error and correntropy stay at
−19.7 and −20.8 dB.
"""

import matplotlib.pyplot as plt
import numpy as np

import wsnsim


def errors_of(estimate, window):
    """e = d − u w, for each row r and packet p."""
    return window.measurements - np.einsum("rpm,rm->rp", window.regressors, estimate)


def direction(errors, window):
    """The sum of u* e over each row's packets."""
    return np.einsum("rp,rpm->rm", errors, window.regressors.conj())


def sign(values):
    """z / |z|, and 0 for 0."""
    return values * (1 / np.maximum(abs(values), 1e-300))


class SignError(wsnsim.Estimator):
    """w ← w + μ u* e / |e|"""

    batched = True
    step_size: float

    def update(self, state, window):
        errors = errors_of(state, window)
        return state + self.step_size * direction(sign(errors), window)


class LeastMeanFourth(wsnsim.Estimator):
    """w ← w + μ u* e |e|²  (Walach and Widrow, 1984)"""

    batched = True
    step_size: float

    def update(self, state, window):
        errors = errors_of(state, window)
        return state + self.step_size * direction(errors * abs(errors) ** 2, window)


class Correntropy(wsnsim.Estimator):
    """w ← w + μ u* e exp(−|e|² / 2σ²)  (Singh and Príncipe, 2009)"""

    batched = True
    step_size: float
    kernel_width: float

    def update(self, state, window):
        errors = errors_of(state, window)
        trust = np.exp(-(abs(errors) ** 2) / (2 * self.kernel_width**2))
        return state + self.step_size * direction(trust * errors, window)


class ZeroAttracting(wsnsim.Estimator):
    """w ← w + μ u* e − ρ w / |w|, entry by entry  (Chen, Gu and Hero, 2009)"""

    batched = True
    step_size: float
    attraction: float

    def update(self, state, window):
        errors = errors_of(state, window)
        return state + self.step_size * direction(errors, window) - self.attraction * sign(state)


class VariableStep(wsnsim.Estimator):
    """w ← w + μ u* e, and then μ ← α μ + γ |e|², within limits  (Kwong and Johnston, 1992)"""

    batched = True
    memory: float
    gain: float
    limits: tuple[float, float]

    def init(self, length, nodes):
        return {"estimate": np.zeros(length, complex), "step_size": self.limits[1]}

    def update(self, state, window):
        errors = errors_of(state["estimate"], window)
        estimate = state["estimate"] + state["step_size"][:, None] * direction(errors, window)
        step_size = self.memory * state["step_size"] + self.gain * np.mean(abs(errors) ** 2, axis=1)
        return {"estimate": estimate, "step_size": np.clip(step_size, *self.limits)}


class Sparse(wsnsim.Source):
    """White regressors, and noise of a random phase whose size is always ``noise_size``."""

    noise_size: float = 0

    def truth(self, random, times_s):
        return np.array([0.8, 0.6j, *np.zeros(14)])

    def regressors(self, random, node):
        while True:
            yield random.normal(scale=0.5**0.5, size=(500, 32)).view(complex)

    def noise(self, random, node):
        while True:
            yield self.noise_size * np.exp(2j * np.pi * random.random(500))


scenario = wsnsim.Scenario(
    runs=400,
    steps=2000,
    signal={"source": Sparse(), "noise_variance": 0.25},
    network={"nodes": 1},
    link={"kind": "digital", "success_probability": 1},
    estimators=[
        wsnsim.Clms(name="lms", step_size=0.004),
        SignError(step_size=0.0023),
        LeastMeanFourth(step_size=0.008),
        Correntropy(step_size=0.005, kernel_width=1),
        ZeroAttracting(step_size=0.004, attraction=1e-4),
        VariableStep(memory=0.97, gain=4.8e-4, limits=(0.001, 0.03)),
    ],
)
noises = {
    "Gaussian noise": {},
    "Noise of constant size": {"signal.noise_variance": 0, "signal.source.noise_size": 0.5},
    "Gaussian noise and impulses": {"signal.impulses": {"probability": 0.01, "variance": 100}},
}
figure, axes = plt.subplots(1, 3, figsize=(11, 4), sharey=True, layout="constrained")
for ax, (name, changes) in zip(axes, noises.items(), strict=True):
    result = wsnsim.run(scenario.replace(changes))
    table = result.dataset[["steady_msd_db", "diverged_runs"]].to_dataframe().round(1)
    reached = result.dataset["msd"] < 10**-1.5
    table["steps to -15 dB"] = reached.idxmax("step").where(reached.any("step"))
    print(f"{name}\n{table}\n")
    result.plot(ax=ax).set_title(name)
    diverged = table.index[table["diverged_runs"] > 0]
    ax.text(0.04, 0.04, "\n".join(f"{each} diverges" for each in diverged), transform=ax.transAxes)
    ax.label_outer()
for ax in axes[1:]:
    ax.get_legend().remove()
figure.savefig("five_filters.png", dpi=150)
