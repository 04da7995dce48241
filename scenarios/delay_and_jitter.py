"""
Delay and jitter
================

What do delay and sampling jitter cost when the parameter drifts?

A late packet tells of the parameter as it was. If each of its M entries drifts by a variance of σ² a second, a
delay of D seconds should add M σ² D to the MSD. Jitter is a random error in the time of each sample. The
closed form knows neither, but semi-analytic theory gives every point.

Answer: Delay costs what the formula says: the MSD rises from −16.4 dB with none to −13.4 dB at 8 s. Jitter costs
little, whatever its size. With no delay, a jitter of 0.01 s gives −16.1 dB, as half of the samples then just miss
their update and wait a period. A jitter of 4 s costs hardly more.
"""

import numpy as np

import wsnsim

DRIFT, DELAYS_S = 1e-3, np.array([0, 1, 2, 4, 8])
scenario = wsnsim.Scenario.load(
    "paper-link-failure",
    {"signal.drift_variance_per_s": DRIFT, "link.noise_variance": 0},
    estimators=[wsnsim.Clms(step_size=0.08)],
    runs=150,
    steps=300,
)
study = wsnsim.sweep(scenario, {"timing.delay_s": DELAYS_S, "timing.jitter_s": [0, 0.01, 4]}, theory=True)
print(study)

on_time = 10 ** (wsnsim.predict(scenario).estimators["clms"].steady_msd_db / 10)
delays_s = np.linspace(0, DELAYS_S[-1])
ax = study.plot()
ax.plot(
    delays_s,
    10 * np.log10(on_time + 3 * DRIFT * delays_s),
    color="gray",
    linewidth=3,
    alpha=0.4,
    label="closed form + M σ² D",
)
ax.set_xlabel("Delay D (s)")
handles, labels = ax.get_legend_handles_labels()
once = {label: handle for label, handle in zip(labels, handles, strict=True) if "partly" not in label}
ax.legend(once.values(), once)
ax.figure.savefig("delay_and_jitter.png", dpi=150)
