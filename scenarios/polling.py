"""With room for one packet a period, is it better to poll the stalest sensor than to go round in turn?"""

import itertools

import matplotlib.pyplot as plt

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
study.dataset["msd"].squeeze().to_pandas().set_axis(policies).T.plot(ax=right, logy=True, ylabel="MSD", xlabel="Step")
figure.savefig("polling.png", dpi=150)
