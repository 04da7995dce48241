import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT, cross_checked, fates, ring, run, windows_of
from wsnsim.sensing.clock import next_slot_ns


def plain(overrides=None, **keys):
    return ring(overrides, **{"link": PERFECT, "nodes": 2, "steps": 6} | keys)


def ages(scenario):
    return [np.round(window.age_s, 9).tolist() for window in windows_of(scenario, engine="events")]


def sample_times(scenario, node="0"):
    packets = wsnsim.trace(scenario).packets
    return packets[packets["node"] == node]["sampled_s"].tolist()


@pytest.mark.slow
def test_a_million_steps_of_a_tenth_of_a_second_gain_and_lose_no_tick():
    dataset = run(
        plain(nodes=1, steps=1_000_000, period_s=0.1, estimators=[wsnsim.Clms(step_size=0.01)]), engine="events"
    )
    assert dataset["packets"].item() == fates(dataset)["used"] == 1_000_000
    assert dataset["time_s"][-1] == 99_999.9
    assert dataset["mean_age_s"] == pytest.approx(0.05, abs=1e-12)


def test_at_one_instant_the_order_is_sample_arrive_fuse():
    assert ages(plain()) == [[0, 0]] * 6
    assert ages(plain({"timing.delay_s": 2})) == [[2, 2]] * 4
    assert ages(plain({"timing.delay_s": 1e-9})) == [[1, 1]] * 5


def test_a_deadline_waits_for_packets_that_are_not_too_late():
    scenario = plain({"timing.delay_s": [0.3, 0.31], "fusion.deadline_s": 0.3}, steps=3)
    assert ages(scenario) == [[0.3], [1.3, 0.3], [1.3, 0.3]]
    strict = cross_checked(scenario.replace({"fusion.max_age_s": 0.3}))
    assert strict["fates"].sel(fate=["used", "stale", "in_flight"]).values.tolist() == [[3, 0, 0], [0, 2, 1]]


def test_on_arrival_makes_one_update_of_each_packet():
    assert ages(plain({"fusion.policy": "on-arrival", "timing.delay_s": [0.1, 0.1]}, steps=2)) == [[0.1]] * 4


def test_a_quorum_counts_different_nodes_and_times_out():
    def quorum(count, **timing):
        return ages(
            plain(nodes=3, steps=1, timing=timing, fusion={"policy": "quorum", "quorum": count, "timeout_s": 0.25})
        )

    assert quorum(2, delay_s=[0.1, 0.2, 0.6]) == [[0.2, 0.2], [0.85]]
    assert quorum(1, delay_s=[0.1, 0.1, 0.6]) == [[0.1, 0.1], [0.6]]
    assert quorum(2, period_s=[0.1, 5, 5], offset_s=[0, 2, 2])[0] == [0.25, 0.15, 0.05]


def test_age_weights_scale_a_packets_share_of_the_update():
    late = plain({"timing.delay_s": 2, "link.noise_variance": 0.1}, steps=30)
    weighted = cross_checked(late.replace({"fusion.age_half_life_s": 1}))
    np.testing.assert_allclose(
        weighted["mean_error"], cross_checked(late.replace({"estimators.*.step_size": 0.005}))["mean_error"]
    )


def test_latency_and_age_of_information_by_hand():
    dataset = cross_checked(plain({"timing.delay_s": [0, 0.25]}, steps=4))
    np.testing.assert_allclose(dataset["node_latency_s"], [0, 0.25])
    # The second node's age climbs from 0 to 1.25, twice from 0.25 to 1.25, and then to 1.
    np.testing.assert_allclose(dataset["node_age_s"], [0.5, (1.25**2 / 2 + 2 * 0.75 + 0.75 * 0.625) / 4])
    np.testing.assert_allclose(dataset["latency_s"].sel(quantile=[0.5, 0.51]), [0, 0.25])


