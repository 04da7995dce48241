"""Results known from queueing theory, from ns-3, and from the estimators' own promise."""

import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, assert_mean, assert_share, bias_misses, cross_checked, fates, ring, run
from wsnsim import Scenario
from wsnsim.radio.oqpsk import bit_error_rate

AIRTIME_S = 1e-3
TIMED = {"payload_bytes": 25, "bit_rate_bps": 200_000}


def replicated(scenario, measure, times=12):
    """Packets of one run are not independent, so standard errors come from whole runs."""
    return [measure(cross_checked(scenario.replace(seed=seed))) for seed in range(times)]


def loaded(kind, nodes, load, steps, **mac):
    timing, period_s = {"sampling": "poisson"}, nodes * AIRTIME_S / load
    return ring(
        nodes=nodes, link=PERFECT, mac={"kind": kind, **TIMED, **mac}, timing=timing, period_s=period_s, steps=steps
    )


def share_that_survives(dataset):
    return float(dataset["delivered"].sum() / (dataset["delivered"].sum() + fates(dataset)["collided"]))


@pytest.mark.parametrize("load", [0.25, 1.0])
def test_pure_aloha(load):
    """Another node is silent if it is idle now and starts nothing for one airtime. This tends to e^(−2G)."""
    expected = ((1 - load / 30) * np.exp(-load / 30)) ** 29
    assert expected == pytest.approx(np.exp(-2 * load), rel=0.06)
    assert_mean(replicated(loaded("aloha", 30, load, 100), share_that_survives), expected)


@pytest.mark.parametrize("load", [0.5, 2.0])
def test_slotted_aloha(load):
    """Each other node uses a slot with probability G/N. This tends to e^(−G)."""
    assert_mean(replicated(loaded("slotted-aloha", 30, load, 100), share_that_survives), (1 - load / 30) ** 29)


@pytest.mark.parametrize("load", [0.3, 0.7])
def test_m_d_1_waiting_time(load):
    latencies = replicated(loaded("ideal", 1, load, 5000), lambda dataset: float(dataset["mean_latency_s"]))
    assert_mean(latencies, AIRTIME_S * (1 + load / (2 * (1 - load))))


def test_a_radio_with_no_queue_loses_packets_as_erlang_says():
    scenario = loaded("ideal", 1, 0.8, 2000, queue_packets=0)
    assert_mean(replicated(scenario, lambda dataset: 1 - float(dataset["delivery_ratio"])), 0.8 / 1.8)


def test_age_of_information_under_independent_losses():
    scenario = ring(link={"kind": "digital", "success_probability": 0.4}, steps=20_000, period_s=2)
    assert_mean(replicated(scenario, lambda dataset: float(dataset["mean_age_s"])), 2 * (1 / 0.4 - 0.5))


NS3 = [  # ns-3 3.37, lr-wpan, 50-byte payloads: sensors, packets a second, ACK, delivery, mean latency in ms
    (1, 5, False, 1.0000, 3.637),
    (1, 5, True, 1.0000, 3.650),
    (10, 2, False, 0.9958, 3.749),
    (10, 10, False, 0.9739, 4.685),
    (10, 20, False, 0.9219, 6.527),
    (10, 2, True, 1.0000, 3.855),
    (10, 10, True, 0.9948, 5.607),
    (10, 20, True, 0.9332, 10.570),
    (50, 2, True, 0.9914, 5.574),
]
NS3_OVERLOADED = [(10, 30, True, 0.7686, 21.792), (10, 40, False, 0.7373, 12.745), (50, 6, True, 0.7491, 12.978)]


@pytest.mark.parametrize(("cca", "row"), [("whole", row) for row in NS3] + [("end", row) for row in NS3_OVERLOADED])
def test_the_802154_star_agrees_with_ns3(cca, row):
    sensors, rate, ack, delivery, latency_ms = row
    keys = {"network.nodes": sensors, "mac.ack": ack, "mac.cca": cca}
    dataset = cross_checked(Scenario.load("star-802154", keys, period_s=1 / rate, steps=15_000 // sensors, runs=1))
    assert dataset["delivery_ratio"] == pytest.approx(delivery, abs=0.02)
    assert 1e3 * dataset["mean_latency_s"] == pytest.approx(latency_ms, rel=0.15)


def test_a_lone_frame_near_the_sensitivity_fails_by_the_error_model():
    """The noise is kT over 5 MHz at 290 K, and the node is 98 m away."""
    keys = {"network.nodes": 1, "network.size_m": 196, "mac.ack": False, "mac.payload_bytes": 116}
    dataset = cross_checked(Scenario.load("star-802154", keys, runs=1, steps=10_000, timing={}))
    snr = 10 ** ((-46.6777 - 30 * np.log10(98) + 106.987) / 10)
    assert_share(dataset["delivered"].item(), 10_000, (1 - bit_error_rate(snr)) ** (8 * 133))


def test_frames_that_start_together_favour_no_node():
    keys = {"network.nodes": 2, "mac.ack": False, "mac.min_backoff_exponent": 0}
    delivered = cross_checked(Scenario.load("star-802154", keys, runs=1, steps=2000, timing={}))["delivered"].values
    assert_share(delivered[0], delivered.sum(), 0.5)
    assert_share(delivered.sum(), 2000, (1 - bit_error_rate(1)) ** (8 * 67))


def test_a_measured_link_loses_as_measured():
    network = {"edges": [["a", "b", 0.7], ["b", "sink", 0.4]], "routing": "fewest-hops"}
    delivered = cross_checked(ring(network=network, link={"kind": "digital"}, steps=5000))["delivered"].values
    assert_share(delivered[0], 5000, 0.28)
    assert_share(delivered[1], 5000, 0.4)


@pytest.mark.parametrize(
    "tier",
    [
        {"mode": "relay"},
        {"mode": "combine", "every": 5, "combiner": "information"},
        {"mode": "combine", "every": 5, "feedback": True, "link": {"range_m": 500, "noise_variance": 1e-4}},
        {"mode": "diffusion", "combiner": "metropolis", "link": {"kind": "digital", "range_m": 500}},
    ],
    ids=str,
)
def test_bc_clms_stays_unbiased_through_the_hierarchy_and_clms_does_not(tier):
    online = {"kind": "bc-clms", "name": "online", "step_size": 0.03, "link_noise_variance": "online"}
    estimators = [wsnsim.Clms(step_size=0.03), wsnsim.BcClms(step_size=0.03), online]
    tiers = [tier | {"clustering": {"kind": "k-means", "clusters": 3}}]
    scenario = ring({"link.noise_variance": 0.2}, nodes=12, runs=240, steps=300, tiers=tiers, estimators=estimators)
    dataset = run(scenario, engine="slotted")
    assert bias_misses(dataset, "bc-clms") <= 1
    assert bias_misses(dataset, "online") <= 1
    assert bias_misses(dataset, "clms") > 3


def test_an_estimate_gains_the_noise_of_the_link_that_it_crosses():
    link = {"fading": "none", "range_m": 999, "noise_variance": 0.01}
    tiers = [{"clustering": {"heads": [0]}, "link": link}]
    scenario = ring({"signal.noise_variance": 0, "estimators.*.step_size": 0.1}, link=PERFECT, tiers=tiers, steps=1000)
    assert_mean(cross_checked(scenario)["msd"].values[0, 200:], 3 * 0.01 * 0.245**2.5 / 0.01)
