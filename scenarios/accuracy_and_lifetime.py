"""
Accuracy against lifetime
=========================

Sampling less often makes batteries last. What does it cost in tracking?

Forty sensors track a drifting parameter until their batteries are empty. They take turns as cluster heads (LEACH),
or send straight to the sink (a star).

Answer: Under LEACH, sampling every 4 s in place of every second triples the time until half are dead, from 1,182 to
3,656 s. The MSD before the first death rises from −16.7 to −13.3 dB. The star gets even that lower accuracy only at
the full rate, and is then half dead at 258 s.
"""

import warnings

import matplotlib.pyplot as plt

import wsnsim

warnings.filterwarnings("ignore", ".* not a steady state")  # the nodes die, so we read the MSD before that

PERIODS_S = [1, 2, 4]
leach = wsnsim.Scenario.load(
    "leach",
    {"network.nodes": 40, "tiers.0.clustering.head_probability": 0.1, "signal.drift_variance_per_s": 1e-3},
    estimators=[wsnsim.BcClms(step_size=0.02)],
    steps=4000,
    runs=12,
)
_, ax = plt.subplots(layout="constrained")
for name, scenario, marker in (("LEACH", leach, "o"), ("star", leach.replace(tiers=[]), "s")):
    data = wsnsim.sweep(scenario, {"timing.period_s": PERIODS_S}).dataset.squeeze("estimator")
    young_db = data["before_death_msd_db"]
    ax.plot(data["half_dead_s"], young_db, marker=marker, label=name)
    for period_s, first_s, half_s, db in zip(
        PERIODS_S, data["first_dead_s"], data["half_dead_s"], young_db, strict=True
    ):
        print(f"{name}, every {period_s} s: {db:.1f} dB; first dead at {first_s:.0f} s, half at {half_s:.0f} s")
        ax.annotate(f"every {period_s} s", (half_s, db), xytext=(6, -10), textcoords="offset points")
ax.set(xlabel="Time to half dead (s)", ylabel="MSD before the first death (dB)", xmargin=0.22, ymargin=0.1)
ax.legend()
ax.figure.savefig("accuracy_and_lifetime.png", dpi=150)
