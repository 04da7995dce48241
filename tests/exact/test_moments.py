"""Semi-analytic theory, where an identity holds to rounding."""

import json
import re
import warnings

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import wsnsim
from tests.moments import covered_scenario
from tests.support import PERFECT, assert_same, cross_checked, paper, ring, run
from wsnsim.cli.commands import app
from wsnsim.core import limits
from wsnsim.estimation.schedule import READ, TERM
from wsnsim.scenario.model import setup_of
from wsnsim.scenario.permits import is_random, slotted_obstacle
from wsnsim.sensing.gaussian import GaussianSignal
from wsnsim.study.running import tasks
from wsnsim.theory.semi_analytic.compiled_schedule import compile_schedule
from wsnsim.theory.semi_analytic.propagator import MomentPropagator
from wsnsim.theory.semi_analytic.size import ScheduleSize

STILL = {"link.fading": "none", "link.range_m": 1000}
DRIFTING = {"signal.drift_variance_per_s": 1e-3}


def semi_analytic(scenario, **options):
    return wsnsim.predict(scenario, method="semi-analytic", workers=1, **options).estimators


def scenarios(seeds, **options):
    return filter(None, (covered_scenario(seed, **options) for seed in seeds))


@pytest.mark.parametrize("values", ["complex", "real"])
def test_with_no_fading_one_schedule_gives_the_closed_form(values):
    parameter = [0.6, -0.2, 0.4] if values == "real" else [0.6 - 0.3j, 0.7j, 0.4]
    signal = {
        "values": values,
        "parameter": parameter,
        "regressor_correlation": [0.1, 0.7, 0.7, -0.4],
        "noise_variance": 0.05,
        "regressor_noise_variance": [0.1, 0, 0.2, 0.05],
        "impulses": {"probability": 0.1, "variance": 2},
        "drift_variance_per_s": 1e-3,
        "jumps": [{"time_s": 20, "parameter": parameter[::-1]}],
    }
    estimators = [
        wsnsim.Clms(step_size=0.08),
        wsnsim.BcClms(step_size=0.08),
        wsnsim.BcClms(name="assuming", step_size=0.08, link_noise_variance=[0.1, 0, 0.02, 0.3]),
        wsnsim.ConventionalClms(step_size=0.1),
    ]
    scenario = ring(STILL, signal=signal, estimators=estimators)
    exact = wsnsim.predict(scenario).estimators
    for name, found in semi_analytic(scenario).items():
        assert (exact[name].method, found.method, found.schedules) == ("exact", "semi-analytic", 1)
        np.testing.assert_allclose(found.msd, exact[name].msd, rtol=1e-10)
        np.testing.assert_allclose(found.mean_error, exact[name].mean_error, atol=1e-12)
        assert found.steady_msd_ci_db == [found.steady_msd_db] * 2


@pytest.mark.parametrize(("delay_s", "late_s"), [(1, 1), (7, 7), (2.5, 3)])
def test_a_delay_adds_the_drift_of_its_span(delay_s, late_s):
    prompt = ring(DRIFTING | {"estimators.*.step_size": 0.1}, link=PERFECT, steps=200)
    exact = 10 ** (wsnsim.predict(prompt).estimators["clms"].steady_msd_db / 10)
    late = wsnsim.predict(prompt.replace({"timing.delay_s": delay_s})).estimators["clms"]
    assert late.schedules == 1
    assert 10 ** (late.steady_msd_db / 10) == pytest.approx(exact + 3 * 1e-3 * late_s, rel=1e-10)


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_where_the_data_is_not_random_each_run_is_its_mean(first, monkeypatch):
    """With u = 1 and no noise, this holds the written schedule to all that the event engine does."""

    def sample(signal, cells, times_ns):
        truth = np.broadcast_to(signal.path.at(cells.run, times_ns)[:, 0], len(times_ns))
        return np.array([np.ones(len(truth)), truth])

    monkeypatch.setattr(GaussianSignal, "sample", sample)
    for scenario in scenarios(range(first, first + 40)):
        links = ["link", *(f"tiers.{place}.link" for place, tier in enumerate(scenario.tiers) if tier.link)]
        signal = {"parameter": [1j], "jumps": [{"time_s": 0.072, "parameter": [0.5]}]}
        scenario = scenario.replace({f"{link}.noise_variance": 0 for link in links}, signal=signal, runs=1)
        scenario = scenario.replace({"estimators.bc-clms.link_noise_variance": "known"})
        dataset = run(scenario, theory=True).drop_vars("theory_note")
        stable = dataset.sel(estimator=dataset["theory_method"] == "semi-analytic")
        np.testing.assert_allclose(stable["theory_mean_error"], stable["mean_error"], atol=1e-9, err_msg=scenario.seed)


