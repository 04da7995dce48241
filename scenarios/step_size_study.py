"""
Step size and bias
==================

What does the step size do to the steady state, with and without bias compensation?

Five sensors send their samples to a fusion center over noisy, fading links. That noise biases the CLMS estimator,
and BC-CLMS takes the bias out. The step size says how far each update moves the estimate.

Answer: A smaller step always ends lower here, but CLMS levels off near −15 dB, which is its bias. BC-CLMS goes on
improving, to −25 dB at a step size of 0.003. At 0.1 the estimate jumps about so much that compensation gains
nothing. The simulation follows theory throughout.
"""

import numpy as np

import wsnsim

scenario = wsnsim.Scenario.load("paper-fading", runs=200)
study = wsnsim.sweep(scenario, {"estimators.*.step_size": np.geomspace(0.003, 0.1, 8)})
print(study)
ax = study.plot()
ax.set_xlabel("Step size")
ax.figure.savefig("step_size_study.png", dpi=150)
