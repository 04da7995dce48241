"""
A cluster head fails
====================

What happens to the sink's estimate when a head fails mid-run?

One of four heads fails at 500 s, and another node takes its place. The sink averages the heads' estimates, with
equal weights or by how much information is behind each.

Answer: Nothing, if the new head takes over a neighbour's state: the MSD is at worst −33 dB afterwards, as with no
failure. A new head that starts from zero throws it to −15 dB under equal weights. Under information weights it
rises only to −32 dB, since a head with little data counts for little.
"""

import math

import wsnsim

healthy = wsnsim.Scenario.load("clustered", estimators=[wsnsim.BcClms(step_size=0.003)])
head = next(node for node, role in healthy.graph().nodes(data="role") if role == "head")
failing = healthy.replace({"timing.outages": [{"node": head, "from_s": 500}], "tiers.0.combiner": "uniform"})
cases = {
    "no failure": failing.replace({"timing.outages": []}),
    "new head takes over a neighbour's state": failing,
    "new head starts from zero": failing.replace({"tiers.0.handover": False}),
    "from zero, with information weights": failing.replace(
        {"tiers.0.handover": False, "tiers.0.combiner": "information"}
    ),
}
ax = None
for name, scenario in cases.items():
    result = wsnsim.run(scenario)
    ax = result.plot("msd-time", ax=ax, label=name)
    worst = result.dataset["msd"].where(result.dataset["time_s"] >= 500).max().item()
    print(f"{name}: at worst {10 * math.log10(worst):.1f} dB afterwards")
ax.figure.savefig("head_failure.png", dpi=150)
