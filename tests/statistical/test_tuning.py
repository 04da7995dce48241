import warnings

import numpy as np
import pytest

import wsnsim
from tests.support import BOTH, PERFECT, paper, ring


def theory(scenario, key, value):
    return wsnsim.predict(scenario.replace({key: value})).estimators["bc-clms"]


def test_the_soonest_step_size_and_the_least_power():
    scenario = paper(runs=400)
    found = {(each.estimator, each.goal): each for each in wsnsim.tune(scenario, -20, workers=1)}
    assert found["clms", "soonest"].note.startswith("No step size settles below -15.")
    soonest, power = found["bc-clms", "soonest"], found["bc-clms", "power"]
    assert soonest.confirmed and power.confirmed and found["clms", "power"].confirmed

    curves = [theory(scenario, soonest.key, value).msd for value in np.linspace(0.002, 0.0105, 60)]
    assert soonest.steps == min(1 + np.argmax(curve <= 0.01) for curve in curves if curve[-1] <= 0.01)
    assert theory(scenario, power.key, power.value).steady_msd_db == pytest.approx(-20, abs=0.001)


def test_the_best_tracking_step_size_against_its_closed_form():
    """For one node and entry, MSD = (μ²σ² + q) / (2μ − 2μ²) − q, which is least at σ²μ² + 2qμ − q = 0."""
    noise, drift = 0.5, 1e-3
    signal = {"parameter": [1j], "noise_variance": noise, "drift_variance_per_s": drift}
    (best, _) = wsnsim.tune(ring(nodes=1, signal=signal, link=PERFECT, runs=300, steps=500), workers=1)
    assert best.value == pytest.approx((np.sqrt(drift**2 + noise * drift) - drift) / noise, rel=1e-3)
    assert best.confirmed


def test_tuning_says_what_it_lacks():
    with pytest.raises(wsnsim.InputError, match="give a target"):
        wsnsim.tune("paper-fading")
    with pytest.raises(wsnsim.InputError, match=r"tuning needs theory.*not rls"):
        wsnsim.tune(paper(estimators=[wsnsim.Rls()]), -20)
    assert "no effect" in wsnsim.tune("paper-link-failure", -20, workers=1)[1].note


def test_a_common_delay_leaves_the_best_tracking_step_size_as_it_is():
    """It only adds M σ² D. The closed form knows no delay, and so is an independent answer."""
    signal = {"parameter": [1j], "noise_variance": 0.5, "drift_variance_per_s": 1e-3}
    prompt = ring(nodes=1, signal=signal, link=PERFECT, runs=60, steps=400, estimators=[wsnsim.Clms(step_size=0.01)])
    (exact,), (late,) = (wsnsim.tune(each, workers=1) for each in (prompt, prompt.replace({"timing.delay_s": 3})))
    assert (exact.method, late.method) == ("exact", "semi-analytic")
    assert late.value == pytest.approx(exact.value, rel=1e-3)
    assert 10 ** (late.theory_msd_db / 10) == pytest.approx(10 ** (exact.theory_msd_db / 10) + 3e-3, rel=1e-6)


def test_a_hierarchy_is_tuned_and_each_sensors_step_size_scales_alike():
    tier = {"mode": "combine", "clustering": {"heads": [0, 2]}, "every": 5, "feedback": True, "link": PERFECT}
    estimator = wsnsim.BcClms(step_size=[0.02, 0.04, 0.02, 0.04])
    scenario = ring({"link.range_m": 500}, tiers=[tier], estimators=[estimator], runs=400, steps=100)
    soonest, power = wsnsim.tune(scenario, -12, workers=1)
    assert soonest.confirmed and power.confirmed
    assert soonest.value[1] == pytest.approx(2 * soonest.value[0])
    assert soonest.theory_msd_db <= -12
    assert power.theory_msd_db == pytest.approx(-12, abs=0.05)


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", wsnsim.SimulationWarning)
        found = function(*arguments, workers=1, **options)
    return found, [str(each.message) for each in caught]


def test_tuning_passes_on_that_the_network_died():
    signal = {"parameter": [1, 1], "noise_variance": 0.1, "drift_variance_per_s": 1e-4}
    scenario = ring({"network.size_m": 100}, signal=signal, link=PERFECT, energy={"battery_j": 0.0006}, runs=4)
    (best, _), messages = said(wsnsim.tune, scenario.replace(steps=80))
    trial = scenario.replace({best.key: best.value}, steps=80)
    (expected,) = [each for each in wsnsim.run(trial, workers=1).warnings if each.startswith("clms: the last fifth")]
    assert "network is dead" in expected and expected in best.warnings
    assert sum(each.endswith(f": {expected}") for each in messages) == 1


def test_a_trial_that_stops_at_its_target_is_not_said_to_be_unsettled():
    (soonest, _), messages = said(wsnsim.tune, ring(link=PERFECT, runs=50, estimators=BOTH[:1]), -10)
    assert soonest.value and not [each for each in messages if "settled" in each]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"link.range_m": 30}, "deliver"),
        ({"tiers": [{"clustering": {"heads": [0]}, "every": 99}]}, "no estimate is ever sent"),
        ({"timing.delay_s": 20}, "in flight"),
        ({"timing.delay_s": 2, "fusion.max_age_s": 1}, "No packet was used"),
    ],
)
def test_predict_says_of_the_network_what_run_says(keys, words):
    scenario = ring(keys, runs=8)
    expected = [each for each in wsnsim.run(scenario, workers=1, theory=False).warnings if words in each]
    _, messages = said(wsnsim.predict, scenario, max_schedules=8)
    assert expected and [each for each in messages if words in each] == expected


def test_tuning_warns_of_the_network_even_if_no_goal_can_be_met():
    found, messages = said(wsnsim.tune, ring({"link.range_m": 150, "link.kind": "digital"}), -200)
    assert not any(each.value for each in found) and any("deliver" in each for each in messages)
