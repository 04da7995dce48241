import numpy as np
import pytest
from scipy import special, stats

import wsnsim
from tests.support import FALSE_ALARM, PERFECT, assert_mean, assert_share, cross_checked, ring, windows_of
from wsnsim.core.random.streams import Cells, Stream, normals
from wsnsim.core.time_grid import TimeGrid
from wsnsim.engines.events.medium.channel import Channel
from wsnsim.scenario.model import setup_of
from wsnsim.sensing.parameter_path import ParameterPath


def follows(samples, law):
    return stats.kstest(samples, law.cdf).pvalue > FALSE_ALARM


def test_normals_are_circular_and_independent_along_every_part_of_the_address():
    draws = normals(5, "x", Cells.of(*np.indices((50, 50, 50))), 4).reshape(4, 50, 50, 50)
    assert follows(draws.real.ravel(), stats.norm(0, 0.5**0.5)) and follows(abs(draws.ravel()) ** 2, stats.expon())
    assert_mean(draws.ravel() ** 2, 0)
    for axis in range(4):
        first, second = (np.moveaxis(draws, axis, 0)[start::2].ravel() for start in (0, 1))
        assert_mean(first * second.conj(), 0)
        assert_mean(abs(first * second) ** 2, 1)


def test_regressors_have_the_complex_covariance_given():
    covariance = np.array([[2, 0.5 + 0.8j, 0], [0.5 - 0.8j, 1, 0.3j], [0, -0.3j, 1]])
    scenario = ring({"signal.regressor_covariance": covariance}, link=PERFECT, steps=5000)
    u = np.concatenate([window.regressors for window in windows_of(scenario)])
    assert_mean(u.conj()[:, :, None] * u[:, None], covariance)


def test_noise_only_samples_measure_the_noise_that_the_data_has():
    windows = windows_of(ring({"signal.noise_variance": 0, "signal.parameter": [0]}, steps=5000))
    _, measurements, variance, *_, measured = map(np.concatenate, zip(*windows, strict=True))
    assert_mean(abs(measurements) ** 2 / variance, 1)
    assert follows(measured / variance, stats.gamma(4, scale=1 / 4))


def coefficients(fading, times_s, links=3000):
    """h of many links at some times, as the event engine sees it."""
    setup = setup_of(ring({"link.fading": fading, "link.transmit_power_w": 0.245**2.5}, period_s=0.5))
    (link_map,) = setup.link_maps(0)
    channels = [Channel(link_map, 0, 4, Stream(1, run), setup.time_grid, 64) for run in range(links)]
    return np.array([[channel.fade(round(time * 1e9)).gain for time in times_s] for channel in channels])


@pytest.mark.parametrize(
    ("fading", "law"),
    [
        ({"kind": "rayleigh", "variance": 2}, stats.expon(scale=2)),
        ({"kind": "rayleigh", "correlation": 0.99}, stats.expon()),
        ({"kind": "jakes", "doppler_hz": 3, "variance": 2}, stats.expon(scale=2)),
        ({"kind": "rician", "k_factor": 4}, stats.ncx2(2, 8, scale=0.1)),
        ({"kind": "nakagami", "m": 2.5}, stats.gamma(2.5, scale=0.4)),
        ({"kind": "log-normal", "sigma_db": 6}, stats.lognorm(0.6 * np.log(10))),
    ],
)
def test_fading_has_the_power_of_its_law_from_the_first_packet_on(fading, law):
    for power in abs(coefficients(fading, [0, 7.3]).T) ** 2:
        assert follows(power, law)
        assert_mean(power, law.mean())


@pytest.mark.parametrize(
    ("fading", "correlation"),
    [
        ({"correlation": 0}, lambda lag_s: 0 * lag_s),
        ({"correlation": 0.8}, lambda lag_s: 0.8 ** (lag_s / 0.5)),
        ({"kind": "jakes", "doppler_hz": 2}, lambda lag_s: special.j0(4 * np.pi * lag_s)),
    ],
)
def test_fading_is_correlated_by_elapsed_time_not_by_packet_count(fading, correlation):
    lags_s = np.array([0.01, 0.1, 0.19, 0.3, 0.55, 3.0])
    h = coefficients(fading, [1, *1 + lags_s])
    assert_mean(h[:, 1:] * h[:, :1].conj(), correlation(lags_s))