def test_period_offset_drift_and_resynchronization():
    assert sample_times(plain(timing={"period_s": [2, 1], "offset_s": 0.5})) == [0.5, 2.5, 4.5]
    fast = {"clock": {"drift_ppm": 250_000}}
    assert sample_times(plain(timing=fast, steps=3)) == [0, 0.8, 1.6, 2.4]
    assert sample_times(plain({"timing.clock.resync_s": 3}, timing=fast, steps=5)) == [0, 0.8, 1.6, 3, 3.8, 4.6]
    assert sample_times(plain(timing={"clock": {"error_s": -0.1, "resync_s": 2}}, steps=3)) == [0.1, 1.1, 2]


def test_duty_cycles():
    scenario = plain(timing={"duty_cycle": [0.5, 0], "duty_period_s": 4}, steps=10)
    assert (sample_times(scenario), sample_times(scenario, "1")) == ([0, 1, 4, 5, 8, 9], [])


def test_nodes_fail_recover_and_join():
    outages = [
        {"node": 0, "from_s": 1, "until_s": 3},
        {"node": 0, "from_s": 2, "until_s": 4},
        {"node": 1, "until_s": 4},
    ]
    scenario = plain(timing={"outages": outages})
    assert (sample_times(scenario), sample_times(scenario, "1")) == ([0, 4, 5], [4, 5])


@pytest.mark.parametrize(("policy", "sent"), [("drop-newest", [0, 1, 3]), ("drop-oldest", [0, 2, 4])])
def test_airtime_and_a_bounded_queue(policy, sent):
    mac = {"payload_bytes": 30, "bit_rate_bps": 100, "queue_packets": 1, "queue_policy": policy}
    packets = wsnsim.trace(plain(nodes=1, steps=8, mac=mac)).packets.dropna(subset="arrived_s")
    assert (packets["number"].tolist(), packets["arrived_s"].tolist()) == (sent, [2.4, 4.8, 7.2])


def test_drawn_delays_reorder_packets():
    packets = wsnsim.trace(plain({"timing.delay_s": {"kind": "uniform", "high_s": 5}}, nodes=1, steps=40)).packets
    assert not packets["arrived_s"].dropna().is_monotonic_increasing


def test_a_jump_is_seen_by_the_sample_taken_at_its_time():
    scenario = plain({"signal.noise_variance": 0, "signal.jumps": [{"time_s": 2, "parameter": [0, 0, 0]}]})
    assert [not window.measurements.any() for window in windows_of(scenario)] == [False] * 2 + [True] * 4


@pytest.mark.parametrize("mac", ["ideal", "aloha", "slotted-aloha", "tdma", "csma"])
def test_a_trace_has_the_fates_of_the_untraced_run(mac):
    scenario = ring({"mac.kind": mac, "timing.sampling": "poisson", "period_s": 0.005}, steps=200)
    packets, counted = wsnsim.trace(scenario).packets, cross_checked(scenario)["fates"].to_series()
    assert packets.groupby(["node", "fate"], observed=True).size().to_dict() == counted[counted > 0].to_dict()


@pytest.mark.parametrize("period_s", [1 / 30, 1 / 7, 2 / 3])
@pytest.mark.parametrize("ratio", [30, 2, 1 / 7, 1 / 3])
def test_periods_in_a_whole_ratio_stay_in_step(period_s, ratio):
    """Every sample that falls on a step is used at that very step, and its delay is three steps exactly."""
    timing = {"period_s": ratio * period_s, "delay_s": 3 * period_s}
    scenario = plain(nodes=1, steps=603, period_s=period_s, timing=timing, fusion={"max_age_s": 3 * period_s})
    assert fates(cross_checked(scenario))["used"] == 600 // max(ratio, 1)


