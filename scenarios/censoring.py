"""How much energy does censoring save, once the sensors also pay to hear the estimate that they censor by?"""

import matplotlib.pyplot as plt

import wsnsim

THRESHOLDS = [0, 0.15, 0.3, 0.4, 0.5]
scenario = wsnsim.Scenario(
    runs=24,
    steps=1000,
    signal={"parameter": [-0.8, -0.3 + 0.2j, 0.5], "noise_variance": 0.08},
    network={"layout": "circle", "nodes": 10, "size_m": 60},
    link={"kind": "digital", "success_probability": 0.9},
    energy="first-order",
    estimators=[wsnsim.Clms(step_size=0.005)],
)
_, ax = plt.subplots(layout="constrained")
plain = wsnsim.run(scenario).dataset.squeeze()
ax.plot(plain["energy_j"], plain["steady_msd_db"], "k*", markersize=12, label="no censoring, no downlink")
print(f"No censoring: {plain['steady_msd_db']:.1f} dB for {1e3 * plain['energy_j']:.0f} mJ")
for every, marker in ((1, "o"), (3, "^"), (10, "s")):
    censoring = scenario.replace({"sender": {"kind": "censoring", "threshold": 0}, "fusion.broadcast_every": every})
    data = wsnsim.sweep(censoring, {"sender.threshold": THRESHOLDS}).dataset.squeeze()
    margin_db = data["steady_msd_high_db"] - data["steady_msd_db"]
    ax.errorbar(data["energy_j"], data["steady_msd_db"], margin_db, marker=marker, label=f"broadcast_every = {every}")
    for threshold, db, joules in zip(THRESHOLDS, data["steady_msd_db"], data["energy_j"], strict=True):
        print(f"Every {every:2}, threshold {threshold:.2f}: {db:.1f} dB for {1e3 * joules:.0f} mJ")
ax.set(xlabel="Energy of all sensors (J); the threshold grows to the left", ylabel="Steady MSD (dB)", xlim=0)
ax.legend()
ax.figure.savefig("censoring.png", dpi=150)
