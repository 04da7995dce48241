"""Many sets of data on each network, against theory, against plain runs, and by how often the intervals hold."""

import numpy as np
import pytest
from scipy import stats

import wsnsim
from tests import moments
from tests.ingredients import HEADS
from tests.support import FALSE_ALARM, assert_mean, assert_on_theory, assert_share, ring, run

pytestmark = pytest.mark.filterwarnings("ignore::wsnsim.SimulationWarning")

LATE = {"timing.delay_s": {"kind": "exponential", "mean_s": 2}, "signal.drift_variance_per_s": 1e-4}
CONTENDED = {"mac": {"kind": "csma", "queue_packets": 2}, "period_s": 0.01, "timing.sampling": "poisson"}


class Correntropy(wsnsim.Estimator):
    batched = True

    def update(self, state, window):
        errors = window.measurements - np.einsum("rpm,rm->rp", window.regressors, state)
        damped = errors * np.exp(-(abs(errors) ** 2) / 4)
        return state + 0.08 * np.einsum("rpm,rp->rm", window.regressors.conj(), damped)


def test_the_closed_form():
    assert_on_theory(run(ring({"signal.drift_variance_per_s": 1e-4}, runs=40, steps=100, data_draws=50)))


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(each, marks=pytest.mark.slow) for each in range(4, 40))])
def test_semi_analytic_theory_on_the_same_schedules(seed):
    """The network's luck cancels in each pair, so a dozen runs are a sharp test."""
    scenario = next(filter(None, (moments.covered_scenario(seed + 1000 * again) for again in range(99))))
    scenario = scenario.replace(runs=12)
    theory = wsnsim.sweep(scenario, {"seed": [scenario.seed]}, theory="only", workers=1).dataset["run_steady_msd"]
    simulated = run(scenario.replace(data_draws=500), theory=False)["run_steady_msd"]
    stable = np.isfinite(theory.values[0]).all(axis=1)
    assert stable.any()
    schedules = 12 if theory.sizes["run"] == 12 else 1  # of a network without chance, all are alike
    gaps = simulated.values[stable] / theory.values[0, stable, :schedules] - 1
    assert_mean(np.where(abs(gaps) < 1e-10, 0, gaps).T, 0)


@pytest.mark.parametrize(
    "keys",
    [
        LATE | {"fusion": {"policy": "on-arrival", "age_half_life_s": 4}},
        pytest.param(CONTENDED | {"signal.impulses": {"probability": 0.1, "variance": 2}}, marks=pytest.mark.slow),
        pytest.param(LATE | {"tiers": [HEADS | {"feedback": True, "delay_s": 0.2}]}, marks=pytest.mark.slow),
    ],
)
def test_plain_runs_of_rls_and_a_nonlinear_filter(keys):
    estimators = [wsnsim.Rls(forgetting_factor=0.95), wsnsim.BcRls(forgetting_factor=0.98), Correntropy()]
    scenario = ring(keys, steps=40, estimators=estimators)
    plain = run(scenario.replace(runs=250, seed=2))["run_steady_msd"]
    sets = run(scenario.replace(runs=40, data_draws=50))["run_steady_msd"]
    assert (stats.ttest_ind(plain, sets, axis=1, equal_var=False).pvalue > FALSE_ALARM).all()


@pytest.mark.slow
@pytest.mark.parametrize(("correlation", "runs"), [(0, 8), (0.995, 40)])
def test_the_intervals_hold_as_often_as_they_should(correlation, runs):
    """In slow fading the network makes most of the spread. An interval across the sets would miss most of the time."""
    estimators = [wsnsim.Clms(step_size=0.1), wsnsim.Nlms(step_size=0.3)]
    scenario = ring({"link.fading.correlation": correlation, "link.range_m": 500}, steps=30, estimators=estimators)
    truth_db = run(scenario.replace(runs=400_000, seed=0), theory=False)["steady_msd_db"].values
    seeds = range(1, 201)
    study = wsnsim.sweep(scenario.replace(runs=runs, data_draws=32), {"seed": seeds}, theory=False, workers=1)
    data = study.dataset
    missed = (data["steady_msd_low_db"] > truth_db) | (data["steady_msd_high_db"] < truth_db)
    pairs = study.to_dataframe().query("estimator == 'nlms'")
    gap_db = truth_db[1] - truth_db[0]
    gap_missed = (pairs["vs_first_estimator_low_db"] > gap_db) | (pairs["vs_first_estimator_high_db"] < gap_db)
    for count in (*missed.sum("seed").values, gap_missed.sum()):
        assert_share(count, len(seeds), 0.05)