def test_both_engines_write_schedules_of_the_same_moments():
    compared = 0
    for scenario in scenarios(range(60), synchronous=True):
        if not slotted_obstacle(setup_of(scenario)):
            results = (run(scenario.replace(runs=3), engine=engine, theory=True) for engine in ("events", "slotted"))
            theories = [
                each[
                    [name for name in each if name.startswith("theory") and "_low" not in name and "_high" not in name]
                ]
                for each in results
            ]
            xr.testing.assert_allclose(*theories, rtol=1e-9, atol=1e-12)
            compared += 1
    assert compared > 30


def test_a_network_that_counts_as_not_random_has_one_schedule():
    calm = {"timing.sampling": "periodic", "timing.offset_s": 0.002, "timing.jitter_s": 0, "timing.delay_s": 0.013}
    checked = 0
    for seed, scenario in enumerate(scenarios(range(150))):
        links = {f"tiers.{place}.link": None for place in range(len(scenario.tiers))}
        setup = setup_of(
            scenario.replace(calm | links, link=PERFECT if seed % 2 else {"range_m": 400, "fading": "none"})
        )
        if not is_random(setup):
            first, second = (each[list(set(each.dtype.names) - {"run"})] for each in tasks.schedules(setup, range(2)))
            np.testing.assert_array_equal(first, second)
            checked += 1
    assert checked > 20


@pytest.mark.parametrize("keys", [{}, DRIFTING | {"link.noise_variance": 0}])
def test_growth_is_warned_of_on_the_right_side_of_the_closed_forms_limit(keys):
    star = ring(STILL | keys, steps=1000, estimators=[wsnsim.BcClms(step_size=0.01)])
    limit = wsnsim.predict(star).estimators["bc-clms"].max_step_size_mean_square
    below, above = (
        star.replace({"timing.delay_s": 2, "estimators.0.step_size": limit * each}) for each in (0.99, 1.01)
    )
    assert wsnsim.predict(below).estimators["bc-clms"].steady_msd_db > 0
    with pytest.warns(wsnsim.SimulationWarning, match="the moments grow"):
        assert wsnsim.predict(above).estimators["bc-clms"].steady_msd_db is None
    assert "the moments grow" in cross_checked(above).attrs["warnings"]


def test_a_curve_that_rises_as_the_network_is_dead_is_not_taken_for_growth():
    outages = [{"node": node, "from_s": 10} for node in range(4)]
    scenario = ring({"signal.drift_variance_per_s": 0.1, "timing.outages": outages}, link=PERFECT, steps=100)
    theory = wsnsim.predict(scenario).estimators["clms"]
    np.testing.assert_allclose(np.diff(theory.msd[10:]), 3 * 0.1)
    assert theory.settles is False


def test_heads_times_length_reach_600():
    scenario = wsnsim.Scenario.load("diffusion", {"network.nodes": 150, "tiers.0.neighbor_range_m": 3}, steps=3)
    theory = wsnsim.predict(scenario).estimators["clms"]
    assert len(theory.head_msd) == 150
    # In the first step, each of three independent agents' errors shrinks by μ, and has noise of μ² M (‖w°‖² + σ²).
    assert theory.msd[0] == pytest.approx(0.98**2 + 0.02**2 * 4 * 1.05 / 3)


def test_too_much_in_play_is_said(monkeypatch):
    monkeypatch.setattr(limits, "MOMENT_ENTRIES_IN_PLAY", 30)
    scenario = ring(DRIFTING | {"timing.delay_s": 20}, link=PERFECT)
    assert "numbers in play" in wsnsim.predict(scenario, workers=1).estimators["clms"].note
    assert "numbers in play" in run(scenario, theory=True).attrs["warnings"]


