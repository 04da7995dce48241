"""The batched estimators of the scripts in ``scenarios/``, against plain loops written from their recursions."""

import cmath
import math

import numpy as np
import pytest

import wsnsim
from tests.support import assert_close, assert_mean, ring, run, samples_of, script

FILTERS = script("five_filters.py")
SETTINGS = {
    "SignError": {"step_size": 0.02},
    "LeastMeanFourth": {"step_size": 0.002},
    "Correntropy": {"step_size": 0.05, "kernel_width": 0.7},
    "ZeroAttracting": {"step_size": 0.05, "attraction": 0.003},
    "VariableStep": {"memory": 0.9, "gain": 0.01, "limits": (0.01, 0.06)},
}


@pytest.fixture
def data():
    random = np.random.default_rng(0)
    u = random.normal(scale=0.7, size=(240, 3, 2)) @ [1, 1j]
    return u, u @ [0.8 - 0.5j, 0, 0.6j] + random.normal(scale=0.2, size=(240, 2)) @ [1, 1j]


def phase(z):
    return cmath.exp(1j * cmath.phase(z)) if z else 0


def published_loop(name, regressors, measurements):
    """In the papers' notation, where the output is hᴴ x. The estimate is then the conjugate of h."""
    h, mu, estimates, steps = [0j] * 3, 0.06, [], set()
    for x, d in zip(regressors.tolist(), measurements.tolist(), strict=True):
        e = d - sum(h[m].conjugate() * x[m] for m in range(3))
        for m in range(3):
            match name:
                case "SignError":
                    h[m] += 0.02 * x[m] * phase(e).conjugate()
                case "LeastMeanFourth":
                    h[m] += 0.002 * x[m] * e * e.conjugate() ** 2
                case "Correntropy":
                    h[m] += 0.05 * math.exp(-(e.real**2 + e.imag**2) / (2 * 0.7**2)) * x[m] * e.conjugate()
                case "ZeroAttracting":
                    h[m] += 0.05 * x[m] * e.conjugate() - 0.003 * phase(h[m])
                case "VariableStep":
                    h[m] += mu * x[m] * e.conjugate()
        mu = min(max(0.9 * mu + 0.01 * (e.real**2 + e.imag**2), 0.01), 0.06)
        steps.add(mu)
        estimates.append([each.conjugate() for each in h])
    assert name != "VariableStep" or {0.01, 0.06} < steps, "the data must take the step to both limits"
    return estimates


@pytest.mark.parametrize("name", SETTINGS)
def test_a_filter_follows_its_published_recursion(name, data):
    estimates = FILTERS[name](**SETTINGS[name]).fit(*data)
    np.testing.assert_allclose(estimates, published_loop(name, *data), rtol=0, atol=1e-12)


def test_the_filters_give_many_runs_what_they_give_one_at_a_time():
    estimators = [FILTERS[name](**settings) for name, settings in SETTINGS.items()]
    link = {"kind": "digital", "success_probability": 0.6}
    scenario = ring(nodes=3, runs=6, steps=40, link=link, estimators=estimators)
    dataset = run(scenario, engine="slotted")
    assert_close(dataset, run(scenario, engine="events"))
    assert not dataset["diverged_runs"].any()


def test_the_kalman_filter_takes_packets_in_turn_as_the_matrix_form_takes_them_together(data):
    w, covariance, expected = np.zeros(3), np.eye(3), []
    for update, (u, d) in enumerate(zip(data[0].reshape(-1, 4, 3), data[1].reshape(-1, 4), strict=True)):
        prior = covariance + 0.01 * (update > 0) * np.eye(3)
        gain = prior @ u.conj().T @ np.linalg.inv(u @ prior @ u.conj().T + 0.08 * np.eye(4))
        w, covariance = w + gain @ (d - u @ w), prior - gain @ u @ prior
        expected.append(w)
    kalman = script("kalman_bound.py")["Kalman"](drift_variance_per_s=0.01, noise_variance=0.08)
    np.testing.assert_allclose(kalman.fit(*data, packets_per_update=4), expected, rtol=0, atol=1e-10)


def test_the_normalized_estimator_is_bc_clms_with_a_smaller_step_at_a_constant_noise(data):
    own = script("own_estimator.py")["NormalizedBcClms"](step_size=0.03)
    keys = {"noise_variance": 0.5, "packets_per_update": 4}
    np.testing.assert_allclose(own.fit(*data, **keys), wsnsim.BcClms(step_size=0.02).fit(*data, **keys), atol=1e-12)


def test_weights_that_know_the_link_equal_a_plain_loop_over_fading_links():
    """Six agents stand 50 m apart in a ring, and each hears the next on either side."""
    runs, step_size, link_noise, truth = 400, 0.1, 0.004, np.array([0.5, -0.5j])
    scenario = wsnsim.Scenario(
        signal={"parameter": truth, "noise_variance": [0.01, 0.1] * 3},
        network={"layout": "circle", "nodes": 6, "size_m": 100},
        link={"range_m": 70, "transmit_power_w": 1, "reference_distance_m": 50, "noise_variance": link_noise},
        tiers=[{"mode": "diffusion", "clustering": "every-node", "neighbor_range_m": 60}],
        estimators=[wsnsim.Clms(step_size=step_size)],
        runs=runs,
        steps=80,
    ).replace({"tiers.0.combiner": script("diffusion_over_fading.py")["LinkAware"](step_size=step_size)})
    random, (u, d) = np.random.default_rng(0), samples_of(scenario)
    own_noise, w, msd = step_size**2 * np.array([0.01, 0.1] * 3), np.zeros((runs, 6, 2), complex), []
    for i in range(scenario.steps):
        w = w + step_size * u[:, i].conj() * (d[:, i] - (u[:, i] * w).sum(axis=-1))[..., None]
        weights, total = 1 / own_noise, w / own_noise[:, None]
        for side in (-1, 1):
            power = random.exponential(size=(runs, 6))
            noise = link_noise / power
            weight = (power >= (50 / 70) ** scenario.link.path_loss_exponent) / (np.roll(own_noise, side) + noise)
            error = np.sqrt(noise / 2)[..., None] * (random.normal(size=(runs, 6, 2, 2)) @ [1, 1j])
            weights, total = weights + weight, total + weight[..., None] * (np.roll(w, side, axis=1) + error)
        w = total / weights[..., None]
        msd.append((abs(w - truth) ** 2).sum(axis=-1).mean(axis=1))
    steady = run(scenario, engine="slotted")["run_steady_msd"].values[0]
    assert_mean(steady - np.mean(msd[-16:], axis=0), 0)
