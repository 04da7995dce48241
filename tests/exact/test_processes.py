"""A user's own process."""

import itertools

import numpy as np
import pytest

import wsnsim
from tests.support import PARAMETER, PERFECT, assert_same, cross_checked, fates, ring, run, standard_errors


def with_process(body, overrides=None, **keys):
    class Own(wsnsim.Process):
        def run(self, network):
            return body(network)

    return ring(overrides, processes=[Own()], **{"link": PERFECT, "steps": 8} | keys)


def sample_times(scenario, node):
    packets = wsnsim.trace(scenario).packets
    assert not packets.duplicated(["node", "number"]).any()
    return packets[packets["node"] == str(node)]["sampled_s"].tolist()


def watch(network):
    while True:
        yield network.update()
        network.record("error", np.sum(abs(network.truth() - network.estimate("bc-clms")) ** 2))


@pytest.mark.parametrize("keys", [{}, {"tiers": [{"clustering": {"heads": [0, 2]}}], "timing.jitter_s": 2}])
def test_a_process_that_only_looks_sees_each_update_and_changes_nothing(keys):
    watched = with_process(watch, keys | {"signal.drift_variance_per_s": 0.01, "link.noise_variance": 0.1}, runs=3)
    dataset, alone = cross_checked(watched), run(watched.replace(processes=[]), engine="events")
    np.testing.assert_allclose(dataset["mean_error"], alone["mean_error"], atol=1e-12)
    if not keys:
        np.testing.assert_allclose(dataset["recorded"].sel(series="error"), alone["msd"].sel(estimator="bc-clms"))
        margin = np.log(alone["msd_high"] / alone["msd"]) * alone["msd"]
        np.testing.assert_allclose(dataset["recorded_margin"][0], margin[1])


def test_a_series_is_the_mean_of_each_period_and_has_gaps(tmp_path):
    def body(network):
        for value in (1, 2):
            network.record("=odd/name", value)
        yield network.until(7.5)
        network.record("=odd/name", network.time_s)

    result = wsnsim.run(with_process(body), workers=1, out=tmp_path)
    np.testing.assert_array_equal(result.dataset["recorded"][0], [1.5, *[np.nan] * 6, 7.5])
    assert result.summary()["series"] == {"=odd/name": 7.5}
    assert "'=odd/name,8,7.5" in (tmp_path / "series.csv").read_text() and (tmp_path / "series.png").exists()
    assert_same(wsnsim.load_result(tmp_path).dataset, result.dataset)


def test_it_reads_ages_batteries_heads_and_who_is_alive():
    seen = {}

    def body(network):
        yield network.until(3.5)
        seen.update(ages=network.ages_s(), charges=network.batteries_j(), alive=network.alive(), heads=network.heads())
        seen["error"] = np.sum(abs(PARAMETER - network.estimate(head="head-0")) ** 2)

    keys = {"timing": {"period_s": [1, 2, 9, 1], "outages": [{"node": 3, "from_s": 2}]}, "network.heads_m": [[1, 1]]}
    dataset = cross_checked(
        with_process(body, keys | {"tiers": [{}]}, energy={"kind": "cc2420", "battery_j": 1, "sleep_a": 0})
    )
    assert (seen["ages"].tolist(), seen["alive"].tolist()) == ([0.5, 1.5, 3.5, 2.5], [True, True, True, False])
    np.testing.assert_allclose(1 - seen["charges"], np.array([4, 2, 1, 2]) * 3 * 17.4e-3 * 256 / 250_000)
    assert (seen["heads"], seen["error"]) == ([4], pytest.approx(dataset["head_msd"].values[0, 0, 3]))


def test_it_asks_for_samples_and_changes_periods():
    def body(network):
        network.set_period(0, None)
        yield network.wait(2.5)
        network.sample(0)
        network.sample("1")
        network.set_period(2, 2)
        network.set_period(3, 0.25)
        yield network.wait(0.5)
        network.set_period(3, None)

    scenario = with_process(body, steps=7)
    times = [sample_times(scenario, node) for node in range(4)]
    assert times == [[2.5], [0, 1, 2, 2.5, 3, 4, 5, 6], [0, 1, 2, 4, 6], [0, 1, 2, 2.5, 2.75]]


