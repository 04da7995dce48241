"""
Clock drift and guard time
==========================

How much guard time does TDMA need, if clocks are set right once a minute?

Each sensor finds its slot by its own clock, whose rate is wrong by up to a tolerance, in parts per million. The
guard time is a pause between two slots.

Answer: As much as two clocks can drift apart in that minute, which is twice the tolerance times 60 s. Collisions
end at 1.2 ms for 10 ppm, at 2.4 ms for 20 ppm, and at 4.8 ms for 40 ppm. With no guard time, about 4% of the
packets collide at this light load.
"""

import numpy as np

import wsnsim

GUARDS_MS = np.array([0, 0.3, 0.6, 1.2, 2.4, 3.6, 4.8])
scenario = wsnsim.Scenario.load(
    "star-802154",
    {"estimators.clms.step_size": 0.02},
    timing={"offset_s": "random", "clock": {"resync_s": 60}},
    mac={"kind": "tdma", "payload_bytes": 67},
    period_s=0.5,
    steps=120,
    runs=20,
)
study = wsnsim.sweep(scenario, {"mac.guard_s": GUARDS_MS / 1000, "timing.clock.tolerance_ppm": [10, 20, 40]})
in_ms = study.dataset.assign_coords({"mac.guard_s": GUARDS_MS})
fates = in_ms["fates"].sum("node")
collided = 100 * fates.sel(fate="collided") / fates.sum("fate")
print(collided.to_pandas().round(1).rename_axis(index="guard (ms)", columns="% collided, at ppm:"))

ax = wsnsim.SweepResult(in_ms).plot("delivery_ratio")
ax.set_xlabel("Guard time (ms)")
ax.figure.savefig("drift_and_guard_time.png", dpi=150)
