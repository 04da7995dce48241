"""
Does clustering pay?
====================

Does clustering pay on a field wider than the radio range?

Forty sensors send straight to the sink (a star), or to one of four cluster heads. The heads relay the samples, or
estimate and have the sink combine their estimates, or exchange estimates with each other (diffusion).

Answer: In speed and energy, yes: the star needs 218 J to reach −20 dB, and heads that combine need 4.7 J. The star
delivers only 0.20 of its packets. In the steady state clustering gains little, from −30.5 dB to −32.7 dB at best,
and diffusion ends above the star.
"""

import wsnsim

clustered = wsnsim.Scenario.load("clustered", estimators=[wsnsim.BcClms(step_size=0.004)], steps=1500)
# Averaging four heads divides their step by four. A sink that gets all the data is given that quarter.
central = clustered.replace({"estimators.bc-clms.step_size": 0.001})
designs = {
    "star": central.replace(tiers=[]),
    "relay": central.replace({"tiers.0.mode": "relay", "tiers.0.every": None, "tiers.0.combiner": None}),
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
