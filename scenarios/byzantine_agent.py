"""
A Byzantine agent
=================

One agent sends its neighbours a false estimate. Can they still learn?

Twenty agents stand in a ring, and agent 0 always claims that the parameter is zero. The others take the weighted mean
of what they hear, or a *trimmed mean*: for each entry, they drop the largest and the smallest value, and average the
rest. The curves are the mean over the nineteen honest agents.

Answer: not with the mean, which stays near −4 dB. The trimmed mean reaches −27 dB. That is still 13 dB short of what it
reaches with no attacker: the lie is always dropped, and so honest values are dropped on the other side only.
"""

import matplotlib.pyplot as plt
import numpy as np

import wsnsim


class Attacked(wsnsim.Agent, wsnsim.Clms):
    """The node ``attacker``, if there is one, sends zeros."""

    batched = True
    attacker: int | None = None

    def message(self, state, context):
        return {"estimate": np.where(context.node[:, None] == self.attacker, 0, state["estimate"])}


class Trimming(Attacked):
    """For real data."""

    def merge(self, state, inbox):
        heard = np.concatenate([state["estimate"][:, None], inbox.values["estimate"]], axis=1)
        kept = np.sort(heard, axis=1)[:, 1:-1]
        return {"estimate": kept.mean(axis=1)} if kept.size else state


estimators = [
    Attacked(name="mean, attacked", step_size=0.02, attacker=0),
    Trimming(name="trimmed mean, attacked", step_size=0.02, attacker=0),
    Trimming(name="trimmed mean", step_size=0.02),
    Attacked(name="mean", step_size=0.02),
]
ring = wsnsim.Scenario.load("diffusion", {"signal.values": "real"}, estimators=estimators, runs=100, steps=600)
honest = wsnsim.run(ring).dataset["head_msd"].drop_sel(head="0").mean("head")
_, ax = plt.subplots(layout="constrained")
for curve, style in zip(honest, ["-", "-", "--", ":"], strict=True):
    name = curve["estimator"].item()
    print(f"{name}: {10 * np.log10(curve[-120:].mean()):.1f} dB")
    ax.plot(curve["step"], 10 * np.log10(curve), style, label=name)
ax.set(xlabel="Step", ylabel="MSD, mean over the honest agents (dB)")
ax.legend()
ax.figure.savefig("byzantine_agent.png", dpi=150)
