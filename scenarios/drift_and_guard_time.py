"""How much guard time does TDMA need, if clocks are set right once a minute?"""

import wsnsim

scenario = wsnsim.Scenario.load(
    "star-802154",
    {"estimators.clms.step_size": 0.02},
    timing={"offset_s": "random", "clock": {"resync_s": 60}},
    mac={"kind": "tdma", "payload_bytes": 67},
    period_s=0.5,
    steps=120,
    runs=20,
)
guards_s = [0, 0.0003, 0.0006, 0.0012, 0.0024, 0.0036, 0.0048]
study = wsnsim.sweep(scenario, {"mac.guard_s": guards_s, "timing.clock.tolerance_ppm": [10, 20, 40]})
fates = study.dataset["fates"].sum("node")
print((fates.sel(fate="collided") / fates.sum("fate")).to_pandas().round(3))
study.plot("delivery_ratio").figure.savefig("drift_and_guard_time.png", dpi=150)
