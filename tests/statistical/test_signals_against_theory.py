"""Real data, impulses, noisy regressors and quantizers, against theory and closed forms."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.optimize import brentq

import wsnsim
from tests.ingredients import NOISY, REAL
from tests.support import (
    BOTH,
    PARAMETER,
    PERFECT,
    assert_mean,
    assert_on_theory,
    assert_share,
    bias_misses,
    cross_checked,
    ring,
    stacked,
    windows_of,
)
from wsnsim.api import functions
from wsnsim.scenario.model import setup_of
from wsnsim.theory.closed_form.link_moments import link_moments

COVERED = [
    *BOTH,
    {"kind": "bc-clms", "name": "assumed", "step_size": 0.02, "link_noise_variance": 0.05},
    {"kind": "conventional-clms", "step_size": 0.02},
]
ESTIMATED = {"link.estimation_error_variance": [0, 0.3, 0.3, 0.3]}


@pytest.mark.parametrize(
    "overrides",
    [
        REAL,
        NOISY | ESTIMATED,
        REAL | NOISY | ESTIMATED,
        REAL | ESTIMATED | {"link.fading": {"kind": "rician", "k_factor": 2}},
        REAL | {"link.estimation_error_variance": 0.3, "link.fading": "none"},
        REAL | NOISY | {"signal.drift_variance_per_s": 3e-3, "signal.jumps": [{"time_s": 50, "parameter": [1, 1, 0]}]},
    ],
    ids=str,
)
def test_simulation_lies_on_theory(overrides):
    scenario = ring(overrides, runs=2000, steps=150, estimators=COVERED)
    assert_on_theory(cross_checked(scenario).sel(part=["real"] if scenario.signal.real else ["real", "imag"]))


@pytest.mark.parametrize(("values", "extra"), [("real", 1), ("complex", 0)])
def test_theory_gives_the_closed_form_for_white_regressors(values, extra):
    signal = {"values": values, "parameter": [1, 2, 3], "impulses": {"probability": 0.01, "variance": 30}}
    theory = wsnsim.predict(ring(signal=signal, link=PERFECT)).estimators["clms"]
    assert 10 ** (theory.steady_msd_db / 10) == pytest.approx(0.02 * 3 * 0.3 / (2 - 0.02 * (4 + 3 + extra)))
    assert theory.max_step_size_mean_square == pytest.approx(2 / (4 + 3 + extra))


def test_noise_on_white_regressors_shrinks_lms_and_is_compensated():
    signal = {"parameter": PARAMETER, "regressor_variance": 2, "regressor_noise_variance": 0.5}
    theory = wsnsim.predict(ring(signal=signal, link=PERFECT)).estimators
    np.testing.assert_allclose(theory["clms"].bias, 0.2 * np.array(PARAMETER))
    np.testing.assert_allclose(theory["bc-clms"].bias, 0, atol=1e-15)


@pytest.mark.parametrize("equalized", [True, False])
def test_quadrature_gives_the_rayleigh_moments_of_real_data(equalized):
    closed = ring(REAL | {"link.estimation_error_variance": 0.3})
    found = link_moments(setup_of(closed.replace({"link.fading": {"kind": "nakagami", "m": 1}})), equalized)
    if equalized:
        np.testing.assert_allclose(found, link_moments(setup_of(closed), True), rtol=3e-4)
    else:  # the part of h along ĥ is β |ĥ|, plus a normal number of variance s
        beta, s, power = 1 / 1.3, 0.3 / 1.3 / 2, 0.01 * (1000 / 245) ** 2.5
        np.testing.assert_allclose(found.y, power * (beta + s), rtol=3e-4)
        np.testing.assert_allclose(found.yy, power**2 * (2 * beta**2 + 6 * beta * s + 3 * s**2), rtol=3e-4)


def test_tuning_is_confirmed_on_real_data():
    found = wsnsim.tune(
        ring(REAL | {"signal.regressor_noise_variance": 0.05}, estimators=BOTH[1:], steps=300, runs=400), -14
    )
    assert [each.confirmed for each in found] == [True, True]


def test_impulses_strike_as_often_and_as_hard_as_they_should():
    signal = {"values": "real", "parameter": [0], "impulses": {"probability": 0.1, "variance": 9}}
    noise = stacked(windows_of(ring(signal=signal, link=PERFECT, steps=5000)), "measurements").real
    assert_share(np.count_nonzero(noise), len(noise), 0.1)
    assert_mean(noise[noise != 0] ** 2, 9)


@pytest.mark.parametrize("values", ["real", "complex"])
@pytest.mark.parametrize("noise_variance", [0, 0.002, 0.03, 0.6])
def test_the_stated_noise_is_the_true_one_over_two_quantized_hops(noise_variance, values):
    """The second quantizer removes noise far below its step, and adds Δ² / 12 to noise above it."""
    keys = {"network.edges": [[0, 1], [1, "sink"]], "network.routing": "fewest-hops", "timing.duty_cycle": [1, 0]}
    keys |= REAL | {"signal.values": values, "timing.duty_period_s": 1}
    link = PERFECT | {"noise_variance": noise_variance, "quantizer": {"bits": 5, "full_scale": 8}}
    clean, rounded = (windows_of(ring(keys, link=each, nodes=2, steps=3000)) for each in (PERFECT, link))
    errors = np.abs(stacked(rounded, "regressors") - stacked(clean, "regressors")) ** 2
    stated = stacked(rounded, "noise_variance")
    assert_mean(errors.ravel(), stated.mean())
    if noise_variance:
        assert_mean(stacked(rounded, "measured_noise_variance"), stated.mean())


def test_every_compensation_is_unbiased_under_link_noise_sensor_noise_and_rounding():
    modes = ("known", "online", 0.08)
    estimators = [wsnsim.BcClms(name=str(mode), step_size=0.02, link_noise_variance=mode) for mode in modes]
    keys = REAL | NOISY | {"link.kind": "digital", "link.quantizer": {"bits": 5, "full_scale": 16}}
    data = cross_checked(ring(keys, runs=1000, steps=600, estimators=[*estimators, BOTH[0]])).sel(part="real")
    assert max(bias_misses(data, str(mode)) for mode in modes) <= 1 < bias_misses(data, "clms")


@pytest.fixture
def scenario_of(monkeypatch, tmp_path):
    """The scenario of a script, which is run briefly for it."""

    def load(name):
        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)
            patch.setattr(functions, "_scenario", lambda scenario: scenario.replace(runs=1, steps=10))
            names = runpy.run_path(str(Path(__file__).parents[2] / "scenarios" / name))
        pyplot.close("all")
        return names["scenario"]

    return load


@pytest.mark.parametrize("bits", [3, 5])
def test_bits_against_accuracy_and_lifetime(bits, scenario_of):
    scenario = scenario_of("bits_and_lifetime.py").replace({"link.quantizer.bits": bits})
    joules = 8 * bits * (50e-9 + 10e-12 * 50**2)  # eight numbers, over 50 m
    assert cross_checked(scenario.replace(runs=1))["first_dead_s"] == 0.004 // joules

    data = cross_checked(scenario.replace(energy=None, runs=200, steps=1200))
    w, q, mu = np.array(scenario.signal.parameter).real, (8 / 2**bits) ** 2 / 12, 0.002
    assert bias_misses(data.sel(part="real"), "clms", w * q / (1 + q)) <= 1
    assert bias_misses(data.sel(part="real"), "bc-clms") <= 1
    # Rounding taken as Gaussian noise of variance q, with M = 7 and N = 5.
    scatter = 7 * (1 + q) * (0.01 + q * (1 + w @ w)) + q**2 * w @ w
    msd = mu * scatter / (2 - mu * (5 + (7 + 1) * (1 + q) ** 2))
    assert_mean(data["run_steady_msd"].sel(estimator="bc-clms"), msd)


def test_a_robust_estimator_under_impulses(scenario_of):
    """The forms take successive regressors as independent, which a small step makes nearly so."""
    data = cross_checked(scenario_of("robust_under_impulses.py").replace(runs=60))["run_steady_msd"]
    assert_mean(data.sel(estimator="clms"), 0.004 * 8 * 1.01 / (2 - 0.004 * 10))
    assert_mean(data.sel(estimator="nlms"), 0.032 * 8 * 1.01 / ((2 - 0.032) * (8 - 2)))

    def slope(msd):
        return np.sqrt(2 / np.pi) * (0.99 / np.sqrt(0.01 + msd) + 0.01 / np.sqrt(100.01 + msd))

    assert_mean(data.sel(estimator="sign-error"), brentq(lambda msd: 2 * slope(msd) * msd - 0.003 * 8, 0, 1))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:least-mean-fourth.*diverged")
@pytest.mark.parametrize(
    ("noise", "better"),
    [
        ({}, ["zero-attracting"]),
        ({"signal.noise_variance": 0, "signal.source.noise_size": 0.5}, ["least-mean-fourth"]),
        ({"signal.impulses": {"probability": 0.01, "variance": 100}}, ["sign-error", "correntropy"]),
    ],
)
def test_five_filters_beat_lms_where_each_should(noise, better, scenario_of):
    scenario = scenario_of("five_filters.py").replace(noise, runs=40)
    data = cross_checked(scenario)
    steady = data["run_steady_msd"]
    power = 1.25 if "signal.impulses" in noise else 0.25
    assert_mean(steady.sel(estimator="lms"), 0.004 * 16 * power / (2 - 0.004 * 17))
    for name in better:
        assert (steady.sel(estimator=name) < steady.sel(estimator="lms")).sum() >= 34  # by chance, once in 200,000
    early = data["msd"].sel(step=100)
    assert early.sel(estimator="variable-step") < early.sel(estimator="lms")
