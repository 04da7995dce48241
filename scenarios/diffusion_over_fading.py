"""
Diffusion over fading links
===========================

Estimates and samples that cross a fading link arrive with noise. How should agents use them?

Twenty agents stand in a ring, and equalize what their six neighbours send over analog links. On the left they exchange
estimates. Our own combiner weighs each by the noise that the equalizer has left in it, after Abdolee, Champagne and
Sayed (2016). On the right they exchange samples, over links that are far noisier, and each agent is a small fusion
center.

Answer: weights that know the link reach −35.5 dB, and uniform ones −30.6 dB. Noisy samples bias CLMS, which at −23.7 dB
does worse than an agent alone, at −26.8 dB. BC-CLMS removes the bias, and reaches −29.5 dB.
"""

import matplotlib.pyplot as plt
import numpy as np

import wsnsim


class LinkAware(wsnsim.Combiner):
    """A report counts inversely to its noise: μ² σ_v² tr R from its agent's last step, and M q from the link."""

    batched = True
    step_size: float

    def weights(self, reports, context):
        length = reports.estimates.shape[-1]  # which is tr R, as the regressors are white with unit power
        measurement_noise = np.take_along_axis(context.sensor_noise_variance, context.senders, axis=1)
        return 1 / (self.step_size**2 * measurement_noise * length + length * context.noise_variance)


def fading_ring(noise_variance, runs=200):
    link = {"range_m": 70, "transmit_power_w": 1, "reference_distance_m": 30, "noise_variance": noise_variance}
    return wsnsim.Scenario.load("diffusion", link=link, runs=runs, steps=600)


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
rules = {
    "no cooperation": {"tiers.0.combiner": "none", "tiers.0.neighbor_range_m": None},
    "uniform weights": {"tiers.0.combiner": "uniform"},
    "weights that know the link": {"tiers.0.combiner": LinkAware(step_size=0.02)},
}
results = {name: wsnsim.run(fading_ring(3e-4).replace(keys), theory=False) for name, keys in rules.items()}
for name, result in results.items():
    print(f"{name}: {result.dataset['steady_msd_db'].item():.1f} dB")
    result.plot(ax=left, label=name).set_title("Agents exchange estimates")

sharing = {"tiers.0.combiner": "none", "tiers.0.share_samples": "metropolis"}
estimators = [wsnsim.Clms(step_size=0.02), wsnsim.BcClms(step_size=0.02)]
result = wsnsim.run(fading_ring(0.04).replace(sharing, estimators=estimators))
results["no cooperation"].plot(ax=right, label="no cooperation")
print(result.to_dataframe()[["estimator", "steady_msd_db"]].round(1))
result.plot(ax=right).set_title("Agents exchange samples")
right.label_outer()
figure.savefig("diffusion_over_fading.png", dpi=150)
