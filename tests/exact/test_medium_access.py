import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, cross_checked, fates, ring
from wsnsim import Scenario

AIRTIME_S = 32 * 8 / 250_000


def star(overrides, **keys):
    keys = {"runs": 1, "steps": 1, "timing": {}} | keys
    return Scenario.load("star-802154", keys).replace({"network.nodes": 2} | overrides)


def microseconds(column):
    return np.round(column.to_numpy() * 1e6).astype(int).tolist()


@pytest.mark.parametrize(("gap_s", "collided"), [(AIRTIME_S, 0), (AIRTIME_S - 1e-9, 2)])
def test_aloha_frames_collide_only_if_they_overlap(gap_s, collided):
    scenario = ring(nodes=2, steps=1, link=PERFECT, mac="aloha", timing={"offset_s": [0, gap_s]})
    assert fates(cross_checked(scenario))["collided"] == collided


def test_tdma_with_true_clocks_never_collides_even_with_no_guard():
    counts = fates(cross_checked(ring(link=PERFECT, mac="tdma", period_s=4 * AIRTIME_S, steps=500)))
    assert counts["used"] + counts["in_flight"] == 2000 and counts["in_flight"] == 4


@pytest.mark.parametrize(("guard_s", "ppm"), [(1e-4, 40), (2e-4, 20)])
def test_tdma_collides_when_drift_has_eaten_the_guard(guard_s, ppm):
    clock, due_s = {"drift_ppm": [-ppm / 2, ppm / 2]}, guard_s / (ppm * 1e-6)
    mac = {"kind": "tdma", "slot_s": AIRTIME_S + guard_s}
    period_s = 10 * mac["slot_s"]
    scenario = ring(nodes=2, link=PERFECT, mac=mac, timing={"clock": clock}, period_s=period_s, steps=1000)
    frames = wsnsim.trace(scenario).frames
    assert 0 <= frames[frames["outcome"] == "collided"]["end_s"].min() - due_s <= period_s
    assert fates(cross_checked(scenario.replace({"timing.clock.resync_s": 0.99 * due_s})))["collided"] == 0


def test_csma_timing_of_one_node():
    """CCA 128 µs, turnaround 192, 67 bytes of 32 µs, turnaround, an ACK of 11 bytes, LIFS 640, and again."""
    frames = wsnsim.trace(star({"network.nodes": 1, "mac.min_backoff_exponent": 0, "timing.period_s": 0.001})).frames
    assert microseconds(frames["start_s"][:3]) == [320, 2656, 3968]
    assert microseconds(frames["end_s"][:2]) == [2464, 3008]


@pytest.mark.parametrize(("payload", "space_us"), [(7, 192), (8, 640)])
def test_frames_of_up_to_18_bytes_get_the_short_space(payload, space_us):
    keys = {"mac.min_backoff_exponent": 0, "timing.period_s": 1e-4, "mac.ack": False, "mac.payload_bytes": payload}
    frames = wsnsim.trace(star({"network.nodes": 1} | keys)).frames
    assert microseconds(frames["start_s"])[1] - microseconds(frames["end_s"])[0] == space_us + 320


def test_a_node_out_of_range_retries_three_times_after_the_ack_wait():
    trace = wsnsim.trace(star({"network.nodes": 1, "network.size_m": 400, "mac.min_backoff_exponent": 0}))
    assert trace.packets[["fate", "transmissions"]].values.tolist() == [["faded", 4]]
    assert np.diff(microseconds(trace.frames["start_s"])).tolist() == [2144 + 864 + 320] * 3


def test_a_busy_channel_ends_in_access_failure():
    keys = {"mac.min_backoff_exponent": 0, "mac.max_backoffs": 0, "timing.offset_s": [0, 0.001]}
    assert wsnsim.trace(star(keys)).packets["fate"].tolist()[1] == "access_failure"


@pytest.mark.parametrize(("cca", "fate"), [("whole", "access_failure"), ("end", "in_flight")])
def test_a_frame_that_ends_during_the_assessment(cca, fate):
    keys = {"mac.min_backoff_exponent": 0, "mac.max_backoffs": 0, "mac.ack": False, "timing.offset_s": [0, 0.0024]}
    assert wsnsim.trace(star(keys | {"mac.cca": cca})).packets["fate"].tolist()[1] == fate


@pytest.mark.parametrize(
    ("distances_m", "outcomes"), [((30, 60), ["received", "collided"]), ((60, 30), ["collided"] * 2)]
)
def test_hidden_terminals_collide_and_only_a_strong_first_frame_is_captured(distances_m, outcomes):
    keys = {"mac.min_backoff_exponent": 0, "mac.ack": False, "timing.offset_s": [0, 0.001]}
    scenario = star(keys).replace(network={"positions_m": [[distances_m[0], 0], [-distances_m[1], 0]]})
    assert wsnsim.trace(scenario).frames["outcome"].tolist() == outcomes


def test_acknowledgements_cross_the_measured_way_back():
    network = {"edges": [["a", "sink", 1.0], ["sink", "a", 0.0]]}
    dataset = cross_checked(ring(network=network, link={"kind": "digital"}, mac="csma"))
    assert (dataset["delivered"].item(), dataset["transmissions"].item()) == (50, 200)


def test_a_packet_whose_ack_is_lost_is_used_once():
    scenario = star({"network.nodes": 10, "timing.sampling": "poisson"}, period_s=0.04, steps=300)
    trace, dataset = wsnsim.trace(scenario), cross_checked(scenario)
    received = trace.frames[(trace.frames["kind"] == "data") & (trace.frames["outcome"] == "received")]["packet"]
    assert received.duplicated().any()
    assert dataset["delivered"].sum() == received.nunique()
    assert fates(dataset).sum() == dataset["packets"].sum()
