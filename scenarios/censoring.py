"""
Censoring
=========

How much energy does censoring save, once the sensors also pay to hear the estimate that they censor by?

A sensor sends a sample only if the last estimate that it heard mispredicts it by more than a threshold. The fusion
center broadcasts that estimate in every step, or in every tenth.

Answer: Most of it, if the broadcasts are rare. With one in every tenth step and a threshold of 0.5, the energy
falls from 151 to 23 mJ, and the steady MSD is no worse. With one in every step, listening takes back nearly all of
the saving, and the energy is 138 mJ.
"""

import matplotlib.pyplot as plt

import wsnsim

THRESHOLDS = [0, 0.15, 0.3, 0.5]
scenario = wsnsim.Scenario(
    runs=12,
    steps=1000,
    signal={"parameter": [-0.8, -0.3 + 0.2j, 0.5], "noise_variance": 0.08},
    network={"layout": "circle", "nodes": 10, "size_m": 60},
    link={"kind": "digital", "success_probability": 0.9},
    energy="first-order",
    estimators=[wsnsim.Clms(step_size=0.005)],
)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plain = wsnsim.run(scenario).dataset.squeeze()
left.axhline(1e3 * plain["energy_j"], color="k", linestyle=":", label="no censoring, no broadcast")
right.axhline(plain["steady_msd_db"], color="k", linestyle=":")
print(f"No censoring: {plain['steady_msd_db']:.1f} dB for {1e3 * plain['energy_j']:.0f} mJ")
for every, marker in ((1, "o"), (10, "s")):
    censoring = scenario.replace({"sender": {"kind": "censoring", "threshold": 0}, "fusion.broadcast_every": every})
    data = wsnsim.sweep(censoring, {"sender.threshold": THRESHOLDS}).dataset.squeeze()
    left.plot(THRESHOLDS, 1e3 * data["energy_j"], marker=marker, label=f"broadcast_every = {every}")
    right.plot(THRESHOLDS, data["steady_msd_db"], marker=marker)
    right.fill_between(THRESHOLDS, data["steady_msd_low_db"], data["steady_msd_high_db"], alpha=0.15)
    for threshold, db, joules in zip(THRESHOLDS, data["steady_msd_db"], data["energy_j"], strict=True):
        print(f"Every {every:2}, threshold {threshold:.2f}: {db:.1f} dB for {1e3 * joules:.0f} mJ")
left.set(xlabel="Threshold", ylabel="Energy of all sensors (mJ)", ylim=0)
right.set(xlabel="Threshold", ylabel="Steady MSD (dB), with its 95% interval", ylim=(-36, -28))
left.legend()
figure.savefig("censoring.png", dpi=150)