@pytest.mark.parametrize("keys", [{"link.fading.correlation": 0.5}, {"timing.jitter_s": 0.1}])
def test_listening_changes_no_simulated_number_and_workers_change_nothing(keys):
    scenario = paper(keys, runs=12, steps=40)
    plain, heard = (run(scenario, theory=each) for each in (False, True))
    simulated = [name for name in plain if not name.startswith("theory")]
    assert_same(plain[simulated], heard[simulated])
    assert_same(heard, run(scenario, theory=True, workers=2))
    assert heard["theory_schedules"].values.tolist() == [12, 12]
    alone = semi_analytic(scenario, max_schedules=12, ci_width_db=1e-6)["clms"]
    np.testing.assert_allclose(heard["theory_msd"].sel(estimator="clms"), alone.msd, rtol=1e-12)


def test_schedules_that_do_not_fit_in_one_notebook_are_the_same(monkeypatch):
    scenario = wsnsim.Scenario.load("clustered", runs=6, steps=30)
    whole = run(scenario, engine="slotted", theory=True)
    monkeypatch.setattr(tasks, "_LINES_AT_ONCE", 4000)
    assert_same(run(scenario, engine="slotted", theory=True), whole)


@pytest.mark.parametrize(("keys", "stride"), [({"link.fading.correlation": 0.9}, 64), ({"timing.delay_s": 1}, 2)])
def test_by_default_theory_averages_every_so_many_runs_whatever_it_is_guessed_to_cost(keys, stride, monkeypatch):
    scenario = paper(keys, steps=20, runs=4 * stride)
    each = wsnsim.sweep(scenario, {"seed": [scenario.seed]}, theory="only", workers=1).dataset["run_steady_msd"][0]
    for seconds in (1e-9, 1e-3):
        monkeypatch.setattr(ScheduleSize, "seconds", lambda *_, seconds=seconds: seconds)
        theory = 10 ** (cross_checked(scenario)["theory_msd_db"] / 10)
        np.testing.assert_allclose(theory, each[:, stride - 1 :: stride].mean("run"))
    too_few = cross_checked(scenario.replace(runs=4 * stride - 1))
    monkeypatch.setattr(ScheduleSize, "seconds", lambda *_: 1.0)
    for dataset in (too_few, cross_checked(scenario)):
        assert np.isnan(dataset["theory_msd_db"]).all()
        assert "theory=True" in dataset["theory_note"].values[0]


def test_a_small_study_does_not_need_the_recursion_compiled(monkeypatch):
    monkeypatch.delattr(MomentPropagator, "curves")
    assert not cross_checked(wsnsim.Scenario.load("clustered", steps=20))["theory_schedules"].any()


def test_growth_is_warned_of_where_theory_is_left_out_for_its_cost(monkeypatch):
    monkeypatch.setattr(ScheduleSize, "seconds", lambda *_: 1.0)
    assert "the moments grow" in cross_checked(late_star({"estimators.0.step_size": 0.45})).attrs["warnings"]


def test_a_sweep_of_theory_alone_holds_it_in_place_of_the_simulation():
    scenario = ring(DRIFTING | {"estimators.*.step_size": 0.1}, link=PERFECT, steps=200, runs=2)
    study = wsnsim.sweep(scenario, {"timing.delay_s": [0, 1, 2]}, theory="only", workers=1).dataset
    np.testing.assert_allclose(np.diff(10 ** (study["steady_msd_db"].values / 10), axis=0), 3e-3)
    assert study.attrs["method"] == "semi-analytic"
    assert study["settled"].all()
    with pytest.raises(wsnsim.InputError, match="not rls"):
        wsnsim.sweep(scenario.replace(estimators=[wsnsim.Rls()]), {"seed": [1]}, theory="only")


