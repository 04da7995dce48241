"""A warning is given if and only if the run bears it out."""

import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, cross_checked, ring


def told(scenario, words):
    return [each for each in wsnsim.run(scenario, workers=1, theory=False).warnings if words in each]


def contending(**attributes):
    def access(self, radio):
        yield from radio.transmit()
        return True

    mac = type("Own", (wsnsim.Mac,), {"access": access, "__module__": __name__} | attributes)
    return ring(mac=mac(), link=PERFECT, timing={"sampling": "poisson"}, period_s=0.004)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"reception": "SINR"}, {"reception": "sinr"}),
        ({"reception": "Always "}, {"reception": "always"}),
        ({"overhead_bytes": "40"}, {"overhead_bytes": 40}),
        ({"overhead_bytes": np.int64(40)}, {"overhead_bytes": 40}),
    ],
)
def test_a_class_attribute_is_read_as_it_is_meant(given, meant):
    fates = [cross_checked(contending(**each))["fates"].values.tolist() for each in (given, meant, {})]
    assert fates[0] == fates[1] != fates[2]
    assert not told(contending(**given), "not understood")


@pytest.mark.parametrize(("name", "value"), [("reception", "capture"), ("overhead_bytes", -2)])
def test_a_class_attribute_that_is_not_understood_is_named(name, value):
    assert told(contending(**{name: value}), f"mac.{name} is {value!r} in Own, which is not understood; expected")


def test_a_flag_given_as_text_is_not_simply_true():
    class Raw(wsnsim.Clms):
        equalized = "False"

    errors = cross_checked(ring(estimators=[Raw(step_size=0.02), wsnsim.ConventionalClms(step_size=0.02)]))[
        "mean_error"
    ].values
    np.testing.assert_allclose(errors[0], errors[1])


class Order(wsnsim.Process):
    """Gives one order to each of the first few sensors."""

    method: str = "set_power"
    value: float
    at_s: float = 0
    sensors: int = 4

    def run(self, network):
        yield network.until(self.at_s)
        for sensor in range(self.sensors):
            getattr(network, self.method)(sensor, self.value)


@pytest.mark.parametrize("energy", [{"kind": "cc2420"}, {"amplifier_efficiency": 0.3}])
@pytest.mark.parametrize(("given_w", "set_w"), [(0.01, 10), (0.01, 0.02), (10, 0.02)])
def test_a_power_that_a_process_sets_is_judged_as_the_key_is(energy, given_w, set_w):
    as_key = ring({"link.transmit_power_w": set_w}, energy=energy, steps=5)
    steered = as_key.replace({"link.transmit_power_w": given_w}, processes=[Order(value=set_w)])
    expected = int(set_w == 10 and "kind" in energy)
    assert len(told(steered, "amplifier_efficiency")) == len(told(as_key, "amplifier_efficiency")) == expected


def test_a_free_power_that_a_process_varies_in_time_or_in_a_sweep_is_warned_of():
    scenario = ring(energy="cc2420", steps=5, processes=[Order(value=0.02)])
    assert told(scenario.replace({"processes.0.at_s": 2}), "more power comes free")
    for over, varies in (({"processes.0.value": [0.02, 0.03]}, True), ({"seed": [1, 2]}, False)):
        assert ("more power comes free" in str(wsnsim.sweep(scenario, over, workers=1).warnings)) == varies


@pytest.mark.parametrize(("from_s", "until_s"), [(85, 90), (85, 200), (0, 5), (99.5, 200)])
def test_a_failure_that_a_process_orders_is_judged_as_an_outage_is(from_s, until_s):
    class Switch(wsnsim.Process):
        def run(self, network):
            yield network.until(from_s)
            network.fail(1)
            yield network.until(until_s)
            network.recover(1)

    scenario = ring(link=PERFECT, steps=100, estimators=[wsnsim.Clms(step_size=0.1)])
    as_key = scenario.replace({"timing.outages": [{"node": 1, "from_s": from_s, "until_s": until_s}]})
    found = told(scenario.replace(processes=[Switch()]), "not a steady state")
    assert found == told(as_key, "not a steady state")
    assert len(found) == (from_s == 85)


@pytest.mark.parametrize(
    ("heads", "delay_s", "below", "warned"),
    [([0, 2], 1e-6, [], True), ([0, 2], 0, [], False), ([0], 1e-6, [], False), ([0, 2], 1e-6, ["relay"], True)],
)
def test_cluster_heads_that_are_read_before_they_combine_are_warned_of(heads, delay_s, below, warned):
    lower = [{"mode": mode, "clustering": {"heads": [0, 1, 2]}} for mode in below]
    top = {"mode": "diffusion", "clustering": {"heads": heads}, "delay_s": delay_s}
    scenario = ring(link=PERFECT, tiers=[*lower, top], steps=10)
    at_once = scenario.replace({f"tiers.{len(below)}.delay_s": 0})
    assert np.allclose(cross_checked(scenario)["msd"], cross_checked(at_once)["msd"]) != warned
    assert bool(told(scenario, "So it is the curve of")) == warned


AGENTS = [{"mode": "diffusion", "clustering": "every-node"}]