def test_a_new_period_leaves_the_offset_duty_cycle_clock_jitter_and_randomness_as_they_are():
    def body(network):
        network.set_period(0, 2)
        yield network.until(11)
        network.set_period(0, 1)

    def times(**timing):
        return np.array(sample_times(with_process(body, steps=16, timing=timing), 0))

    np.testing.assert_array_equal(times(offset_s=4.5), [4.5, 6.5, 8.5, 10.5, 11.5, 12.5, 13.5, 14.5, 15.5])
    np.testing.assert_array_equal(times(duty_cycle=0.5, duty_period_s=6), [0, 2, 6, 8, 12, 13, 14])
    drifting = np.diff(times(clock={"drift_ppm": 1e5}))
    assert drifting[0] != 2 and drifting[-1] == pytest.approx(drifting[0] / 2)
    for timing in ({"jitter_s": 0.01}, {"sampling": "poisson"}):
        assert len(np.unique(np.diff(times(**timing)).round(6))) == len(times(**timing)) - 1


def nudge(network, first_s=0):
    """Changes the period every second, by so little that the number of samples stays."""
    yield network.wait(first_s)
    for step in itertools.count():
        network.set_period(0, 1 + 1e-9 * (step % 2))
        yield network.wait(1)


@pytest.mark.parametrize(
    "timing",
    [
        {"jitter_s": 1e-3},
        {"jitter_s": 1.5},
        {"jitter_s": 0.2, "clock": {"drift_ppm": -1e4}},
        {"jitter_s": 0.2, "offset_s": 10.9},
    ],
)
@pytest.mark.parametrize("first_s", [0, 1e-4])
def test_under_jitter_changes_of_period_neither_lose_nor_add_a_sample(timing, first_s):
    awake_from_10_to_50_s = {"offset_s": 10, "duty_cycle": 0.5, "duty_period_s": 100}
    scenario = with_process(lambda net: nudge(net, first_s), nodes=1, steps=65, timing=awake_from_10_to_50_s | timing)
    assert len(sample_times(scenario, 0)) == 40


def test_under_jitter_changes_of_period_keep_the_rate_of_random_sampling():
    scenario = with_process(nudge, nodes=1, steps=1020, timing={"sampling": "poisson", "jitter_s": 1})
    count = np.sum(np.array(sample_times(scenario, 0)) >= 20)
    assert abs(count - 1000) < standard_errors(1000) * np.sqrt(1000)


@pytest.mark.parametrize(
    "event",
    [
        lambda network: network.wait(5) | network.wait(9),
        lambda network: network.until(5) & network.wait(2),
        lambda network: network.wait(0) & network.wait(5),
        lambda network: network.update() & network.wait(5),
        lambda network: (network.wait(7) | network.update()) & (network.until(9) | (network.wait(1) & network.wait(5))),
    ],
)
def test_a_combined_wait_ends_first_in_its_instant(event):
    def body(network):
        yield event(network)
        network.fail(0)

    assert sample_times(with_process(body), 0) == [0, 1, 2, 3, 4]


def test_waiting_until_a_time_that_has_come_lets_no_sample_go_first():
    def body(network):
        yield network.until(0)
        network.fail(0)

    assert sample_times(with_process(body), 0) == []


def test_a_combined_wait_tells_which_event_ended_it():
    seen = []

    def body(network):
        yield network.wait(0.5)
        for seconds in (0.25, 5):
            timeout = network.wait(seconds)
            happened = yield network.update() | timeout
            seen.append((network.time_s, timeout in happened))

    cross_checked(with_process(body))
    assert seen == [(0.75, True), (1, False)]


def test_a_steered_sensor_reads_a_recordings_row_for_that_time_and_only_once(tmp_path):
    (tmp_path / "log.csv").write_text("t,u,d\n" + "".join(f"{row},1,{row}\n" for row in range(12)))
    read = []

    class Spy(wsnsim.Sender):
        def decide(self, state, sample):
            read.append(sample.measurement.real)

    def body(network):
        network.set_period(0, None)
        for time_s in (3, 3.7, 6.2):
            yield network.until(time_s)
            network.sample(0)
        yield network.until(9)
        network.set_period(0, 0.5)

    recording = {"file": tmp_path / "log.csv", "time_column": "t", "regressor_columns": ["u"], "target_column": "d"}
    cross_checked(with_process(body, nodes=1, steps=12, sender=Spy(), signal={"recording": recording}))
    assert read == [3, 6, 9, 10, 11]


@pytest.mark.parametrize("ask", ["estimate", "update"])
def test_in_diffusion_it_has_to_name_a_head(ask):
    def body(network):
        yield getattr(network, ask)()

    with pytest.raises(wsnsim.InputError, match="name a head"):
        cross_checked(with_process(body, tiers=[{"mode": "diffusion", "clustering": "every-node"}]))


