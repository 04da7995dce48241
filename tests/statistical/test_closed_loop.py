"""Senders, the downlink and processes against closed forms. The classes are those of the scripts in ``scenarios/``."""

import numpy as np
import pytest

import wsnsim
from tests.support import (
    PARAMETER,
    PERFECT,
    assert_mean,
    assert_share,
    bias_misses,
    cross_checked,
    fates,
    ring,
    script,
)

WHITE = {"parameter": PARAMETER, "noise_variance": 0.05}


def test_censoring_sends_with_the_chance_that_a_normal_error_passes_the_threshold():
    """With no downlink the error is d itself."""
    dataset = cross_checked(
        ring(signal=WHITE, link=PERFECT, steps=3000, sender={"kind": "censoring", "threshold": 0.9})
    )
    assert_share(fates(dataset)["used"], 12_000, np.exp(-0.81 / (0.05 + np.vdot(PARAMETER, PARAMETER).real)))


def test_with_a_downlink_that_error_is_of_the_estimate_last_heard():
    """Given the estimate, a sample is sent with the chance exp(−τ² / (σ_v² + ‖w̃‖²))."""
    keys = {"sender": {"kind": "censoring", "threshold": 0.3}, "fusion.broadcast_every": 1}
    dataset = cross_checked(ring(keys, signal=WHITE, link=PERFECT, steps=3000))
    before = np.append(np.vdot(PARAMETER, PARAMETER).real, dataset["msd"].values[0, :-1])
    assert_share(fates(dataset)["used"], 12_000, np.exp(-0.09 / (0.05 + before)).mean())


def test_a_broadcast_fades_and_gains_noise_separately_for_each_listener():
    heard = []

    class Still(wsnsim.Estimator):
        def update(self, state, window):
            return state

    class Listener(wsnsim.Sender):
        def decide(self, state, sample):
            heard.append(sample.estimate[0])
            return True

    link = {"kind": "digital", "success_probability": 0.6, "noise_variance": 0.2}
    cross_checked(
        ring({"fusion.broadcast_every": 1}, nodes=2, steps=4001, link=link, sender=Listener(), estimators=[Still()])
    )
    values = np.reshape(heard, (-1, 2))
    new = values[1:] != values[:-1]
    assert_share(new.sum(), 8000, 0.6)
    assert_share(new.all(axis=1).sum(), 4000, 0.36)
    both = values[1:][new.all(axis=1)]
    assert_mean(abs(both) ** 2, 0.2)
    assert_mean((both[:, 0] * both[:, 1].conj()).real, 0)


@pytest.mark.parametrize(("stalest", "age"), [(True, 5 / (2 * 0.6) - 0.5), (False, 4 * (2 - 0.6) / (2 * 0.6))])
def test_the_mean_age_of_polling(stalest, age):
    """Stalest first has (N + 1) / 2p − ½ periods. In turn, the gaps are N times a geometric number."""

    class Ages(wsnsim.Process):
        def run(self, network):
            yield network.wait(0.5)  # the mean over a period
            while True:
                network.record("age", network.ages_s().mean())
                yield network.wait(1)

    processes = [script("polling.py")["Poll"](stalest=stalest), Ages()]
    dataset = cross_checked(
        ring(link={"kind": "digital", "success_probability": 0.6}, steps=10_100, processes=processes)
    )
    assert_mean(dataset["recorded"].values[0, 100:].reshape(50, -1).mean(axis=1), age)
    assert dataset["mean_age_s"] == pytest.approx(dataset["recorded"].mean())


def test_a_kalman_filter_has_the_error_of_the_riccati_equation_over_a_lossy_link():
    """With u = 1 its variance follows P ← (P + σ² Δt) r / (P + σ² Δt + r) at each arrival, and grows between."""

    class Unit(wsnsim.Sender):
        def decide(self, state, sample):
            noise = (0.05 / 2) ** 0.5 * complex(*sample.random.standard_normal(2))
            return sample.replace(regressors=[1], measurement=sample.measurement / sample.regressors[0] + noise)

    kalman = script("kalman_bound.py")["Kalman"](drift_variance_per_s=0.01, noise_variance=0.05)
    signal, link = {"parameter": [0], "drift_variance_per_s": 0.01}, {"kind": "digital", "success_probability": 0.4}
    dataset = cross_checked(
        ring(nodes=1, runs=100, steps=150, signal=signal, link=link, sender=Unit(), estimators=[kalman])
    )
    random, variance = np.random.default_rng(0), np.zeros(200_000)
    for _ in range(60):
        variance += 0.01
        variance = np.where(random.random(len(variance)) < 0.4, variance * 0.05 / (variance + 0.05), variance)
    assert_mean(dataset["run_steady_msd"].values[0], variance.mean())


def test_one_liar_in_n_biases_lms_by_its_share_and_not_the_rule_that_drops_it():
    classes = script("lying_sensor.py")
    estimators = [wsnsim.Clms(step_size=0.02), classes["DropTheWorst"](step_size=0.02)]
    keys = {"signal": WHITE, "link": PERFECT, "runs": 30, "steps": 200, "estimators": estimators}
    dataset = cross_checked(ring(nodes=5, sender=classes["Liar"](lie=1), **keys))
    assert bias_misses(dataset, "clms", np.array([-1 / 5, 0])) <= 1 < bias_misses(dataset, "clms")
    # Four honest sensors give μ M σ_v² / (2 − μ (N + M)).
    assert_mean(dataset["run_steady_msd"].values[1], 0.02 * 3 * 0.05 / (2 - 0.02 * 7))
