"""Senders, and the downlink that tells them the estimate."""

from typing import ClassVar

import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, cross_checked, fates, ring, run, windows_of

CENSORING = {"kind": "censoring", "threshold": 0.6}
BITS = 8 * 32


class Listener(wsnsim.Sender):
    heard: ClassVar[list] = []

    def decide(self, state, sample):
        self.heard.append((sample.node, sample.time_s, sample.estimate))
        return sample


def heard_in(scenario):
    """By node and time: the estimate's error. Also the dataset."""
    Listener.heard.clear()
    dataset = cross_checked(scenario.replace(sender=Listener()))
    return {(node, time): scenario.signal.parameter - estimate for node, time, estimate in Listener.heard}, dataset


def error_after(dataset, step, estimator=0):
    return dataset["mean_error"].values[estimator, step - 1] @ [1, 1j]


def test_a_sender_that_sends_everything_and_a_downlink_change_no_sample():
    plain = ring({"link.estimation_error_variance": 0.1})
    looped = plain.replace({"fusion.broadcast_every": 2}, sender=Listener())
    np.testing.assert_allclose(cross_checked(looped)["mean_error"], cross_checked(plain)["mean_error"], atol=1e-12)


def test_censoring_sends_just_the_samples_that_are_predicted_badly_and_pays_for_no_other():
    scenario = ring(link=PERFECT, energy="first-order", mac="tdma", fusion={"deadline_s": 0.5})
    large = sum((abs(window.measurements) > 0.6).sum() for window in windows_of(scenario))
    censored, whole = cross_checked(scenario.replace(sender=CENSORING)), cross_checked(scenario)
    assert fates(censored)[["used", "withheld"]].tolist() == [large, 200 - large]
    assert (censored["transmissions"], censored["delivery_ratio"]) == (large, 1)
    assert censored["energy_j"] == pytest.approx(whole["energy_j"].item() * large / 200)


def test_a_sender_alters_samples_with_a_state_and_a_stream_for_each_sensor():
    class Counter(wsnsim.Sender):
        def init(self, node, length):
            return [10 * node]

        def decide(self, state, sample):
            state[0] += 1
            return sample.replace(regressors=np.full(3, sample.random.random()), measurement=state[0])

    first, second = windows_of(ring(link=PERFECT, nodes=2, steps=2, sender=Counter()))
    assert (first.measurements.tolist(), second.measurements.tolist()) == ([1, 11], [2, 12])
    assert len({*first.regressors[:, 0], *second.regressors[:, 0]}) == 4


@pytest.mark.parametrize("answer", [lambda sample: 3.5, lambda sample: sample.replace(regressors=[1, np.nan, 1])])
def test_what_is_no_sample_is_refused(answer):
    class Odd(wsnsim.Sender):
        def decide(self, state, sample):
            return answer(sample)

    with pytest.raises(wsnsim.InputError, match=r"sender: Odd.decide gave .* at node 0, at 0 s"):
        cross_checked(ring(sender=Odd()))


