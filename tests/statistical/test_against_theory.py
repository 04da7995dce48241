import numpy as np
import pytest

import wsnsim
from tests.benchmarks import baselines
from tests.support import (
    PERFECT,
    assert_mean,
    assert_on_theory,
    assert_share,
    bias_misses,
    cross_checked,
    paper,
    ring,
)
from wsnsim import Scenario
from wsnsim.scenario.model import setup_of
from wsnsim.theory.closed_form.curves import learning_curve
from wsnsim.theory.closed_form.recursion import Recursion, Statistics


@pytest.mark.parametrize("preset", ["paper-fading", "paper-link-failure"])
def test_presets(preset):
    dataset = cross_checked(Scenario.load(preset, runs=2000))
    assert_on_theory(dataset)
    assert dataset["settled"].all()
    for node, share in wsnsim.predict(preset).success_probability.items():
        assert_share(dataset["delivered"].sel(node=node), 2000 * 3000, share)


def random_scenario(seed):
    """Complex covariances, unequal nodes, every law, and step sizes up to half of the stability limit."""
    random = np.random.default_rng(seed)
    nodes, length = random.integers(1, 9), random.choice([1, 2, 3, 5])

    def normal(*shape):
        return random.standard_normal(shape) + 1j * random.standard_normal(shape)

    roots = normal(nodes, length, length + 2) / 2
    laws = [
        "rayleigh",
        {"kind": "rician", "k_factor": 3},
        {"kind": "nakagami", "m": 0.7},
        {"kind": "log-normal", "sigma_db": 4},
        "none",
    ]
    noise, analog = random.uniform(0, 0.08, nodes), seed % 4 != 3
    scenario = Scenario(
        seed=seed,
        runs=2000,
        steps=150,
        period_s=0.5,
        signal={
            "parameter": normal(length),
            "regressor_covariance": roots @ roots.conj().transpose(0, 2, 1) + 0.3 * np.eye(length),
            "noise_variance": random.uniform(0, 0.2, nodes),
            "drift_variance_per_s": 0.01 * (seed % 3 == 1),
            "jumps": [{"time_s": 20.2, "parameter": normal(length)}] * (seed % 6 in (1, 2)),
        },
        network={"positions_m": random.uniform(100, 200, (nodes, 2))},
        link={
            "kind": "analog" if analog else "digital",
            "range_m": 300,
            "noise_variance": noise,
            "fading": laws[seed % 5],
            "estimation_error_variance": random.uniform(0.02, 0.2) * (analog and seed % 2 == 0),
        },
        estimators=[
            wsnsim.Clms(step_size=1),
            wsnsim.BcClms(step_size=1),
            wsnsim.BcClms(name="mismatched", step_size=1, link_noise_variance=noise[::-1] * 1.2),
            wsnsim.ConventionalClms(step_size=1),
        ],
    ).replace({"link.fading.variance": random.uniform(1, 1.5, nodes)})
    # Nearer the limit the squared error has no variance, and a standard error would mean nothing.
    share = random.uniform(0.05, 0.5)
    limits = {name: each.max_step_size_mean_square for name, each in wsnsim.predict(scenario).estimators.items()}
    return scenario.replace({f"estimators.{name}.step_size": share * limit for name, limit in limits.items()})


@pytest.mark.parametrize("seed", range(20))
def test_random_scenarios(seed):
    assert_on_theory(cross_checked(random_scenario(seed)))


@pytest.mark.parametrize("share", [0.9, 1.1])
def test_first_steps_on_both_sides_of_the_mean_square_limit(share):
    """Over a few steps every moment is finite, so even an unstable recursion can be checked."""
    scenario = paper({"estimators.*.step_size": share * 0.2729}, runs=100_000, steps=3)
    recursion = Recursion(Statistics(setup_of(scenario), scenario.estimators[1]), share * 0.2729)
    curve, _ = learning_curve(recursion, [(0, np.array(scenario.signal.parameter))], 0, 200)
    assert_mean(cross_checked(scenario)["run_steady_msd"].values[1], curve[2])
    assert (curve[-1] > 1e3 * curve[20]) == (share > 1)


class Slipped(wsnsim.BcClms):
    """BC-CLMS in plain NumPy, with a slip or without."""

    slip: str = "none"

    def update(self, state, window):
        u, w = window.regressors, state["estimate"]
        q = window.noise_variance / (np.sqrt(window.noise_gain) if self.slip == "g" else 1)
        gradient = (u if self.slip == "conjugate" else u.conj()).T @ (window.measurements - u @ w)
        return {"estimate": w + self.step_size * (gradient + q.sum() * w)}


