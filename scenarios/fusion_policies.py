"""When should the fusion center update, if packets come at random and the parameter drifts?"""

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
study = wsnsim.sweep(scenario, {"estimators.clms.step_size": [0.01, 0.02, 0.03, 0.04, 0.05, 0.06]}, points=policies)
print(study)
study.plot().figure.savefig("fusion_policies.png", dpi=150)
