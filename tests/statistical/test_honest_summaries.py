"""Intervals that rare runs carry are flagged, and so are stretches in which the network changes."""

import pickle

import numpy as np
import pytest

import wsnsim
from tests.benchmarks import coverage
from tests.support import PERFECT, assert_mean, cross_checked, paper, ring, run
from wsnsim import Scenario, SimulationWarning
from wsnsim.study.statistics.intervals import paired_difference, run_points
from wsnsim.study.statistics.trust import IntervalDiagnostics

QUICK = {"estimators.*.step_size": 0.03, "steps": 300}
SHADOWED = paper(QUICK | {"link.shadowing_db": 8})


def told(dataset, words):
    return [each for each in wsnsim.Result(dataset).warnings if words in each]


@pytest.mark.parametrize(
    "scenario",
    [
        SHADOWED,
        coverage.field(3, 1000).replace(QUICK),
        paper(QUICK | {"link.fading.correlation": 0.999}),
        coverage.near_limit(0.9),
        coverage.near_limit(0.9, {"link.fading.correlation": 0.3}),
        coverage.lost_reports(0.01),
        coverage.faded_reports(),
        coverage.impulses(1e-4, 1e3),
    ],
    ids=[
        "shadowing",
        "redraw",
        "slow fading",
        "near the limit",
        "near the limit, with no theory",
        "lost",
        "faded",
        "impulses",
    ],
)
def test_at_most_one_result_in_ten_misses_the_mean_unflagged(scenario):
    pool = coverage.Pool(scenario, 4000)
    missed, _, unflagged = np.concatenate([coverage.shares(pool, runs, 200) for runs in (10, 100)]).T
    assert missed.max() > 0.1 >= unflagged.max()


def test_ordinary_results_are_seldom_flagged_and_seldom_miss():
    pool = coverage.Pool(paper(QUICK), 4000)
    missed, flagged, _ = np.concatenate([coverage.shares(pool, runs, 300) for runs in (10, 100)]).T
    assert missed.max() <= 0.1 and flagged.max() <= 0.02


def test_stalled_runs_are_foreseen_where_the_sample_has_none():
    dataset = cross_checked(paper({"link.shadowing_db": 8}, estimators=[wsnsim.BcClms(step_size=0.003)], runs=100))
    assert dataset["run_steady_msd"].max() < 0.01  # a stalled run is near 1, and the true mean is 2.5 dB higher
    assert not dataset["interval_trusted"] and told(dataset, "too little arrives to converge")


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"signal.jumps": [], "signal.drift_variance_per_s": 1e-3, "tiers.0.every": 10},
        {"signal.jumps.0.time_s": 45, "tiers.0.link.success_probability": 0.97},  # it takes two losses in a row
        {"tiers.0.link.success_probability": 1, "tiers.0.mac": {"kind": "csma"}},
    ],
    ids=["a jump", "drift", "an earlier jump", "collisions"],
)
def test_a_few_schedules_are_not_trusted_to_hold_a_rare_lost_report(keys):
    scenario = coverage.lost_reports(0.01).replace(keys, runs=8)
    dataset = wsnsim.sweep(scenario, {"seed": range(6)}, theory="only", workers=1).dataset
    assert not dataset["interval_trusted"].any()
    assert any("between heads" in note for note in dataset["interval_note"].values.flat)


@pytest.mark.parametrize("chance", [0, 1e-9, 1])
def test_losses_that_cannot_matter_raise_no_doubt(chance):
    dataset = wsnsim.sweep(coverage.lost_reports(chance), {"seed": range(6)}, workers=1).dataset
    assert not any("between heads" in note for note in dataset["interval_note"].values.flat)


def test_a_lost_report_costs_nothing_where_the_one_before_is_as_good():
    scenario = coverage.lost_reports(0.01).replace({"signal.jumps": [], "tiers.0.every": 10}, runs=8, steps=300)
    assert wsnsim.sweep(scenario, {"seed": range(4)}, theory="only", workers=1).dataset["interval_trusted"].all()


RARE_IMPULSES = {"signal.impulses": {"probability": 1e-6, "variance": 1e5}}


@pytest.mark.parametrize(
    "scenario",
    [
        coverage.impulses(0, 0),
        coverage.impulses(0, 0).replace({"signal.noise_variance": 0}, steps=1000),
        Scenario.load("diffusion", steps=300),
    ],
    ids=["lms and nlms", "no other noise", "diffusion"],
)
def test_stated_impulses_are_foreseen_where_the_sample_has_none(scenario):
    scenario = scenario.replace({"signal.impulses": None}, runs=10)
    calm, struck = (run(scenario.replace(keys), theory=False, engine="slotted") for keys in ({}, RARE_IMPULSES))
    np.testing.assert_array_equal(struck["run_steady_msd"], calm["run_steady_msd"])
    assert all("an impulse is rare" in note for note in struck["interval_note"].values)