def test_theory_alone_has_its_own_msd_before_the_first_death():
    scenario = ring(link=PERFECT, steps=100, runs=2, energy={"battery_j": 0.05})
    study = wsnsim.sweep(scenario, {"seed": [1]}, theory="only", workers=1).dataset.isel(seed=0, estimator=0)
    whole = int(np.ceil(study["first_dead_s"]))
    assert 10 < whole < 100
    expected = study["msd"].values[whole - whole // 5 : whole].mean()
    assert 10 ** (study["before_death_msd_db"] / 10) == pytest.approx(expected)


def test_the_command_gives_the_method_and_the_interval():
    def theory(*arguments):
        done = CliRunner().invoke(app, ["theory", *arguments, "--json", "--workers", "1"], catch_exceptions=False)
        return json.loads(done.stdout)["estimators"]["bc-clms"]

    exact, found = theory("paper-fading"), theory("clustered")
    assert (exact["method"], exact["steady_msd_ci_db"]) == ("exact", None)
    low_db, high_db = found["steady_msd_ci_db"]
    assert found["method"] == "semi-analytic"
    assert low_db < found["steady_msd_db"] < high_db <= low_db + 0.1
    assert len(found["head_steady_msd_db"]) == 4
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert "budget ended at 8" in theory("clustered", "--max-schedules", "8", "--ci-width-db", "0.001")["note"]


def late_star(overrides=None):
    """Its mean-square limit is 2 / (N + M) = 0.4."""
    signal = {"parameter": [1, -1], "noise_variance": 0.01}
    estimators = [wsnsim.Clms(step_size=0.1)]
    scenario = ring(nodes=3, steps=300, signal=signal, link=PERFECT, timing={"delay_s": 0.5}, estimators=estimators)
    return scenario.replace(overrides or {})


def outages(nodes, **span):
    return {"timing.outages": [{"node": node, **span} for node in nodes]}


@pytest.mark.parametrize(
    ("keys", "settles"),
    [
        ({}, True),
        ({"estimators.0.step_size": 0.003}, False),
        ({"estimators.0.step_size": 1e-7}, False),
        ({"signal.regressor_covariance": [[1, 0], [0, 1e-6]]}, False),  # one direction has hardly begun
        ({"estimators.0.step_size": 0.01}, True),  # still falling, but with little of the way left
        *(({"tiers": [{"clustering": {"heads": [0]}, "every": every}]} | DRIFTING, True) for every in (2, 3)),
        (outages([0], from_s=50), True),
        (outages([0, 1, 2], from_s=50), False),
    ],
)
def test_one_exact_curve_tells_whether_it_has_settled(keys, settles):
    scenario = late_star(keys)
    assert wsnsim.predict(scenario).estimators["clms"].settles is settles
    assert wsnsim.sweep(scenario, {"seed": [1]}, theory="only", workers=1).dataset["settled"].item() == settles


@pytest.mark.parametrize(
    "keys",
    [
        *(
            {
                "signal.regressor_correlation": correlation,
                "link.noise_variance": 0.01,
                "estimators.0": wsnsim.BcClms(step_size=0.02, link_noise_variance=0.15),
            }
            for correlation in (0.9, -0.9)
        ),
        {"estimators.0.step_size": 0.6} | outages([0, 1, 2], from_s=100),
        {"estimators.0.step_size": 0.42} | outages([0, 1], until_s=200),
    ],
)
def test_growth_is_seen_in_any_direction_and_at_any_time(keys):
    (theory,) = wsnsim.predict(late_star(keys)).estimators.values()
    assert "the moments grow" in theory.note


TWO_HEADS = {"network.nodes": 8, "timing.delay_s": 0, "tiers": [{"clustering": {"heads": [0, 4]}}]}


@pytest.mark.parametrize("joining_s", [200, 2800])  # by the later time, a starting error has rounded to zero
@pytest.mark.parametrize(("step_size", "grows"), [(0.33, False), (0.36, True)])
def test_growth_is_seen_with_tiers_when_members_join_late(step_size, grows, joining_s):
    """With four sensors to a head and two entries, the limit is 2 / (4 + 2)."""
    keys = TWO_HEADS | outages([1, 2, 3, 5, 6, 7], until_s=joining_s) | {"steps": joining_s + 200}
    (theory,) = wsnsim.predict(late_star(keys | {"estimators.0.step_size": step_size})).estimators.values()
    assert ("the moments grow" in (theory.note or "")) == grows


@pytest.mark.parametrize("steps", [[20], [40, 49, 54], [20, 43, 55]])
def test_reports_that_were_equalized_badly_are_not_taken_for_growth(steps):
    """Without feedback, nothing that the sink gets can make a head unstable."""
    setup = setup_of(late_star(TWO_HEADS | DRIFTING | {"steps": 60, "estimators.0.step_size": 0.003}))
    (schedule,) = tasks.schedules(setup, range(1))
    sink_read = (schedule["kind"] == READ) & (schedule["source"] == 0)
    of_step = np.cumsum(sink_read)
    reports = (schedule["kind"] == TERM) & np.isin(schedule["target"], [4, 5])  # as the sink holds them
    for number, step in enumerate(steps, 1):
        schedule["gain"][np.flatnonzero(reports & (of_step == step))[0]] = 100 * number
    propagator, compiled = MomentPropagator(setup, 0), compile_schedule(setup, schedule, True)
    curves = propagator.curves(compiled)
    assert curves.msd.max() > 100 * curves.msd[0]
    assert not propagator.grows(compiled, curves)


def test_a_few_schedules_seldom_hide_that_the_curve_is_still_falling():
    leach = {"kind": "leach", "head_probability": 0.25, "round_steps": 10}
    keys = {"tiers": [{"clustering": leach, "every": 5}], "estimators.0.step_size": 0.012, "runs": 4}
    early, late = (
        wsnsim.sweep(late_star(TWO_HEADS | keys | {"steps": steps}), {"seed": range(10)}, theory="only", workers=1)
        for steps in (100, 300)
    )
    assert (early.dataset["steady_msd_db"] > late.dataset["steady_msd_db"] + 1).all()
    assert early.dataset["settled"].mean() < 0.3 and late.dataset["settled"].mean() > 0.7


def test_a_sweep_gives_no_mean_where_only_some_schedules_grow():
    frozen_links = {"link.success_probability": 0.7, "link.fading.correlation": 1, "runs": 32}
    scenario = late_star(frozen_links | {"estimators.0.step_size": 0.45})
    study = wsnsim.sweep(scenario, {"seed": [1]}, theory="only", workers=1)
    assert "of 32 schedules" in study.warnings[0]
    assert np.isinf(study.dataset["steady_msd_db"]).all()
    assert (study.to_dataframe()["method"] == "semi-analytic").all()


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"link.success_probability": 1 - 1e-9}, "gave the same value"),
        ({"link.success_probability": 0.9, "timing.offset_s": "random", "mac.kind": "aloha"}, "collide throughout"),
    ],
)
def test_few_schedules_are_not_trusted_where_rare_ones_may_be_missing(keys, reason):
    theory = wsnsim.predict(late_star(keys | {"steps": 30}), max_schedules=16, ci_width_db=9).estimators["clms"]
    assert theory.schedules == 16
    assert reason in theory.note
    assert re.search(
        r"theory [^;)]* \(\?\)", str(wsnsim.run(late_star(keys | {"steps": 30, "runs": 8}), theory=True, workers=1))
    )


