"""Semi-analytic theory against the closed form, outside figures, and simulation."""

import numpy as np
import pytest
from scipy import stats

import wsnsim
from tests.moments import covered_scenario, paired_figures, standard_scores
from tests.support import assert_mean, paper, standard_errors


def schedules_of(scenario):
    return wsnsim.sweep(scenario, {"seed": [scenario.seed]}, theory="only", workers=1).dataset.isel(seed=0)


@pytest.mark.parametrize(
    "keys",
    [
        {"link.estimation_error_variance": 0.1},
        {"link.fading": {"kind": "rician", "k_factor": 3}, "signal.values": "real", "signal.parameter": [1, -0.5]},
    ],
)
def test_the_mean_over_schedules_is_the_closed_form(keys):
    estimators = [wsnsim.Clms(step_size=0.06), wsnsim.BcClms(step_size=0.06), wsnsim.ConventionalClms(step_size=0.1)]
    scenario = paper(keys, estimators=estimators, runs=300, steps=200)
    exact = [each.msd[-40:].mean() for each in wsnsim.predict(scenario).estimators.values()]
    assert_mean(schedules_of(scenario)["run_steady_msd"].values.T, exact)


@pytest.mark.parametrize(
    ("correlation", "expected_db", "error_db"),
    [(0.9, [-14.866, -25.656], [0.003, 0.002]), (0.99, [-14.779, -25.595], [0.010, 0.007])],
)
def test_correlated_fading_gives_the_figures_of_an_independent_script(correlation, expected_db, error_db):
    runs = 256
    data = schedules_of(paper({"link.fading.correlation": correlation}, runs=runs))
    own_error_db = (data["steady_msd_high_db"] - data["steady_msd_db"]).values / stats.t.isf(0.025, runs - 1)
    assert (
        np.abs(data["steady_msd_db"] - expected_db) <= standard_errors(runs) * np.hypot(own_error_db, error_db)
    ).all()


@pytest.mark.parametrize("seed", range(6))
def test_simulation_agrees_on_the_same_schedules_of_a_random_scenario(seed):
    """``python -m tests.moments`` makes the same comparison on as many as you have time for."""
    scores = standard_scores(*paired_figures(covered_scenario(seed, synchronous=seed % 3 == 0), runs=100))
    assert np.isfinite(scores[:2]).all()  # conventional CLMS meets gains that can make it unstable
    assert np.nanmax(np.abs(scores)) <= standard_errors(100)