@pytest.mark.parametrize("slip", ["none", "g", "conjugate"])
def test_the_comparison_with_theory_catches_slips(slip):
    right = ring(runs=40, steps=300, estimators=[wsnsim.BcClms(step_size=0.02)])
    dataset, theory = (
        cross_checked(right.replace(estimators=[Slipped(step_size=0.02, slip=slip)])),
        cross_checked(right),
    )
    for name in ("theory_msd", "theory_mean_error"):
        dataset[name].values = theory[name].values
    if slip == "none":
        assert_on_theory(dataset)
    else:
        with pytest.raises(AssertionError):
            assert_on_theory(dataset)


@pytest.mark.parametrize("preset", ["paper-fading", "paper-link-failure"])
def test_online_compensation_ends_within_half_a_db_of_the_known_one(preset):
    online = wsnsim.BcClms(name="online", step_size=0.003, link_noise_variance="online")
    dataset = cross_checked(Scenario.load(preset, {"estimators.0": online}))
    difference = wsnsim.Result(dataset).compare("online", "bc-clms")
    assert -0.5 < difference.low_db < difference.high_db < 0.5
    assert bias_misses(dataset, "online") <= 1


def test_bc_rls_removes_the_bias_that_rls_shares_with_clms():
    estimators = [wsnsim.Rls(forgetting_factor=1), wsnsim.BcRls(forgetting_factor=1), wsnsim.Clms(step_size=0.003)]
    dataset = cross_checked(paper(runs=200, estimators=estimators))
    assert bias_misses(dataset, "bc-rls") <= 1
    assert bias_misses(dataset, "rls", dataset["theory_bias"].sel(estimator="clms").values) <= 1
    assert not dataset["diverged_runs"].any()


@pytest.mark.parametrize(("correlation", "steps"), [(0.9, 470), (0.99, 530), (0.999, 870)])
def test_correlated_fading_slows_convergence_by_the_reference_figures(correlation, steps):
    """The reference is itself simulated and rounded, so the curve must pass −20 dB within a tenth of it."""
    curve = cross_checked(paper({"link.fading.correlation": correlation}, runs=2000, steps=1000))["msd"].sel(
        estimator="bc-clms"
    )
    assert curve.sel(step=round(0.9 * steps)) > 0.01 > curve.sel(step=round(1.1 * steps))


def test_a_common_delay_adds_length_times_drift_times_delay():
    scenario = ring(
        {"signal.drift_variance_per_s": 2e-3, "estimators.*.step_size": 0.1},
        link=PERFECT,
        period_s=0.5,
        steps=400,
        runs=150,
    )
    on_time = 10 ** (wsnsim.predict(scenario).estimators["clms"].steady_msd_db / 10)
    late = cross_checked(scenario.replace({"timing.delay_s": 3}))["run_steady_msd"].values[0]
    assert_mean(late, on_time + 3 * 2e-3 * 3)
    assert late.mean() > 1.5 * on_time


def test_intervals_cover_the_truth_95_times_in_100():
    scenario = ring(runs=30, steps=400, estimators=[wsnsim.BcClms(step_size=0.05), wsnsim.Clms(step_size=0.05)])
    sweep = wsnsim.sweep(scenario, {"seed": range(300)}, workers=1)
    table = sweep.to_dataframe()
    plain = table[table["estimator"] == "clms"]
    assert_share(
        plain["theory_msd_db"].between(plain["steady_msd_low_db"], plain["steady_msd_high_db"]).sum(), 300, 0.95
    )
    gap_db = np.diff(table["theory_msd_db"][:2]).item()
    assert_share(
        ((plain["vs_first_estimator_low_db"] < gap_db) & (gap_db < plain["vs_first_estimator_high_db"])).sum(),
        300,
        0.95,
    )


@pytest.mark.parametrize(
    "keys", [{"steps": 600, "runs": 1}, {"steps": 600, "runs": 100, "link.fading.correlation": 0.5}], ids=str
)
def test_an_unsettled_curve_is_warned_of_by_theory_or_by_its_trend(keys):
    with pytest.warns(wsnsim.SimulationWarning, match="bc-clms: the curve has not settled"):
        wsnsim.run(paper(keys), workers=1)


@pytest.mark.parametrize("curves", [lambda: baselines.numpy_loop(3000, 20), lambda: baselines.simpy_script(30_000)])
def test_the_benchmarks_baselines_do_the_whole_job(curves):
    batches = curves()[:, 1000:].reshape(2, 10, -1).mean(axis=2)
    assert_mean(batches.T, 10 ** (np.array([-14.873, -25.663]) / 10))
