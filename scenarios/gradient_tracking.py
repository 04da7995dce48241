"""
Gradient tracking
=================

An agent that tracks the network's mean gradient sends twice as much. When is that worth it?

Twenty agents stand in a ring, each linked only to the next on either side. In gradient tracking, each sends a second
vector y beside its estimate, and steps along y and not along its own gradient. On the left, all agents measure one
parameter. On the right, each has a constant error of its own in its measurements of the first entry, and these errors
cancel over the network. So only the network as a whole can find the parameter, and each agent pulls away from it.

Answer: when the agents' data disagree. If they agree, both algorithms end within a decibel of each other. With the
offsets, diffusion stops near −26 dB, while gradient tracking reaches −39 dB.
"""

import matplotlib.pyplot as plt
import numpy as np

import wsnsim


def mixed(own, inbox, key):
    """The weighted mean of an agent's own array and those that arrived, for each row r."""
    return inbox.own_weight[:, None] * own + np.einsum("rn,rnm->rm", inbox.weights, inbox.values[key])


class Diffusion(wsnsim.Agent, wsnsim.Clms):
    """An agent that overrides nothing adapts, sends its estimate, and combines."""

    batched = True


class GradientTracking(wsnsim.Agent):
    """y ← y + g − (the last g), and w ← w + μ y, with g = u* (d − u w). Both are then averaged with the neighbours'."""

    batched = True
    step_size: float

    def init(self, length, nodes):
        return {key: np.zeros(length, complex) for key in ("estimate", "tracker", "gradient")}

    def update(self, state, window):
        errors = window.measurements - np.einsum("rpm,rm->rp", window.regressors, state["estimate"])
        gradient = np.einsum("rp,rpm->rm", errors, window.regressors.conj())
        tracker = state["tracker"] + gradient - state["gradient"]
        return {"estimate": state["estimate"] + self.step_size * tracker, "tracker": tracker, "gradient": gradient}

    def message(self, state):
        return {"estimate": state["estimate"], "tracker": state["tracker"]}

    def merge(self, state, inbox):
        return state | {key: mixed(state[key], inbox, key) for key in inbox.values}


class Offsets(wsnsim.Source):
    """The first regressor is always 1, and sensor k adds ``size`` cos(2πk / 20) to its measurements."""

    size: float

    def truth(self, random, times_s):
        return np.array([0.5, -0.5, 0.5, 0.5])

    def regressors(self, random, node):
        while True:
            yield np.column_stack([np.ones(500), random.normal(scale=0.5**0.5, size=(500, 6)).view(complex)])

    def noise(self, random, node):
        while True:
            yield np.full(500, self.size * np.cos(2 * np.pi * node / 20))


ring = wsnsim.Scenario.load("diffusion", {"tiers.0.neighbor_range_m": 20}, runs=20, steps=1200)
algorithms = [[Diffusion(step_size=0.01)], [GradientTracking(step_size=0.01)]]
figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for ax, (title, size) in zip(axes, {"The agents agree": 0, "Each agent has an offset": 0.3}.items(), strict=True):
    for estimators in algorithms:
        signal = {"source": Offsets(size=size), "noise_variance": 0.05}
        result = wsnsim.run(ring.replace(signal=signal, estimators=estimators))
        data = result.dataset.isel(estimator=0)
        print(f"{title}, {estimators[0].name}: {data['steady_msd_db']:.1f} dB, {data['bits']:,.0f} bits")
        result.plot(ax=ax).set_title(title)
    ax.label_outer()
figure.savefig("gradient_tracking.png", dpi=150)
