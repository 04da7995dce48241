"""Rescaling a regressor rescales a least-squares estimate, and nothing else. Masked data is never used."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wsnsim
from tests.support import PERFECT, run
from wsnsim import BcClms, BcRls, Clms, InputError, Nlms, Rls, SimulationWarning

PROPERTY = settings(max_examples=40, deadline=None, derandomize=True, database=None)
SCALES = st.lists(st.integers(-30, 30), min_size=2, max_size=6).map(lambda powers: 10.0 ** np.array(powers))
UNREGULARIZED = st.builds(
    lambda kind, forgetting: kind(forgetting_factor=forgetting, regularization=0),
    st.sampled_from([Rls, BcRls]),
    st.sampled_from([1, 0.9]),
)
EXACT = Rls(forgetting_factor=1, regularization=0)


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def window(u, d):
    zeros = np.zeros(len(d))
    return wsnsim.Window(u, d, zeros, zeros, zeros, zeros + 1, zeros)


@pytest.fixture(autouse=True)
def warnings_are_errors():
    with warnings.catch_warnings():
        warnings.simplefilter("error", SimulationWarning)
        yield


@PROPERTY
@given(UNREGULARIZED, SCALES, st.integers(0, 999))
def test_rescaling_regressors_rescales_rls(estimator, scales, seed):
    length = len(scales)
    u, d, scales = normal(seed, 20, length), normal(seed + 1, 20), scales * np.exp(1j * np.arange(length))
    plain, rescaled = (estimator.fit(each, d, noise_variance=0) for each in (u, u * scales))
    np.testing.assert_allclose((rescaled * scales)[length - 1 :], plain[length - 1 :], rtol=1e-7)
    for count in range(1, length):  # many estimates fit so few packets, and it must be one of them
        np.testing.assert_allclose(u[:count] * scales @ rescaled[count - 1], d[:count], atol=1e-7)


@PROPERTY
@given(UNREGULARIZED, SCALES, st.integers(0, 999), st.sampled_from([1, 8]))
def test_rls_goes_on_from_what_it_adopts_in_any_units(estimator, scales, seed, before):
    u, d, adopted = normal(seed, 16, len(scales)), normal(seed + 1, 16), normal(seed + 2, len(scales))

    def final(scales):
        state = estimator.update(estimator.init(len(scales), 1), window(u[:before] * scales, d[:before]))
        state = estimator.adopt(state, adopted / scales)
        return estimator.estimate(estimator.update(state, window(u[8:] * scales, d[8:]))) * scales

    np.testing.assert_allclose(final(scales), final(np.ones(len(scales))), rtol=1e-7)


@PROPERTY
@given(SCALES, st.integers(0, 999))
def test_a_repeated_and_a_silent_regressor_leave_the_others_determined(scales, seed):
    u, d = normal(seed, 20, len(scales)), normal(seed + 1, 20)
    estimate = EXACT.fit(np.column_stack([u * scales, 3 * u[:, 0] * scales[0], 0 * d]), d)[-1]
    found = estimate[:-2] * scales
    found[0] += 3 * estimate[-2] * scales[0]
    np.testing.assert_allclose(found, np.linalg.lstsq(u, d, rcond=None)[0], atol=1e-7)
    assert estimate[-1] == 0


def test_too_few_packets_give_the_solution_of_least_norm():
    u, d = normal(0, 4, 5) * [1, 100, 0.01, 3, 1], normal(1, 4)
    for count, estimate in enumerate(EXACT.fit(u, d), 1):
        np.testing.assert_allclose(estimate, np.linalg.pinv(u[:count]) @ d[:count], atol=1e-9)


def test_an_entry_outlasts_the_forgetting_of_its_regressor():
    u = normal(0, 1500, 2)
    u[20:, 1] = 0
    np.testing.assert_allclose(Rls(forgetting_factor=0.5, regularization=0).fit(u, u @ [1, -2])[1:] / [1, -2], 1)


def test_pressure_in_pascals_beside_an_intercept():
    u = np.column_stack([101_000 + 300 * normal(0, 200).real, np.ones(200)])
    np.testing.assert_allclose(EXACT.fit(u, u @ [0.01, -1000])[-1], [0.01, -1000], rtol=1e-7)


@pytest.mark.parametrize("regressor_unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("measurement_unit", [1e-20, 1, 1e20])
def test_fit_warns_of_divergence_in_any_units(regressor_unit, measurement_unit):
    u, d = normal(0, 30, 2) * regressor_unit, normal(1, 30) * measurement_unit
    Clms(step_size=0.05 / regressor_unit**2).fit(u, d)
    with pytest.warns(SimulationWarning, match="diverged"):
        Clms(step_size=2 / regressor_unit**2).fit(u, d)


@pytest.mark.parametrize("engine", ["slotted", "events"])
@pytest.mark.parametrize("scales", [(1e-9, 1e9), (1e20, 1), (1e-20, 1e-3)])
def test_rescaling_a_recording_rescales_its_fit_and_keeps_its_prediction_error(tmp_path, scales, engine):
    u = normal(0, 40, 2).real
    d = u @ [2, -1] + 5 + 0.1 * normal(1, 40).real

    def result(scales):
        path = tmp_path / f"{scales[0]}.csv"
        np.savetxt(path, np.column_stack([range(40), u * scales, d]), delimiter=",", header="t,a,b,d", comments="")
        recording = {"file": path, "time_column": "t", "target_column": "d", "regressor_columns": ["a", "b"]}
        signal = {"recording": recording | {"intercept": True}}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SimulationWarning)
            return run(wsnsim.Scenario(signal=signal, link=PERFECT, estimators=[EXACT], runs=1), engine=engine)

    plain, rescaled = result((1, 1)), result(scales)
    fit = np.linalg.lstsq(np.column_stack([u, np.ones(40)]), d, rcond=None)[0]
    np.testing.assert_allclose(rescaled["least_squares_fit"].values @ [1, 1j] * [*scales, 1], fit)
    np.testing.assert_allclose(rescaled["least_squares_error_db"], plain["least_squares_error_db"])
    np.testing.assert_allclose(rescaled["prediction_error"][:, 3:], plain["prediction_error"][:, 3:])


class Counting(wsnsim.Estimator):
    def update(self, state, window):
        return state + window.measurements.sum() + 1


def packets():
    return {
        "regressors": normal(0, 12, 2),
        "measurements": normal(1, 12),
        "noise_variance": np.linspace(0, 0.1, 12),
        "sender": np.arange(12.0) % 3,
    }


@pytest.mark.parametrize("estimator", [BcClms(step_size=0.1), Nlms(), BcRls(link_noise_variance="online"), Counting()])
@pytest.mark.parametrize("hidden", [-9999, np.nan])
@pytest.mark.parametrize("name", packets())
def test_a_masked_packet_is_skipped_and_keeps_its_row(estimator, hidden, name):
    arrays, gaps = packets(), [0, 5, 6, 11]
    kept = ~np.isin(range(12), gaps)
    without = estimator.fit(**{key: array[kept] for key, array in arrays.items()})
    arrays[name].reshape(12, -1)[gaps, 0] = hidden
    arrays[name] = np.ma.masked_where(np.isnan(arrays[name]) | (arrays[name] == hidden), arrays[name])
    np.testing.assert_array_equal(estimator.fit(**arrays), np.vstack([[0, 0], without])[np.cumsum(kept)])


def test_masks_within_lists_count_and_windows_keep_their_bounds():
    u = [[1], np.ma.array([7], mask=True), [np.ma.masked], [1], [1], [1]]
    d = [1, 20, 300, np.ma.masked, 5, 60]
    assert Counting().fit(u, d, packets_per_update=2).tolist() == [[2], [2], [68]]
    with pytest.raises(InputError, match="every packet has a masked entry"):
        Counting().fit([[1]], [1], noise_variance=np.ma.masked)
