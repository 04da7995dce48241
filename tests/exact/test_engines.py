"""One seed gives one trajectory, however it is computed."""

import itertools

import numpy as np
import pytest
import simpy

import wsnsim
from tests.ingredients import EVERY_KIND
from tests.support import PERFECT, assert_close, assert_same, cross_checked, paper, ring, run, windows_of
from wsnsim.engines.events.base.scheduling import DirectQueue
from wsnsim.engines.events.estimation import buffered as estimation
from wsnsim.engines.slotted import star
from wsnsim.estimation.tally import Tally
from wsnsim.study.running.pairwise_sum import PairwiseSum

SYNCHRONOUS = [
    {},
    {"link.kind": "digital"},
    {"link": {"kind": "digital", "success_probability": [0, 0.3, 0.9, 1], "fading": {"correlation": 0.8}}},
    {"link.fading.correlation": [0, 0.5, 0.9, 1], "link.fading.variance": [1, 2, 3, 4]},
    {"link.estimation_error_variance": [0, 0.1, 0.1, 0.2], "link.fading.correlation": 0.9},
    {"link.estimation_error_variance": 0.05, "link.alarm": "true-snr"},
    {"link.fading": {"kind": "rician", "k_factor": 3, "correlation": 0.7}},
    {"link.fading": {"kind": "nakagami", "m": 2}, "link.shadowing_db": 3},
    {"link.fading": {"kind": "log-normal", "sigma_db": 4}},
    {"signal.drift_variance_per_s": 1e-3, "signal.jumps": [{"time_s": 3, "parameter": [1, 1j, 0]}], "period_s": 0.1},
    {"network.layout": "uniform", "network.redraw": True},
    {"signal.parameter": [1j] * 6},
]


@pytest.mark.parametrize("overrides", SYNCHRONOUS, ids=str)
def test_both_engines_give_the_same_result(overrides):
    scenario = ring(overrides, runs=3, steps=400, estimators=EVERY_KIND)
    fast, slow = (run(scenario, engine=engine) for engine in ("slotted", "events"))
    assert (fast.attrs["engine"], slow.attrs["engine"]) == ("slotted", "events")
    assert_close(fast, slow)


@pytest.mark.parametrize("engine", ["slotted", "events"])
def test_chunk_sizes_change_nothing(engine, monkeypatch):
    scenario = ring(
        {"link.fading.correlation": 0.9, "signal.drift_variance_per_s": 1e-3}, runs=3, estimators=EVERY_KIND
    )
    whole = run(scenario, engine=engine)
    monkeypatch.setattr(star, "_NUMBERS_AT_ONCE", 7 * 16)
    monkeypatch.setattr(estimation, "_ENOUGH", 1)
    for name in ("mean_error", "node_age_s"):
        np.testing.assert_allclose(run(scenario, engine=engine)[name], whole[name], rtol=1e-10, atol=1e-13)


def test_each_runs_own_curve_is_the_same_in_both_engines_and_averages_to_the_result():
    fast, slow = (run(ring(runs=5), engine=engine, keep_runs=True) for engine in ("slotted", "events"))
    np.testing.assert_allclose(fast["run_msd"], slow["run_msd"], rtol=1e-9)
    np.testing.assert_allclose(fast["run_msd"].mean("run"), fast["msd"])


def test_more_runs_and_more_estimators_leave_the_others_alone():
    few, many = cross_checked(ring(runs=3)), cross_checked(ring(runs=9, estimators=EVERY_KIND))
    np.testing.assert_allclose(many["run_steady_msd"][:2, :3], few["run_steady_msd"], rtol=1e-12)


@pytest.mark.parametrize("timing", [{}, {"sampling": "poisson", "delay_s": {"kind": "exponential", "mean_s": 2}}])
def test_a_new_node_leaves_the_others_draws_alone(timing):
    def packets_of_first_two(nodes):
        network = {"layout": "uniform", "nodes": nodes, "size_m": 400}
        windows = windows_of(ring({"signal.drift_variance_per_s": 0.01}, network=network, timing=timing))
        return np.concatenate([window.measurements[window.sender < 2] for window in windows])

    np.testing.assert_allclose(packets_of_first_two(2), packets_of_first_two(3), rtol=1e-12)


def test_the_ledgers_sum_does_not_depend_on_how_runs_are_cut_or_ordered():
    random, totals = np.random.default_rng(0), set()
    values = random.standard_normal(77) * 10.0 ** random.integers(-8, 8, 77)
    for largest, _ in itertools.product((1, 4, 16, 100), range(5)):
        whole = PairwiseSum(range(77), batch=2)
        blocks = list(whole.missing(largest))
        for place in random.permutation(len(blocks)):
            part = PairwiseSum(blocks[place], batch=2)
            for batch in list(part.missing(1)):
                part.add(batch, Tally({"x": values[batch].sum()}, {"run": np.array(batch)}))
            whole.add(blocks[place], part.total())
        assert whole.total().per_run["run"].tolist() == list(range(77))
        totals.add(whole.total().sums["x"])
    (total,) = totals
    assert total == pytest.approx(values.sum())