@pytest.mark.parametrize(("probability", "variance"), [(0.3, 0.1), (1e-6, 0.1)], ids=["frequent", "weak"])
def test_impulses_that_cannot_mislead_raise_no_doubt(probability, variance):
    assert cross_checked(coverage.impulses(probability, variance).replace(runs=20))["interval_trusted"].all()


@pytest.mark.parametrize(("sets", "theory"), [(1, False), (16, False), (1, "only")])
def test_samples_delayed_past_a_jump_are_foreseen(sets, theory):
    scenario = coverage.late_samples(1.5).replace(runs=8, data_draws=sets)
    points = [{"timing.delay_s.sigma": 0.5}, {"fusion.max_age_s": 20}, *({"seed": each} for each in range(6))]
    notes = wsnsim.sweep(scenario, points=points, theory=theory, workers=1).dataset["interval_note"]
    foreseen = notes.str.contains("delayed past a jump is rare")
    assert (notes[2:] != "").all() and foreseen[2:].any()  # where such a sample did come, its run is an outlier
    assert not foreseen[:2].any()


def test_semi_analytic_theory_above_an_interval_casts_doubt_on_it(monkeypatch):
    monkeypatch.setattr(IntervalDiagnostics, "_rare_impulses", lambda *_: "")  # as for a cause that nobody foresaw
    scenario = coverage.impulses(0, 0).replace(RARE_IMPULSES | {"timing.delay_s": 1}, runs=10)
    alone, beside = (run(scenario, theory=each).sel(estimator="clms") for each in (False, True))
    assert alone["interval_trusted"] and alone["steady_msd_high_db"] < beside["theory_msd_db"] - 5
    assert beside["interval_note"] == f"theory lies above it, at {beside['theory_msd_db'].item():.2f} dB"


class Path(wsnsim.Source):
    """The parameter starts at 1, grows by a factor in each step, and may change its sign."""

    factor: float = 1
    flip_s: float = 1e9

    def truth(self, random, times_s):
        return (self.factor**times_s * np.where(times_s < self.flip_s, 1, -1))[:, None]

    def regressors(self, random, node):
        while True:
            yield np.ones((256, 1))


@pytest.mark.parametrize(
    ("signal", "trusted"),
    [
        ({"source": Path(factor=2), "noise_variance": 0.1}, False),
        ({"parameter": [1e20], "noise_variance": 0.1}, False),
        ({"parameter": [1e6], "noise_variance": 0.1, "regressor_variance": 1e6}, True),
        ({"parameter": [1]}, True),
    ],
)
def test_an_error_that_is_lost_in_rounding_is_not_trusted(signal, trusted):
    """With one entry, NLMS with a step of 1 takes the last measurement, and its error is that one's noise."""
    estimators = [wsnsim.Nlms(step_size=1, regularization=1e-60)]
    dataset = cross_checked(ring(nodes=1, signal=signal, link=PERFECT, estimators=estimators, runs=10, steps=100))
    assert ("lost in rounding" not in dataset["interval_note"].item()) == trusted
    assert len(told(dataset, "lost in rounding")) == (not trusted) and not told(dataset, "rare runs")


@pytest.mark.parametrize("flip_s", [810, 850, 880, 890, 895, 900, 950])
def test_a_jump_anywhere_in_the_last_fifth_unsettles_it(flip_s):
    keys = {"nodes": 1, "link": PERFECT, "steps": 1000, "estimators": [wsnsim.Clms(step_size=0.05)]}
    hidden = ring(signal={"source": Path(flip_s=flip_s), "noise_variance": 0.1}, runs=10, **keys)
    stated = ring(signal={"parameter": [1], "jumps": [{"time_s": flip_s, "parameter": [-1]}]}, **keys)
    assert not cross_checked(hidden)["settled"] and told(cross_checked(stated), "the parameter jumps")
    assert wsnsim.predict(stated).estimators["clms"].settles is False


@pytest.mark.parametrize("runs", [1, 3])
def test_few_runs_with_no_theory_tell_a_falling_curve_from_a_level_one(runs):
    scenario = ring(link=PERFECT, estimators=[wsnsim.Nlms(step_size=0.05)], runs=runs)
    study = wsnsim.sweep(scenario, {"steps": [100, 1500], "seed": range(20)}, workers=1).dataset
    early, late = study["steady_msd_db"].mean(["seed", "estimator"]).values
    early_settled, late_settled = study["settled"].mean(["seed", "estimator"]).values
    assert early > late + 3
    assert early_settled <= 0.1 and late_settled >= 0.9