def test_duty_periods_outages_jumps_and_resynchronization_stay_in_step_with_a_rounded_period():
    def numbers(**timing):
        return wsnsim.trace(plain(nodes=1, steps=90, period_s=1 / 30, timing=timing)).packets["number"].tolist()

    assert numbers(duty_cycle=0.1, duty_period_s=1) == [0, 1, 2, 30, 31, 32, 60, 61, 62]
    assert numbers(outages=[{"node": 0, "from_s": 1}]) == list(range(30))
    scenario = plain(nodes=1, steps=31, period_s=1 / 30)
    assert (
        sample_times(scenario.replace({"timing.clock": {"drift_ppm": 1e3, "resync_s": 1}}))[30] == 30 * 33333333 / 1e9
    )
    jumping = scenario.replace({"signal.noise_variance": 0, "signal.jumps": [{"time_s": 1, "parameter": [0, 0, 0]}]})
    assert [window.measurements.any() for window in windows_of(jumping)] == [True] * 30 + [False]


def test_a_tdma_frame_of_one_period_stays_in_step():
    scenario = plain(nodes=3, steps=500, period_s=0.1, mac={"kind": "tdma", "slot_s": 0.1 / 3})
    packets = wsnsim.trace(scenario).packets
    assert (packets["arrived_s"] - packets["sampled_s"]).round(10).nunique() == 3


def test_a_sample_is_not_held_back_by_a_clock_that_was_just_set_right():
    slow = {"clock": {"drift_ppm": -375_000, "resync_s": 4}}
    assert sample_times(plain(timing=slow, steps=6)) == [0, 1.6, 3.2, 4, 4.8, 5.6]


@pytest.mark.parametrize("rate", [0.3, 1.01, 3])
def test_finding_a_slot_takes_few_looks_at_a_clock_however_far_it_has_drifted(rate):
    looks = []

    def true_time(local_ns):
        looks.append(local_ns)
        return round(local_ns * rate)

    assert next_slot_ns(true_time, round(10**15 * rate) - 1, 0, 1000) == round(10**15 * rate)
    assert len(looks) < 2 * np.log2(10**15)


def test_a_users_clock_with_a_list_for_the_sensors_still_runs_with_dedicated_heads():
    class Listed(wsnsim.Clock):
        def start(self, node, random):
            return lambda local_ns: local_ns + [5, 7][node]

    scenario = plain({"network.heads_m": [[1, 1]], "tiers": [{"mac": "tdma"}], "timing.clock": Listed()})
    with pytest.warns(wsnsim.SimulationWarning, match="dedicated heads, so they keep true time"):
        wsnsim.run(scenario, workers=1)


@pytest.mark.parametrize("period_s", [1, 1 / 7, 1 / 60, 0.14])
@pytest.mark.parametrize(("offset", "delay", "deadline"), [(1 / 2, 1 / 2, 0), (2 / 3, 2 / 3, 1 / 3), (1 / 7, 6 / 7, 0)])
def test_fractions_of_a_period_that_add_up_do_not_come_late(period_s, offset, delay, deadline):
    timing = {"offset_s": offset * period_s, "delay_s": delay * period_s}
    fusion = {"deadline_s": deadline * period_s, "max_age_s": delay * period_s}
    assert fates(cross_checked(plain(nodes=1, period_s=period_s, timing=timing, fusion=fusion)))["used"] == 5


@pytest.mark.parametrize("period_s", [1 / 7, 1 / 60])
def test_tiers_whose_delays_fill_a_period_do_so_in_any_unit(period_s):
    def curve(period_s):
        tiers = [{"clustering": {"heads": heads}, "feedback": True, "delay_s": period_s / 4} for heads in ([0, 2], [2])]
        return cross_checked(plain(nodes=4, steps=20, period_s=period_s, tiers=tiers))["msd"]

    np.testing.assert_allclose(curve(period_s), curve(1))


@pytest.mark.parametrize("floor_ns", [0, 3])
def test_a_slot_is_found_on_a_clock_that_never_reads_a_time_before_the_run(floor_ns):
    assert next_slot_ns(lambda local_ns: max(floor_ns, local_ns - 5), 0, 0, 1000) == floor_ns