@pytest.mark.parametrize("engine", ["slotted", "events"])
def test_any_number_of_workers_gives_the_same_bits(engine):
    scenario = paper(runs=37, steps=3000 if engine == "slotted" else 100)
    assert_same(run(scenario, engine=engine), run(scenario, engine=engine, workers=3))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("timing.delay_s", 0.1),
        ("timing.jitter_s", 0.1),
        ("timing.sampling", "poisson"),
        ("timing.period_s", 2),
        ("mac.kind", "tdma"),
        ("fusion.policy", "on-arrival"),
        ("energy.battery_j", 1),
        ("timing.outages", [{"node": 0, "from_s": 3}]),
        ("link.fading.doppler_hz", 1),
        ("tiers.0.clustering.round_steps", 10),
        ("tiers.0.mac.kind", "tdma"),
        ("tiers.0.mac.bit_rate_bps", 1e6),
        ("tiers.0.delay_s", 0.1),
        ("tiers.0.wait_s", 0.1),
        ("tiers.0.link.fading.doppler_hz", 1),
    ],
)
def test_forcing_the_slotted_engine_names_what_is_in_the_way(key, value):
    scenario = ring({key: value}, tiers=[{"clustering": {"kind": "k-means", "clusters": 2}}] * ("tiers" in key))
    assert cross_checked(scenario).attrs["engine"] == "events"
    with pytest.raises(wsnsim.InputError, match=f"^{key}: the slotted engine"):
        run(scenario, engine="slotted")


@pytest.mark.parametrize("engine", ["slotted", "events"])
def test_diverged_runs_are_counted_and_left_out(engine):
    estimators = [{"kind": "clms", "name": f"{step}", "step_size": step} for step in (0.02, 0.3, 5.0)]
    with pytest.warns(wsnsim.SimulationWarning) as told:
        result = wsnsim.run(ring(link=PERFECT, runs=30, steps=400, estimators=estimators), engine=engine, workers=1)
    none, some, every = result.dataset["diverged_runs"].values
    assert (none, every) == (0, 30) and 0 < some < 30
    steady = result.dataset["run_steady_msd"].values[1]
    assert np.isinf(steady).sum() == some
    assert result.dataset["msd"].values[1, -80:].mean() == pytest.approx(steady[np.isfinite(steady)].mean())
    assert not np.isnan(result.dataset["msd"]).any()
    assert result.summary()["estimators"]["5.0"]["steady_msd_db"] is None
    messages = "\n".join(str(each.message) for each in told)
    assert messages.index("past the stability limit") < messages.index(f"{some} of 30 runs diverged")


def test_an_error_in_a_users_class_keeps_its_type_and_place():
    class Broken(wsnsim.Estimator):
        def update(self, state, window):
            raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine") as caught:
        run(ring(estimators=[Broken()], steps=5000), engine="events")
    assert caught.traceback[-1].name == "update"


def test_a_users_estimator_is_current_whenever_a_mac_looks():
    updates, seen = [], []

    class Counting(wsnsim.Estimator):
        def update(self, state, window):
            updates.append(window)
            return state

    class Looking(wsnsim.Mac):
        def access(self, radio):
            seen.append(len(updates))
            yield from radio.transmit()
            return True

    cross_checked(
        ring(nodes=1, steps=20, link=PERFECT, mac=Looking(), fusion={"deadline_s": 0.5}, estimators=[Counting()])
    )
    assert seen == list(range(20))


def test_a_route_of_a_thousand_hops_that_take_no_time_does_not_nest():
    edges = [*([node, node + 1] for node in range(999)), [999, "sink"]]
    timing = {"duty_cycle": [1] + [0] * 999, "duty_period_s": 1}
    dataset = cross_checked(
        ring(steps=1, network={"edges": edges, "routing": "fewest-hops"}, link=PERFECT, timing=timing)
    )
    assert (dataset["delivered"].sum(), dataset["transmissions"]) == (1, 1000)


def test_a_taker_that_takes_time_gets_what_was_put_meanwhile():
    env, log = simpy.Environment(), []
    queue = DirectQueue(env)

    def taker():
        while True:
            item = yield queue.get()
            log.append((env.now, item))
            if item == "slow":
                yield env.timeout(5)

    def giver():
        for item in ("quick", "slow", "queued", "queued too", None, None, None, "quick again"):
            yield env.timeout(1)
            if item:
                queue.put(item)

    queue.start(taker())
    env.run(env.process(giver()))
    assert log == [(1, "quick"), (2, "slow"), (7, "queued"), (7, "queued too"), (8, "quick again")]
