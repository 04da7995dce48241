import numpy as np
import pytest

import wsnsim
from tests.support import PARAMETER, PERFECT, cross_checked, ring, windows_of
from wsnsim import BcClms, BcRls, Clms, InputError, Rls


def normal(random, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2)


@pytest.fixture
def noisy():
    random = np.random.default_rng(3)
    clean, variance = normal(random, 600, 3), random.uniform(0.1, 0.6, 600)
    return clean + np.sqrt(variance)[:, None] * normal(random, 600, 3), clean @ PARAMETER, variance


def test_two_updates_by_hand():
    u, d = [[1j], [1 + 1j]], [2, 1j]
    # w₁ = ½ (−j)(2) = −j. Then the error is j − (1 + j)(−j) = −1 + 2j, and (1 − j)(−1 + 2j) = 1 + 3j.
    np.testing.assert_allclose(Clms(step_size=0.5).fit(u, d), [[-1j], [0.5 + 0.5j]])
    np.testing.assert_allclose(BcClms(step_size=0.5).fit(u, d, noise_variance=[9, 0.4]), [[-1j], [0.5 + 0.3j]])


@pytest.mark.parametrize("length", [3, 6])
def test_packets_of_one_window_all_meet_the_same_estimate(length):
    random = np.random.default_rng(1)
    u, d, q, w = normal(random, 12, length), normal(random, 12), random.random(12), np.zeros(length)
    for rows in np.split(np.arange(12), 3):
        w = w + 0.05 * (u[rows].conj().T @ (d[rows] - u[rows] @ w) + q[rows].sum() * w)
    np.testing.assert_allclose(BcClms(step_size=0.05).fit(u, d, noise_variance=q, packets_per_update=4)[-1], w)


def test_the_compensation_is_the_squared_equalizer_times_the_link_noise():
    """With no fading, |g|² = r^α / P for r in km."""
    (window,) = windows_of(ring({"link.fading": {"kind": "none", "variance": 4}}, steps=1))
    np.testing.assert_allclose(window.noise_gain, 0.245**2.5 / 0.01 / 4)
    np.testing.assert_allclose(window.noise_variance, 0.08 * window.noise_gain)


def test_the_equalizer_undoes_a_noiseless_channel_exactly():
    scenario = ring({"link.noise_variance": 0, "signal.noise_variance": 0})
    for window in windows_of(scenario):
        np.testing.assert_allclose(window.regressors @ PARAMETER, window.measurements, atol=1e-12)
    faded, direct = (
        windows_of(each) for each in (scenario.replace({"link.range_m": 1e9}), scenario.replace(link=PERFECT))
    )
    np.testing.assert_allclose(faded[7].regressors, direct[7].regressors)


def test_supplying_the_true_noise_is_knowing_it():
    noise = [0.02, 0.04, 0.06, 0.08]
    estimators = [BcClms(step_size=0.02), BcClms(name="told", step_size=0.02, link_noise_variance=noise)]
    known, told = cross_checked(ring({"link.noise_variance": noise}, estimators=estimators))["msd"].values
    np.testing.assert_allclose(known, told)


def test_rls_without_forgetting_is_the_batch_solution(noisy):
    u, d, _ = noisy
    estimates = Rls(forgetting_factor=1, regularization=0).fit(u, d, packets_per_update=2)
    for updates in (1, 2, 300):  # the first has too few packets, and gets the solution of least norm
        np.testing.assert_allclose(estimates[updates - 1], np.linalg.lstsq(u[: 2 * updates], d[: 2 * updates])[0])


@pytest.mark.parametrize("forgetting", [1, 0.995])
def test_bc_rls_solves_the_weighted_compensated_normal_equations(noisy, forgetting):
    u, d, q = noisy
    weights = forgetting ** np.arange(600)[::-1]
    matrix = (u.conj().T * weights) @ u + (0.5 * forgetting**600 - weights @ q) * np.eye(3)
    estimate = BcRls(forgetting_factor=forgetting, regularization=0.5).fit(u, d, noise_variance=q)[-1]
    np.testing.assert_allclose(estimate, np.linalg.solve(matrix, (u.conj().T * weights) @ d))


def test_bc_rls_stays_bounded_where_the_plain_solution_explodes():
    random, worst_plain, worst = np.random.default_rng(0), 0, 0
    for _ in range(200):
        clean = normal(random, 60, 3)
        u, d = clean + np.sqrt(2) * normal(random, 60, 3), clean @ PARAMETER
        matrices = np.cumsum(u.conj()[:, :, None] * u[:, None] - 2 * np.eye(3), axis=0)
        plain = np.linalg.solve(matrices, np.cumsum(u.conj() * d[:, None], axis=0)[..., None])
        worst_plain = max(worst_plain, np.abs(plain).max())
        worst = max(worst, np.abs(BcRls(forgetting_factor=1).fit(u, d, noise_variance=2)).max())
    assert worst < 5 < 500 < worst_plain


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"regressors": [1, 2]}, r"regressors: got shape \(2,\)"),
        ({"measurements": [1, 2, 3]}, r"measurements: got shape \(3,\)"),
        ({"measurements": [1, np.nan]}, r"entry \[1\] is not finite"),
        ({"noise_variance": -1}, "noise_variance: got -1"),
        ({"noise_variance": None}, "noise_variance: is missing"),
        ({"sender": [0, 0.5]}, "sender"),
        ({"packets_per_update": 0}, "packets_per_update"),
    ],
)
def test_bad_arrays_are_named(arguments, message):
    good = {"regressors": [[1], [2]], "measurements": [1, 2], "noise_variance": 0.1}
    with pytest.raises(InputError, match=message):
        BcClms(step_size=0.1).fit(**good | arguments)


def test_an_update_that_returns_nothing_is_explained():
    class Forgetful(wsnsim.Estimator):
        def update(self, state, window):
            state += 1

    with pytest.raises(InputError, match="Does update return the state"):
        cross_checked(ring(estimators=[Forgetful()]))


def test_a_subclass_of_a_built_in_has_its_own_methods_called():
    class Frozen(Clms):
        def update(self, state, window):
            return state

    class Mute(Clms):
        def estimate(self, state):
            return 0 * state["estimate"]

    dataset = cross_checked(ring(estimators=[Frozen(step_size=0.1), Mute(step_size=0.1)]))
    np.testing.assert_allclose(dataset["msd"], np.vdot(PARAMETER, PARAMETER).real)
