"""
Fusion center or diffusion?
===========================

When does a fusion center beat diffusion, once links fade and energy counts?

A grid of 36 sensors with a range of 150 m covers ever larger fields. They send their samples to a fusion center, or
each broadcasts its estimate to its four nearest, in every step or in every tenth.

Answer: On a field of up to 450 m the fusion center is the most accurate, at about −42 dB against −39 dB. At 600 m,
too little reaches it to settle. It needs less energy than diffusion at every step only up to 200 m: at 450 m it
needs 9.9 J to reach −30 dB, and diffusion 0.48 J. Agents that send in every tenth step need the least at any size,
but end near −31 dB.
"""

import matplotlib.pyplot as plt

import wsnsim

SIZES_M = [50, 100, 200, 300, 450, 600]
center = wsnsim.Scenario(
    runs=100,
    steps=1200,
    signal={"parameter": [-0.8, -0.3 + 0.2j, 0.5], "noise_variance": 0.08},
    network={"layout": "grid", "nodes": 36, "size_m": 100},
    link={"kind": "digital", "range_m": 150},
    energy={"kind": "first-order", "target_msd_db": -30},
    estimators=[wsnsim.Clms(step_size=0.02 / 36)],
)
agents = {"mode": "diffusion", "clustering": "every-node", "combiner": "metropolis", "broadcast": True}
designs = {"fusion center": [{"network.size_m": size} for size in SIZES_M]}
for every in (1, 10):  # each agent talks to the four nearest, which are a sixth of the field away
    tiers = [[agents | {"every": every, "neighbor_range_m": size / 5}] for size in SIZES_M]
    points = [{"network.size_m": size, "tiers": tier} for size, tier in zip(SIZES_M, tiers, strict=True)]
    designs[f"diffusion, every = {every}"] = [point | {"estimators.clms.step_size": 0.02} for point in points]

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for (name, points), marker in zip(designs.items(), "os^", strict=True):
    data = wsnsim.sweep(center, points=points).dataset.squeeze()
    left.plot(SIZES_M, data["steady_msd_db"], marker=marker, label=name)
    right.semilogy(SIZES_M, data["energy_to_target_j"], marker=marker)
    print(f"{name}: {data['steady_msd_db'].values.round(1)} dB, {data['energy_to_target_j'].values.round(2)} J")
left.set(xlabel="Side of the field (m); the range is 150 m", ylabel="MSD over the last fifth (dB)")
right.set(xlabel="Side of the field (m)", ylabel="Energy to reach −30 dB (J)")
left.legend()
figure.savefig("center_or_diffusion.png", dpi=150)