def test_polling_every_sensor_each_period_is_their_own_sampling():
    def body(network):
        for sensor in range(network.sensors):
            network.set_period(sensor, None)
        while True:
            for sensor in range(network.sensors):
                network.sample(sensor)
            yield network.wait(1)

    polled = with_process(body, {"signal.drift_variance_per_s": 0.1}, link={"range_m": 320, "noise_variance": 0.08})
    np.testing.assert_allclose(
        cross_checked(polled)["mean_error"], cross_checked(polled.replace(processes=[]))["mean_error"], atol=1e-12
    )


@pytest.mark.parametrize(
    "link",
    [
        {"range_m": 320, "noise_variance": 0.08, "estimation_error_variance": 0.1},
        {"sensitivity_dbm": 23, "noise_variance": 0.08, "fading": {"correlation": 0.5}},
        {"kind": "digital", "sensitivity_dbm": -80, "frequency_hz": 2.4e9},
    ],
)
@pytest.mark.parametrize("mac", ["ideal", "aloha"])
def test_setting_a_power_is_giving_it_in_the_scenario(link, mac):
    def body(network):
        network.set_power(1, 0.04)
        yield network.wait(1)

    keys = {"link": link, "steps": 60, "period_s": 0.01, "timing": {"sampling": "poisson"}, "mac": mac}
    steered = with_process(body, energy={"amplifier_efficiency": 0.5}, **keys)
    given = steered.replace({"link.transmit_power_w": [0.01, 0.04, 0.01, 0.01]}, processes=[])
    for name in ("mean_error", "fates", "node_energy_j"):
        np.testing.assert_allclose(cross_checked(steered)[name], cross_checked(given)[name], atol=1e-12)


@pytest.mark.parametrize(("from_s", "until_s"), [(2.5, 7.5), (3, 8)])
def test_failing_a_node_is_an_outage(from_s, until_s):
    def body(network):
        yield network.until(from_s)
        network.fail(0)
        network.fail(0)
        yield network.until(until_s)
        network.recover(0)

    steered = with_process(body, tiers=[{"clustering": {"heads": [0, 2]}}], steps=10)
    given = steered.replace({"timing.outages": [{"node": 0, "from_s": from_s, "until_s": until_s}]}, processes=[])
    for name in ("mean_error", "fates", "settled"):
        np.testing.assert_array_equal(cross_checked(steered)[name], cross_checked(given)[name])
    assert fates(cross_checked(steered)).sum() == 35


def test_a_process_gives_the_same_in_workers_and_in_a_sweep():
    class Dice(wsnsim.Process):
        sides: int = 6

        def run(self, network):
            while True:
                network.record(f"d{self.sides}", network.random.integers(self.sides))
                yield network.wait(1)

    scenario = ring(processes=[Dice()], runs=6, steps=5)
    here = cross_checked(scenario)
    assert_same(run(scenario, workers=2), here)
    swept = wsnsim.sweep(scenario, {"processes.dice.sides": [6, 20]}, workers=1).dataset["recorded"]
    np.testing.assert_array_equal(swept.isel({"processes.dice.sides": 0}).sel(series="d6"), here["recorded"][0])


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda network: network.sample(4), "node: got 4; expected a place from 0 to 3"),
        (lambda network: network.fail("nobody"), "'nobody' is not the id of a node"),
        (lambda network: network.wait(-1), "wait: got -1"),
        (lambda network: network.record("x", 1j), "record: got 1j; expected a finite real number"),
        (lambda network: network.estimate("lms"), "there is no estimator 'lms'"),
        (lambda network: network.estimate(head=1), "node 1 is not a head"),
        (lambda network: network.set_power(0, 0), "set_power: got 0"),
    ],
)
def test_a_slip_with_the_handle_is_named(slip, message):
    def body(network):
        yield slip(network)

    with pytest.raises(wsnsim.InputError, match=message):
        cross_checked(with_process(body))


def test_a_process_that_is_no_generator_is_refused():
    with pytest.raises(wsnsim.InputError, match=r"processes.0: Own.run has no yield"):
        cross_checked(with_process(lambda network: None))


class PollFirst(wsnsim.Process):
    count: int

    def run(self, network):
        for sensor in range(network.sensors):
            network.set_period(sensor, None)
        for turn in range(10**9):
            network.sample(turn % self.count)
            yield network.wait(1)


def test_sensors_that_are_never_polled_count_in_the_mean_age():
    scenario = ring(nodes=6, link=PERFECT, steps=120)
    every, two = (cross_checked(scenario.replace(processes=[PollFirst(count=count)])) for count in (6, 2))
    assert two["node_age_s"].values[2:].tolist() == [60] * 4
    assert two["mean_age_s"] == pytest.approx(two["node_age_s"].mean())
    assert two["mean_age_s"] > 10 * every["mean_age_s"]
