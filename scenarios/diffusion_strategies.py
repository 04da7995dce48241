"""The classic figure: how close do agents that only talk to their neighbours come to a fusion center?"""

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
ax.set(xlabel="Step", ylabel="MSD, mean over the agents (dB)")
ax.legend()
ax.figure.savefig("diffusion_strategies.png", dpi=150)
