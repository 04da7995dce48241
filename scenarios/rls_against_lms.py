"""
RLS against LMS as the channel fills
====================================

Does RLS keep its lead over LMS when a shared channel fills up?

Twelve sensors track a drifting parameter over IEEE 802.15.4, and their regressors are strongly correlated. No theory
covers RLS, and every packet is costly to simulate. So each run's network carries 64 sets of data, and eight runs do
the work of several hundred.

Answer: Not at these settings. RLS leads by 2.1 dB while samples are scarce, as LMS is slow along the regressors' weak
directions. With more samples LMS keeps up, and from about 27 packets a second the channel is full and the lead is
some 0.3 dB. Sampling faster still helps neither: two packets in three are lost, and the rest are old.
"""

import numpy as np

import wsnsim

RATES = np.array([8, 12, 18, 27, 40, 60])  # packets a second, from each sensor
scenario = wsnsim.Scenario.load(
    "star-802154",
    {"network.nodes": 12, "signal.regressor_correlation": 0.95, "signal.drift_variance_per_s": 0.01},
    mac={"kind": "csma", "payload_bytes": 50, "queue_packets": 8},
    estimators=[wsnsim.Clms(name="LMS", step_size=0.04), wsnsim.Rls(name="RLS", forgetting_factor=0.985)],
    period_s=0.005,
    steps=3000,
    runs=8,
    data_draws=64,
)
study = wsnsim.sweep(scenario, {"timing.period_s": 1 / RATES})
for rate, delivered in zip(RATES, study.dataset["delivery_ratio"].values, strict=True):
    lms, rls = ({"estimator": name, "timing.period_s": 1 / rate} for name in ("LMS", "RLS"))
    print(f"{rate} packets/s, {delivered:.0%} delivered: RLS leads by {study.compare(lms, rls)}")

ax = wsnsim.SweepResult(study.dataset.assign_coords({"timing.period_s": RATES})).plot()
ax.set_xlabel("Packets a second from each sensor")
ax.figure.savefig("rls_against_lms.png", dpi=150)
