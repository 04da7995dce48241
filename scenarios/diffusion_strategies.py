"""
Diffusion strategies
====================

How close do agents that only talk to their neighbours come to a fusion center?

Twenty agents stand in a ring. In each step, an agent adapts its estimate to its own sample, and combines it with
its neighbours' estimates. The strategies differ in the order of the two.

Answer: Very close, if they adapt and then combine: −39.3 dB, against the fusion center's −39.9 dB. Consensus and
combine-then-adapt both reach −37.1 dB. An agent alone reaches −26.8 dB.
"""

import matplotlib.pyplot as plt
import numpy as np

import wsnsim

ring = wsnsim.Scenario.load("diffusion", runs=400)
strategies = {
    "no cooperation": {"tiers.0.combiner": "none", "tiers.0.neighbor_range_m": None},
    "consensus": {"tiers.0.order": "consensus"},
    "combine, then adapt": {"tiers.0.order": "combine-then-adapt"},
    "adapt, then combine": {},
    "fusion center": {"tiers": [], "estimators.clms.step_size": 0.02 / 20},  # it sums twenty samples in a step
}
_, ax = plt.subplots(layout="constrained")
for (name, keys), style in zip(strategies.items(), ["-", "-", "--", "-", "k:"], strict=True):
    data = wsnsim.run(ring.replace(keys)).dataset.sel(estimator="clms")
    ax.plot(data["step"], 10 * np.log10(data["msd"]), style, label=f"{name}: {data['steady_msd_db']:.1f} dB")
    print(f"{name}: {data['steady_msd_db']:.1f} dB")
ax.set(xlabel="Step", ylabel="MSD, mean over the agents (dB)")
ax.legend()
ax.figure.savefig("diffusion_strategies.png", dpi=150)
