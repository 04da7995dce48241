"""
TDMA against CSMA/CA
====================

How fast should twenty sensors sample a drifting parameter, under TDMA and under CSMA/CA?

They share one channel. Under TDMA each has a slot of its own. Under CSMA/CA each listens, and sends when the
channel is clear. A packet that must wait does so in a queue of eight. The dotted lines are semi-analytic theory
on the same schedules.

Answer: At about 12 packets a second each, which gives −18.0 dB under TDMA and −18.6 dB under CSMA/CA. Any slower,
and there is too little data. Any faster, and the queues fill, so the data is old. TDMA suffers more from that, as
it delivers every old packet, where CSMA/CA gives up on some. Theory shows that CSMA/CA stays near its best up to
about 20 packets a second.
"""

import numpy as np

import wsnsim

RATES = np.array([2, 4, 8, 12, 16, 20, 30, 45, 70])  # packets a second, from each sensor
scenario = wsnsim.Scenario.load(
    "star-802154",
    {"network.nodes": 20, "signal.drift_variance_per_s": 0.02, "estimators.clms.step_size": 0.08},
    fusion={"policy": "on-arrival"},
    period_s=0.02,
    steps=500,
    runs=16,
)
macs = [  # TDMA's payload includes the 17 bytes that 802.15.4 adds, so both have the same airtime
    {"kind": "tdma", "payload_bytes": 67, "guard_s": 2e-4, "queue_packets": 8},
    {"kind": "csma", "payload_bytes": 50, "queue_packets": 8},
]
study = wsnsim.sweep(scenario, {"mac": macs, "timing.period_s": 1 / RATES}, theory=True)
named = study.dataset.assign_coords({"mac": ["TDMA", "CSMA/CA"], "timing.period_s": RATES})
for mac in named["mac"].values:
    steady = named["steady_msd_db"].sel(mac=mac).squeeze()
    print(f"{mac}: best at {steady.idxmin().item():g} packets/s, with {steady.min().item():.1f} dB")

ax = wsnsim.SweepResult(named).plot()
ax.set_xlabel("Packets a second from each sensor")
ax.figure.savefig("tdma_against_csma.png", dpi=150)