@pytest.mark.parametrize(("leader", "place"), [(None, 0), ("bc-clms", 1)])
@pytest.mark.parametrize(
    ("keys", "frames"),
    [
        ({}, 1),
        ({"mac": "csma", "timing.offset_s": [0, 0.1, 0.2, 0.3], "fusion.deadline_s": 0.5}, 1),
        ({"network.edges": [[0, 1], [1, 2], [2, "sink"], [3, 2]], "network.routing": "fewest-hops"}, 3),
        ({"tiers": [{"mode": "relay", "clustering": {"kind": "given", "members": {"0": [1], "2": [3]}}}]}, 3),
    ],
)
def test_every_sensor_hears_the_leaders_estimate_in_one_frame_from_each_node_on_the_way(keys, frames, leader, place):
    estimators = [wsnsim.Clms(step_size=0.02), wsnsim.BcClms(step_size=0.05)]
    plain = ring(keys, link=PERFECT, steps=10, estimators=estimators)
    errors, dataset = heard_in(plain.replace({"fusion.broadcast_every": 4, "fusion.broadcast_estimator": leader}))
    for (_, time_s), error in errors.items():
        expected = error_after(dataset, int(time_s) // 4 * 4, place) if time_s >= 4 else plain.signal.parameter
        np.testing.assert_allclose(error, expected, atol=1e-12)
    assert dataset["transmissions"] - cross_checked(plain)["transmissions"] == 2 * frames
    assert dataset["broadcast_fates"].sel(fate="used") == dataset["broadcast_fates"].sum() == 2 * 4


def test_a_head_broadcasts_its_own_estimate_and_pays_to_reach_its_farthest_member():
    network = {"positions_m": [[10, 0], [30, 0], [-20, 0]], "heads": [0]}
    plain = ring(network=network, link=PERFECT, steps=5, tiers=[{"every": 9}], energy="first-order")
    errors, dataset = heard_in(plain.replace({"fusion.broadcast_every": 1}))
    assert np.sum(abs(errors[2, 4]) ** 2) == pytest.approx(dataset["head_msd"].values[0, 0, 3])
    np.testing.assert_array_equal(errors[0, 4], errors[2, 4])
    extra_j = (dataset["node_energy_j"] - cross_checked(plain)["node_energy_j"]).sum("use")
    np.testing.assert_allclose(extra_j, 5 * BITS * np.array([50e-9 + 10e-12 * 30**2, 50e-9, 50e-9]))


def test_a_sleeping_radio_wakes_for_a_broadcast_and_no_longer():
    dataset = cross_checked(ring({"fusion.broadcast_every": 10}, link=PERFECT, energy="cc2420"))
    np.testing.assert_allclose(dataset["node_energy_j"].sel(use="listen"), 5 * 3 * 18.8e-3 * BITS / 250_000)


def test_a_broadcast_contends_like_any_frame():
    def counts(mac):
        dataset = cross_checked(ring({"fusion.broadcast_every": 1}, nodes=1, link=PERFECT, mac=mac))
        return fates(dataset)["collided"], dataset["broadcast_fates"].sel(fate="collided")

    assert counts("aloha") == (50, 50)
    assert counts("tdma") == (0, 0)


def test_the_leader_is_named_and_censoring_by_nothing_is_warned_of():
    with pytest.warns(wsnsim.SimulationWarning, match="clms leads: .* not like for like"):
        wsnsim.run(ring({"fusion.broadcast_every": 5}, sender=CENSORING), workers=1)
    with pytest.warns(wsnsim.SimulationWarning, match="sensors hear no estimate"):
        result = wsnsim.run(ring(sender=CENSORING), workers=1)
    assert "sender" in result.summary()["estimators"]["clms"]["theory_note"]
    with pytest.raises(wsnsim.InputError, match=r"sender\.kind: the slotted engine cannot"):
        run(ring(sender=CENSORING), engine="slotted")
    with pytest.raises(wsnsim.InputError, match=r"fusion.broadcast_estimator: .* Did you mean 'bc-clms'"):
        ring({"fusion.broadcast_estimator": "bcclms"})


@pytest.mark.parametrize("tiers", [[], [{"mode": "relay", "clustering": {"heads": [1]}}]])
def test_listeners_behind_a_lost_broadcast_are_counted(tiers):
    network = {"edges": [[0, 1], [1, 2], [2, "sink"]], "routing": "fewest-hops"}
    link = {"kind": "digital", "success_probability": 0.7}
    data = cross_checked(ring({"fusion.broadcast_every": 1}, network=network, link=link, tiers=tiers))
    listeners = 4 if tiers else 3  # node 2 forwards for the relay, and is its member too
    assert data["broadcast_fates"].sum() == listeners * 50 and data["broadcast_fates"].sel(fate="no_route") > 0


def test_a_broadcast_is_rounded_clipped_and_real_as_the_link_and_the_signal_are():
    heard = []

    class Spy(wsnsim.Sender):
        def decide(self, state, sample):
            heard.append(sample.estimate)
            return sample

    keys = {"fusion.broadcast_every": 1, "signal.values": "real", "signal.parameter": [0.4, 3]}
    cross_checked(ring(keys, sender=Spy()))
    assert np.any(heard) and not np.imag(heard).any()
    heard.clear()
    link = PERFECT | {"quantizer": {"bits": 3, "full_scale": 4}}
    data = cross_checked(ring(keys, link=link, sender=Spy()))
    assert set(np.real(heard[4:]).ravel() % 1) == {0.5} and data["message_clipped"] == 0