def test_a_few_schedules_of_a_steeply_falling_curve_are_not_trusted():
    scenario = coverage.lost_reports(0).replace({"signal.jumps.0.time_s": 78, "tiers.0.every": 1})
    theory = wsnsim.predict(scenario, max_schedules=8, workers=1).estimators["clms"]
    assert "still falling steeply" in theory.note


@pytest.mark.parametrize(("steps", "settled"), [(499, False), (3000, True)])
def test_one_stair_of_a_falling_curve_is_no_steady_state(steps, settled):
    keys = {"signal.jumps": [], "tiers.0.every": 100, "estimators.*.step_size": 0.002, "link.success_probability": 1}
    scenario = coverage.lost_reports(0).replace(keys, steps=steps, runs=20)
    assert wsnsim.predict(scenario, workers=1).estimators["clms"].settles is settled
    assert (cross_checked(scenario)["settled"] == settled).all()


def test_theory_draws_schedules_until_it_has_the_lost_reports():
    """A stale head is off by the jump, and counts half. If both are stale, the sink is off by all of it."""
    chance, jump = 0.01, 8
    scenario = coverage.lost_reports(chance).replace({"signal.noise_variance": 0, "signal.jumps.0.time_s": 59.5})
    scenario = scenario.replace(estimators=[wsnsim.Clms(step_size=0.12)])
    theory = wsnsim.predict(scenario, ci_width_db=9, workers=1).estimators["clms"]
    expected = 19 / 20 * jump * (2 * chance * (1 - chance) / 4 + chance**2)
    low, high = 10 ** (np.array(theory.steady_msd_ci_db) / 10)
    assert theory.schedules > 256 and "cannot be trusted" not in theory.note
    assert abs(10 ** (theory.steady_msd_db / 10) - expected) < 4.4 * (high - low) / (2 * 1.96)


@pytest.mark.parametrize("preset", ["paper-fading", "paper-link-failure"])
def test_the_papers_presets_are_quiet(preset):
    result = wsnsim.Result(cross_checked(Scenario.load(preset)))
    assert result.warnings == [] and result.compare("clms", "bc-clms").trusted


def test_the_doubt_reaches_the_summary_tables_figure_and_differences():
    result = wsnsim.Result(cross_checked(SHADOWED.replace(runs=20)))
    clms = result.summary()["estimators"]["clms"]
    assert clms["interval_trusted"] is False and "link.shadowing_db" in clms["interval_note"]
    assert len(told(result.dataset, "cannot be trusted")) == 2
    assert repr(result).count(" (?)") == result._repr_html_().count(" (?)") == 3
    with pytest.warns(SimulationWarning, match="cannot be trusted"):
        difference = result.compare("bc-clms", "clms")
    assert pickle.loads(pickle.dumps(difference)).trusted is False and len(difference) == 4


def test_a_sweep_flags_each_point_and_difference():
    result = wsnsim.sweep(paper(QUICK, runs=20), {"link.shadowing_db": [0, 8]}, workers=1)
    table = result.to_dataframe()
    for column in ("interval_trusted", "vs_first_estimator_trusted", "vs_first_point_trusted"):
        assert table[column].tolist() == [1, 1, 0, 0]
    medians = np.median(result.dataset["run_steady_msd"], axis=-1).ravel()
    np.testing.assert_allclose(table["steady_msd_median_db"], 10 * np.log10(medians))


def test_two_sound_sides_that_differ_in_one_run_have_no_sound_difference():
    first = np.random.default_rng(0).gamma(20, size=50)
    assert paired_difference(first + (np.arange(50) == 0), first, sides_trusted=True).trusted is False
    assert paired_difference(1.1 * first, first, sides_trusted=True).trusted


@pytest.mark.parametrize(
    "overrides",
    [
        {"link.alarm": "true-snr", "link.estimation_error_variance": 0.05},
        {"tiers": [{"clustering": {"heads": [0]}, "link": {"range_m": 320, "shadowing_db": 8}}]},
    ],
)
def test_other_causes_are_named(overrides):
    notes = cross_checked(ring(overrides, runs=5))["interval_note"].values
    assert all(("tiers.0.link.shadowing_db" if "tiers" in overrides else "true-snr") in note for note in notes)


def test_a_narrow_interval_does_not_stop_the_runs_until_it_is_trusted():
    hopeless = run(SHADOWED.replace(runs=20), ci_width_db=20, max_runs=100)
    assert hopeless["run_count"] == 100 and told(hopeless, "stopped at max_runs = 100")
    mild = run(paper(QUICK | {"link.shadowing_db": 2}, runs=10), ci_width_db=20, max_runs=5000)
    assert 10 < mild["run_count"] < 5000 and mild["interval_trusted"].all() and not told(mild, "trusted")


