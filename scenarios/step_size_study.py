"""What does the step size do to the steady state, with and without bias compensation?"""

import numpy as np

import wsnsim

scenario = wsnsim.Scenario.load("paper-fading", runs=200)
study = wsnsim.sweep(scenario, {"estimators.*.step_size": np.geomspace(0.003, 0.1, 8)})
print(study)
study.plot().figure.savefig("step_size_study.png", dpi=150)
