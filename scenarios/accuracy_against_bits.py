"""
Accuracy against bits
=====================

Agents need not send their whole estimates. How much accuracy does a bit buy?

Twenty agents in a ring estimate a parameter with 16 real entries. In *partial diffusion* they send two entries in each
step, which all choose alike by shared random numbers. With *error feedback* they send only the signs of their change
since the last step, and one number for its size. What that leaves out is kept, and added to the next change.

Answer: to reach −25 dB, partial diffusion needs a seventh of the bits of diffusion, and error feedback an eleventh.
They pay in the steady state, by 7 dB and by 2 dB.
"""

import matplotlib.pyplot as plt
import numpy as np

import wsnsim


class PartialDiffusion(wsnsim.Agent, wsnsim.Clms):
    """It sends a few entries, and averages only those  (Arablouei, Werner, Huang and Doğançay, 2014)"""

    batched = True
    entries: int

    def chosen(self, state, context):
        return context.uniform(state["estimate"].shape[1], shared=True).argsort()[:, : self.entries]

    def message(self, state, context):
        return {"entries": np.take_along_axis(state["estimate"], self.chosen(state, context), axis=1)}

    def merge(self, state, inbox, context):
        chosen, estimate = self.chosen(state, context), state["estimate"]
        own = inbox.own_weight[:, None] * np.take_along_axis(estimate, chosen, axis=1)
        np.put_along_axis(estimate, chosen, own + np.einsum("rn,rnm->rm", inbox.weights, inbox.values["entries"]), 1)
        return state


class ErrorFeedback(wsnsim.Agent, wsnsim.Clms):
    """Neighbours add up its messages to a public copy of its estimate  (Koloskova, Stich and Jaggi, 2019)

    The copy's distance from the estimate is all that was left out so far. The copies need links that lose nothing.
    """

    batched = True
    gain: float

    def init(self, length, nodes):
        return {key: np.zeros(length, complex) for key in ("estimate", "public", "others")}

    def message(self, state):
        unsent = (state["estimate"] - state["public"]).real
        size, positive = abs(unsent).mean(axis=1), unsent > 0
        state["public"] += size[:, None] * np.where(positive, 1, -1)
        return {"size": size, "positive": positive}

    def merge(self, state, inbox):
        sizes = inbox.weights * inbox.values["size"]
        state["others"] += np.einsum("rn,rnm->rm", sizes, np.where(inbox.values["positive"], 1, -1))
        state["estimate"] += self.gain * (state["others"] - (1 - inbox.own_weight[:, None]) * state["public"])
        return state


signal = {"parameter": [0.25, -0.25] * 8, "values": "real", "noise_variance": 0.05}
ring = wsnsim.Scenario.load("diffusion", {"tiers.0.broadcast": True}, signal=signal, runs=100, steps=800)
algorithms = [
    wsnsim.Clms(name="diffusion", step_size=0.02),
    PartialDiffusion(step_size=0.02, entries=2),
    ErrorFeedback(step_size=0.02, gain=0.5),
]
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for algorithm in algorithms:
    result = wsnsim.run(ring.replace(estimators=[algorithm]), theory=False)
    data = result.dataset.isel(estimator=0)
    needed = data["sent_bits"][data["msd"] < 10**-2.5].min()
    print(f"{algorithm.name}: {data['steady_msd_db']:.1f} dB; reaches -25 dB after {needed:,.0f} bits")
    result.plot(ax=left)
    result.plot("msd-bits", ax=right).set_xscale("log")
right.label_outer()
figure.savefig("accuracy_against_bits.png", dpi=150)
