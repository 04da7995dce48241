"""
Polling by age
==============

With room for one packet a period, is it better to poll the stalest sensor than to go round in turn?

Half of the six sensors have bad links. A process of our own chooses whom to ask. A sensor's age of information is
the time since the latest of its delivered samples was taken.

Answer: For the age, yes: it becomes the same for all sensors, and its mean falls from 10 to 7.5 s. For the
estimate, no. The turns go to the bad links, so delivery falls from 0.60 to 0.45, and the MSD rises from −17.3 to
−15.6 dB.
"""

import itertools

import matplotlib.pyplot as plt
import numpy as np

import wsnsim


class Poll(wsnsim.Process):
    stalest: bool

    def run(self, network):
        for sensor in range(network.sensors):
            network.set_period(sensor, None)
        for turn in itertools.count():
            network.sample(network.ages_s().argmax() if self.stalest else turn % network.sensors)
            yield network.wait(1)


scenario = wsnsim.Scenario(
    runs=16,
    steps=800,
    signal={"parameter": [1, 1j], "noise_variance": 0.01, "drift_variance_per_s": 1e-3},
    network={"nodes": 6},
    link={"kind": "digital", "success_probability": [0.9, 0.9, 0.9, 0.3, 0.3, 0.3]},
    estimators=[wsnsim.Clms(step_size=0.1)],
    processes=[Poll(stalest=False)],
)
study = wsnsim.sweep(scenario, {"processes.0.stalest": [False, True]})
print(study.to_dataframe()[["processes.0.stalest", "mean_age_s", "delivery_ratio", "steady_msd_db"]].round(2))
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
policies = ["round robin", "stalest first"]
study.dataset["node_age_s"].to_pandas().set_axis(policies).T.plot.bar(ax=left, rot=0)
left.set(xlabel="Sensor (0 to 2 deliver 90%, and 3 to 5 deliver 30%)", ylabel="Mean age of information (s)")
msd_db = 10 * np.log10(study.dataset["msd"].squeeze())
msd_db.to_pandas().set_axis(policies).T.plot(ax=right, ylabel="MSD (dB)", xlabel="Step")
figure.savefig("polling.png", dpi=150)
