"""What happens to the sink's estimate when a head fails mid-run?"""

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