def test_shadowing_is_fixed_in_a_run_and_log_normal_across_runs():
    link = {"range_m": 245 * 10 ** (4 / 25), "fading": "none", "shadowing_db": 4}  # one deviation above the threshold
    delivered = cross_checked(ring(link=link, runs=500, steps=7))["delivered"]
    assert not (delivered % 7).any()
    assert_share(delivered.sum() / 7, 2000, stats.norm.cdf(1))


def test_the_parameter_is_a_brownian_motion_between_periods_too():
    signal, runs = wsnsim.Signal(parameter=[0, 0], drift_variance_per_s=0.3), 4000
    path = ParameterPath(signal, 1, range(runs), TimeGrid(2), 3)
    times_s = np.array([0, 0.1, 0.1001, 0.9, 2, 2.7, 5.99])
    walk = np.stack([path.at(np.arange(runs), np.full(runs, round(time * 1e9))) for time in times_s], axis=-1)
    moves = np.diff(walk).reshape(2 * runs, -1) / np.sqrt(0.3 * np.diff(times_s))
    assert_mean(moves[:, :, None] * moves[:, None].conj(), np.eye(6))


@pytest.mark.parametrize(
    ("delay", "law"),
    [
        ({"kind": "uniform", "low_s": 0.01, "high_s": 0.03}, stats.uniform(0.01, 0.02)),
        ({"kind": "exponential", "mean_s": 0.02}, stats.expon(scale=0.02)),
        ({"kind": "log-normal", "median_s": 0.02, "sigma": 0.5}, stats.lognorm(0.5, scale=0.02)),
        (stats.gamma(3, scale=0.01), stats.gamma(3, scale=0.01)),
    ],
)
def test_delays_and_their_quantiles(delay, law):
    scenario = ring({"timing.delay_s": delay}, link=PERFECT, steps=1000)
    packets = wsnsim.trace(scenario).packets
    latency_s = packets["arrived_s"] - packets["sampled_s"]
    assert follows(latency_s, law)
    reported = cross_checked(scenario)["latency_s"]
    np.testing.assert_allclose(reported, np.quantile(latency_s, reported["quantile"], method="inverted_cdf"), rtol=0.01)


def test_poisson_gaps_jitter_offsets_and_crystal_tolerances():
    def times(nodes, steps, **timing):
        packets = wsnsim.trace(ring(nodes=nodes, steps=steps, link=PERFECT, timing=timing)).packets
        return packets["sampled_s"].to_numpy()

    assert follows(np.diff(times(1, 3000, sampling="poisson", period_s=0.5)), stats.expon(scale=0.5))
    assert follows((times(1, 3000, jitter_s=0.01)[:3000] - np.arange(3000))[1:], stats.norm(0, 0.01))
    assert follows(times(500, 1, offset_s="random"), stats.uniform())
    assert follows(0.5 / times(500, 1, offset_s=0.5, clock={"tolerance_ppm": 1e4}) - 1, stats.uniform(-0.01, 0.02))


@pytest.mark.parametrize("jitter_s", [0.05, 4])
def test_jitter_is_a_normal_error_in_each_time_even_when_it_reorders_samples(jitter_s):
    packets = wsnsim.trace(ring({"timing.jitter_s": jitter_s}, nodes=1, steps=4000)).packets
    inside = packets[packets["number"].between(50, 3950)].sort_values("number")
    errors = ((inside["sampled_s"] - inside["number"]) / jitter_s).to_numpy()
    assert len(errors) == 3901
    assert stats.kstest(errors, "norm").pvalue > FALSE_ALARM
    assert_mean(errors[1:] * errors[:-1], 0)
