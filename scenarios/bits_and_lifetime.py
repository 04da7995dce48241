"""
Bits against lifetime
=====================

Fewer bits make batteries last. What do they cost in accuracy, and how much does compensation win back?

Five sensors round each number that they send. Rounding acts like noise on the regressors, which biases CLMS.
BC-CLMS compensates for it.

Answer: From 8 bits to 6, the lifetime grows from 833 to 1,111 s, and the MSD only from −41.3 to −40.1 dB. Below
that, the loss is steep. With 3 bits the batteries last 2,222 s, and compensation wins back part of the loss: −28.4
dB against −21.8 dB.
"""

import matplotlib.pyplot as plt

import wsnsim

BITS = [3, 4, 5, 6, 8]
scenario = wsnsim.Scenario(
    runs=16,
    steps=2400,
    signal={"values": "real", "parameter": [0.6, -0.5, 0.4, 0.3, -0.2, 0.2, 0.1], "noise_variance": 0.01},
    network={"layout": "circle", "nodes": 5, "size_m": 100},
    link={"kind": "digital", "success_probability": 1, "quantizer": {"bits": 8, "full_scale": 4}},
    energy={"kind": "first-order", "battery_j": 0.004},
    estimators=[wsnsim.Clms(step_size=0.002), wsnsim.BcClms(step_size=0.002)],
)
data = wsnsim.sweep(scenario, {"link.quantizer.bits": BITS}).dataset
lifetimes_s, msd_db = data["first_dead_s"].values, data["before_death_msd_db"].values

_, ax = plt.subplots(layout="constrained")
ax.plot(lifetimes_s, msd_db[:, 0], marker="o", label="CLMS")
ax.plot(lifetimes_s, msd_db[:, 1], marker="s", linestyle="--", label="BC-CLMS")
for bits, lifetime_s, (plain_db, compensated_db) in zip(BITS, lifetimes_s, msd_db, strict=True):
    print(f"{bits} bits: lifetime {lifetime_s:.0f} s, CLMS {plain_db:.1f} dB, BC-CLMS {compensated_db:.1f} dB")
    ax.annotate(f"{bits} bits", (lifetime_s, plain_db), xytext=(-4, 8), textcoords="offset points", ha="right")
ax.set(xlabel="Time to the first death (s)", ylabel="MSD before the first death (dB)", xmargin=0.12, ymargin=0.1)
ax.legend()
ax.figure.savefig("bits_and_lifetime.png", dpi=150)