@pytest.mark.parametrize(
    ("keys", "ratio"),
    [
        ({"fusion.policy": "on-arrival"}, 4),
        ({"fusion": {"policy": "quorum", "quorum": 2}, "timing.offset_s": [0, 0.2, 0.4, 0.6]}, 2),
        ({"fusion": {"policy": "quorum", "quorum": 2}}, None),
        ({"fusion.policy": "on-arrival", "tiers": AGENTS}, None),
        ({}, None),
    ],
)
def test_estimators_that_more_updates_retune_are_warned_of(keys, ratio):
    estimators = ["rls", "nlms", wsnsim.Rls(name="whole", forgetting_factor=1), wsnsim.Clms(step_size=0.02)]
    found = told(ring(keys, link=PERFECT, estimators=estimators, steps=10), "each update")
    assert [each.split(":")[0] for each in found] == (["rls", "nlms"] if ratio else [])
    assert all(f"makes {ratio} times" in each for each in found)


def test_the_forgetting_factor_that_the_warning_gives_matches_periodic_updates():
    periodic = ring(link=PERFECT, estimators=[wsnsim.Rls(forgetting_factor=0.98)], steps=300)
    on_arrival = periodic.replace({"fusion.policy": "on-arrival"})
    advised = float(told(on_arrival, "each update")[0].split()[-1].rstrip("."))
    mended = on_arrival.replace({"estimators.0.forgetting_factor": advised})
    # The weights of one period's packets differ by under 2%, so the squared errors do by under 4%.
    np.testing.assert_allclose(
        cross_checked(mended)["run_steady_msd"], cross_checked(periodic)["run_steady_msd"], rtol=0.04
    )


@pytest.mark.parametrize(
    ("keys", "same"),
    [
        ({}, False),
        ({"tiers": AGENTS}, True),
        ({"tiers": [{"clustering": "every-node"}]}, True),
        ({"link": {"kind": "digital", "range_m": 320}}, True),
    ],
)
def test_an_estimator_without_an_equalizer_is_warned_of_where_that_changes_nothing(keys, same):
    scenario = ring(estimators=[wsnsim.Clms(step_size=0.02), wsnsim.ConventionalClms(step_size=0.02)], steps=10, **keys)
    assert np.allclose(*cross_checked(scenario)["msd"].values) == same
    assert bool(told(scenario, "changes nothing")) == same


def test_an_agents_sender_sees_the_agents_estimate():
    scenario = ring(link=PERFECT, tiers=AGENTS, sender={"kind": "censoring", "threshold": 0.5})
    scenario = scenario.replace({"fusion.broadcast_estimator": "bc-clms", "estimators.1.step_size": 0.2})
    told_each_step = scenario.replace({"fusion.broadcast_every": 1})
    np.testing.assert_allclose(cross_checked(scenario)["msd"], cross_checked(told_each_step)["msd"])
    assert not told(scenario, "stays zero") and told(scenario, "bc-clms leads")
    assert not told(scenario, "broadcast_estimator has no effect")


def test_a_sender_that_reads_an_estimate_that_it_never_hears_is_warned_of():
    class Blind(wsnsim.Sender):
        def decide(self, state, sample):
            return sample.time_s > 1

    class Seeing(wsnsim.Sender):
        def decide(self, state, sample):
            return not sample.estimate.any()

    assert told(ring(sender=Seeing(), steps=5), "stays zero")
    assert not told(ring(sender=Blind(), steps=5), "stays zero")
    assert not told(ring({"fusion.broadcast_every": 1}, sender=Seeing(), steps=5), "stays zero")


@pytest.mark.parametrize("engine", ["events", "slotted"])
@pytest.mark.parametrize("power_w", [-1e-3, 1e-3])
def test_a_negative_cost_counts_as_a_gain_and_is_warned_of(engine, power_w):
    class Solar(wsnsim.Energy):
        def transmit_j(self, bits, airtime_s, distance_m):
            return 1e-4

        @property
        def sleep_w(self):
            return power_w

    result = wsnsim.run(ring(energy=Solar(), steps=10), workers=1, engine=engine)
    assert result.dataset["energy_j"] == pytest.approx(40 * (1e-4 + power_w * (1 - 256 / 250_000)))
    assert ("negative joules for: sleep." in str(result.warnings)) == (power_w < 0)


@pytest.mark.parametrize(("at_s", "samples"), [(0, 4 * 10), (99, 4 * 5)])
def test_a_duty_cycle_is_idle_only_if_no_process_changes_the_period(at_s, samples):
    order = Order(method="set_period", value=0.25, at_s=at_s)
    scenario = ring(timing={"duty_cycle": 0.5, "duty_period_s": 1}, steps=5, processes=[order])
    assert cross_checked(scenario)["packets"].sum() == samples
    assert len(told(scenario, "timing.duty_cycle has no effect")) == (at_s == 99)


@pytest.mark.parametrize(("link", "idle"), [(PERFECT, True), ({"range_m": 320, "noise_variance": 0.08}, False)])
def test_a_power_that_changes_nothing_is_warned_of_whoever_sets_it(link, idle):
    plain = ring(link=link, steps=5)
    for scenario in (plain.replace(processes=[Order(value=1)]), plain.replace({"link.transmit_power_w": 1})):
        assert np.allclose(cross_checked(scenario)["msd"], cross_checked(plain)["msd"]) == idle
        assert len(told(scenario, "link.transmit_power_w has no effect")) == idle