def test_points_of_the_runs_count_a_diverged_run_as_infinite():
    values = np.append(np.arange(1.0, 20), [np.inf] * 2)
    assert run_points(values, [0.05, 0.5, 0.9, 0.925, 0.95]).tolist() == [2, 11, 19, np.inf, np.inf]
    dataset = cross_checked(ring(runs=30))
    for name, share in (("p05", 0.05), ("median", 0.5), ("p95", 0.95)):
        expected = np.quantile(dataset["run_steady_msd"], share, axis=1)
        np.testing.assert_allclose(10 ** (dataset[f"steady_msd_{name}_db"] / 10), expected)


def mortal(lives, runs=4):
    """A sensor's every packet costs the same, so it dies after ``lives`` steps."""
    star = ring(link=PERFECT, steps=400, runs=runs, estimators=[wsnsim.Clms(step_size=0.03)])
    step_j = cross_checked(star.replace(energy={}, runs=1, steps=1))["node_energy_j"].sum("use").max().item()
    return star.replace(energy={"battery_j": (step_j * (np.array(lives) + 0.5)).tolist()})


@pytest.mark.parametrize(
    ("lives", "words"),
    [
        ([350, 999, 999, 999], "nodes die"),
        ([310, 999, 999, 999], "nodes die"),
        (150, "frozen"),
        ([150, 999, 999, 999], ""),
        (999, ""),
    ],
)
def test_a_dying_or_dead_network_is_not_steady(lives, words):
    dataset = cross_checked(mortal(lives=lives))
    assert dataset["settled"].item() == (not words)
    assert [words in each for each in told(dataset, "")] == [True] * bool(words)


def test_a_dead_network_is_not_steady_though_the_parameter_moves():
    assert told(cross_checked(mortal(lives=150).replace({"signal.drift_variance_per_s": 1e-6})), "frozen")


def test_a_dedicated_heads_death_counts():
    scenario = ring({"network.heads_m": [[10, 10]], "tiers": [{}]}, link=PERFECT, steps=200, energy={})
    whole = cross_checked(scenario)
    head_j = (whole["energy_j"] - whole["node_energy_j"].sum()).item()
    dataset = cross_checked(scenario.replace({"energy.head_battery_j": 0.9 * head_j}))
    assert told(dataset, "nodes die") and np.isinf(dataset["first_dead_s"])
    assert (dataset["run_before_death_msd"] != dataset["run_steady_msd"]).all()


@pytest.mark.parametrize(
    ("outages", "words"),
    [
        ([{"node": 0, "from_s": 350}], "outage"),
        ([{"node": 0, "until_s": 310}], "outage"),
        ([{"node": node, "from_s": 100} for node in range(4)], "frozen"),
        ([{"node": 0, "from_s": 100, "until_s": 150}, {"node": 1}, {"node": 2, "from_s": 500}], ""),
    ],
)
def test_outages_near_the_last_fifth_unsettle_it(outages, words):
    dataset = cross_checked(mortal(lives=999).replace({"timing.outages": outages}, energy=None))
    assert dataset["settled"].item() == (not words) and words in dataset["settled_note"].item()


def test_the_msd_before_the_first_death_is_that_of_a_shorter_run_without_batteries():
    scenario = mortal(lives=[200, 220, 240, 260], runs=40)
    dataset, immortal = cross_checked(scenario), cross_checked(scenario.replace(energy=None, steps=200))
    np.testing.assert_allclose(dataset["run_before_death_msd"], immortal["run_steady_msd"], rtol=1e-9)
    assert_mean(dataset["run_before_death_msd"].values.T, 10 ** (immortal["theory_msd_db"].item() / 10))
    found, expected = (wsnsim.Result(each).summary()["estimators"]["clms"] for each in (dataset, immortal))
    assert found["before_death_msd_ci_db"] == pytest.approx(expected["steady_msd_ci_db"])
    assert found["before_death_settled"] and found["before_death_interval_trusted"]
    assert "Before the first death" in repr(wsnsim.Result(dataset))


@pytest.mark.parametrize(("lives", "words"), [(0, "precedes step 1"), (3, "by the first death"), (25, "by the first")])
def test_a_death_before_convergence_is_told(lives, words):
    dataset = cross_checked(mortal(lives=[lives, 999, 999, 999], runs=3))
    assert not dataset["before_death_settled"] and told(dataset, words)
    assert wsnsim.Result(dataset).summary()["estimators"]["clms"]["before_death_settled"] is False
