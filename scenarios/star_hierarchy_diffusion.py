"""Does clustering pay on a field wider than the radio range?"""

import wsnsim

clustered = wsnsim.Scenario.load("clustered", estimators=[wsnsim.BcClms(step_size=0.004)], steps=1500)
# Averaging four heads divides their step by four. A sink that gets all the data is given that quarter.
central = clustered.replace({"estimators.bc-clms.step_size": 0.001})
designs = {
    "star": central.replace(tiers=[]),
    "relay": central.replace({"tiers.0.mode": "relay"}),
    "combine": clustered,
    "diffusion": clustered.replace({"tiers.0.mode": "diffusion"}),
}
ax = None
for name, scenario in designs.items():
    result = wsnsim.run(scenario)
    ax, summary = result.plot(ax=ax, label=name), result.summary()
    ours = summary["estimators"]["bc-clms"]
    print(
        f"{name:10} {ours['steady_msd_db']:6.1f} dB, delivery {summary['network']['delivery_ratio']:.2f}, "
        f"{summary['network']['transmissions'] / scenario.runs / scenario.steps:.1f} transmissions a step, "
        f"{summary['energy']['energy_j']:.0f} J, {result.energy_to_reach(-20)['bc-clms']:.1f} J to −20 dB"
    )
ax.figure.savefig("star_hierarchy_diffusion.png", dpi=150)
