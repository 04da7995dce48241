"""
The lifetime under LEACH
========================

In which rounds do the first and the last sensor die, with and without LEACH?

This is the experiment of Heinzelman, Chandrakasan and Balakrishnan (2000). A hundred sensors send straight to a
distant sink, or take turns as cluster heads, which send for the others.

Answer: Sending directly, the first dies in round 108 and the last in round 235. Under LEACH the first dies in round
977, about nine times as late, and the last in round 1,240.
"""

import warnings

import matplotlib.pyplot as plt

import wsnsim

warnings.filterwarnings("ignore", ".* steady (state|value)")  # only the deaths matter here, and not the MSD

direct = wsnsim.Scenario(
    runs=1,
    steps=1500,
    signal={"parameter": [1]},
    network={"layout": "uniform", "nodes": 100, "size_m": 50, "field_center_m": [0, 25], "fusion_center_m": [0, -100]},
    link={"kind": "digital", "success_probability": 1},
    mac={"payload_bytes": 250},
    energy={"battery_j": 0.5, "free_space_j_per_bit_m2": 100e-12, "multipath_j_per_bit_m4": 0},
    estimators=[wsnsim.Clms(step_size=0.002)],
)
leach = direct.replace(tiers=[{"clustering": {"kind": "leach", "head_probability": 0.05, "round_steps": 1}}])
_, ax = plt.subplots(layout="constrained")
for name, scenario, color in (("direct", direct, "C0"), ("LEACH", leach, "C1")):
    alive = wsnsim.sweep(scenario, {"seed": range(1, 11)}, theory=False).dataset["alive"].values
    ax.plot(alive.T, color=color, linewidth=0.7, label=[name] + [None] * 9)
    for which, rounds in (("first", (alive == 100).sum(axis=1) + 1), ("last", (alive > 0).sum(axis=1) + 1)):
        print(f"{name}: the {which} dies in round {rounds.mean():.0f}, SD {rounds.std(ddof=1):.0f}")
ax.set(xlabel="Round", ylabel="Sensors alive, in ten layouts")
ax.legend()
ax.figure.savefig("leach_lifetime.png", dpi=150)
