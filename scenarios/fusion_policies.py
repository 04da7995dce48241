"""
When to update
==============

When should the fusion center update, if packets come at random and the parameter drifts?

It can update once a period with all that has come, wait for a quorum of four sensors, or update on the arrival of
each packet. Each policy is tried over a range of step sizes.

Answer: At small step sizes it hardly matters. But a periodic update sums many packets at once, so it nears instability
as the step grows: its best is −12.4 dB, at 0.04. At a step size of 0.06, the quorum reaches −12.5 dB, and updating
on arrival is best, with −13.4 dB. As the warning says, the simulated intervals need more runs before they can be
quoted. Semi-analytic theory on the same schedules confirms the order.
"""

import wsnsim

scenario = wsnsim.Scenario.load(
    "paper-link-failure",
    {"signal.drift_variance_per_s": 0.02, "link.noise_variance": 0, "link.success_probability": 0.9},
    timing={"sampling": "poisson", "period_s": 0.25, "delay_s": {"kind": "exponential", "mean_s": 0.05}},
    estimators=[wsnsim.Clms(step_size=0.05)],
    runs=24,
    steps=300,
)
policies = [
    {"fusion.policy": "periodic"},
    {"fusion.policy": "quorum", "fusion.quorum": 4},
    {"fusion.policy": "on-arrival"},
]
step_sizes = {"estimators.clms.step_size": [0.01, 0.02, 0.03, 0.04, 0.05, 0.06]}
study = wsnsim.sweep(scenario, step_sizes, points=policies, theory=True)
print(study)
ax = study.plot()
ax.set_xlabel("Step size")
ax.get_legend().set_loc("upper center")
ax.figure.savefig("fusion_policies.png", dpi=150)