def test_growth_is_seen_at_a_head_whose_estimate_the_network_does_not_use():
    """The head takes its members' packets raw and strong, and the sink gets them equalized."""
    tier = {"mode": "relay", "clustering": {"heads": [0]}, "link": PERFECT}
    estimators = [wsnsim.ConventionalClms(step_size=0.05)]
    scenario = ring(STILL | {"link.transmit_power_w": 2}, tiers=[tier], estimators=estimators)
    assert "the moments grow" in wsnsim.predict(scenario).estimators["conventional-clms"].note


def test_a_sensors_own_step_size_is_a_scale_on_its_data():
    """Near the limit, where the error's tail is too heavy for simulation to tell, the closed form still can."""
    signal = {"values": "real", "parameter": [1, -0.5, 0.3], "regressor_correlation": [-0.5, 0.7]}
    signal |= {"drift_variance_per_s": 0.005, "jumps": [{"time_s": 8, "parameter": [0.3, -0.5, 1]}]}
    steps = np.array([0.09, 0.27])
    own = ring(nodes=2, steps=16, link=PERFECT, signal=signal | {"noise_variance": 0.1})
    scaled = own.replace({"signal.regressor_variance": steps, "signal.noise_variance": 0.1 * steps})
    (found,), (exact,) = (
        wsnsim.predict(each.replace(estimators=[wsnsim.Clms(step_size=size)])).estimators.values()
        for each, size in ((own, steps), (scaled, 1))
    )
    assert (found.method, exact.method) == ("semi-analytic", "exact")
    np.testing.assert_allclose(found.msd, exact.msd, rtol=1e-10)
