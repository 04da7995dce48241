"""A batched estimator or combiner gives what its unbatched twin gives."""

from typing import ClassVar

import numpy as np
import pytest
from scipy import stats

import wsnsim
from tests import support
from tests.benchmarks.networks import diffusion_ring
from tests.exact.plain_lms import BatchedPlain, Plain, gradient
from tests.ingredients import random_synchronous_scenario
from tests.support import FALSE_ALARM, assert_same, ring, run
from wsnsim.api import speed_hint
from wsnsim.engines.slotted import star


def assert_close(first, second):
    support.assert_close(first.drop_vars("theory_note"), second.drop_vars("theory_note"))  # which names the class


class Thorough(wsnsim.Estimator):
    """All of the window and of the context reaches the estimate. Its state changes type, and it adopts half way."""

    name: str = "own"

    def init(self, length, nodes):
        return {"estimate": np.zeros(length), "velocity": np.zeros(length), "count": np.array(0)}

    def update(self, state, window, context):
        _, _, variance, sender, age_s, gain, measured = window
        weights = 1 / (1 + variance + sender / 9 + age_s + gain / 9 + measured)
        luck = context.uniform(2).sum(axis=-1) + context.normal(1, shared=True)[..., 0] / 9
        luck = luck + context.uniform(1, shared=True)[..., 0] + context.sensor_noise_variance[..., 0]
        step_size = 0.03 * luck / (1 + context.time_s / 50 + context.node / 20 + state["count"] / 40)
        state["velocity"] = state["velocity"] / 2 + gradient(state["estimate"], window, weights)
        estimate = state["estimate"] + step_size[..., None] * state["velocity"]
        return state | {"estimate": estimate, "count": state["count"] + 0.5}

    def adopt(self, state, estimate):
        return state | {"estimate": (state["estimate"] + estimate) / 2}


class Doubled(wsnsim.Estimator):
    """Its state is not its estimate."""

    name: str = "doubled"
    equalized = False

    def update(self, state, window):
        return state + 0.02 * gradient(state / 2, window)

    def estimate(self, state):
        return state / 2

    def adopt(self, state, estimate):
        return 2 * estimate


class Shrunk(wsnsim.BcRls):
    name: str = "shrunk"

    def update(self, state, window):
        state = super().update(state, window)
        return self.adopt(state, 0.99 * state["estimate"])


class Weights(wsnsim.Combiner):
    """All that it is told reaches the weights, and so does the order of the reports."""

    def weights(self, reports, context):
        calls = context.state["calls"] = context.state.get("calls", np.zeros(np.shape(context.node))) + 1
        count = reports.age_s.shape[-1]
        own = calls / 9 + context.time_s / 9 + context.node + context.neighbors.sum(axis=-1)
        own = own + reports.neighbor_degrees.sum(axis=-1)
        theirs = np.log1p(reports.information) + 1 / (1 + reports.age_s) + reports.degree + np.arange(count)
        return own[..., None] / 9 + theirs + context.senders + 9 * context.noise_variance + context.uniform(count)


class Median(wsnsim.Combiner):
    def combine(self, reports):
        middle = np.median(reports.estimates.real, axis=-3) + 1j * np.median(reports.estimates.imag, axis=-3)
        return (middle + super().combine(reports)) / 2


def batched(unbatched):
    return type(f"Batched{unbatched.__name__}", (unbatched,), {"batched": True, "__module__": __name__})


TWINS = {each: batched(each) for each in (Thorough, Doubled, Shrunk, Weights, Median)}
BatchedThorough, BatchedDoubled, BatchedShrunk, BatchedWeights, BatchedMedian = TWINS.values()
TWINS[Plain] = BatchedPlain


def with_own(scenario, combiner, form):
    combining = [place for place, tier in enumerate(scenario.tiers) if tier.mode != "relay"]
    estimators = [form(each)() for each in (Thorough, Plain, Doubled, Shrunk)]
    return scenario.replace({f"tiers.{place}.combiner": form(combiner)() for place in combining}, estimators=estimators)


def assert_twins_agree(scenario, combiner, engines):
    expected = run(with_own(scenario, combiner, lambda each: each), engine="events", keep_runs=True)
    assert not expected["diverged_runs"].all()
    for engine in engines:
        assert_close(run(with_own(scenario, combiner, TWINS.get), engine=engine, keep_runs=True), expected)
    return expected


@pytest.mark.parametrize("seed", range(16))
def test_twins_agree_in_both_engines_on_a_random_synchronous_scenario(seed):
    scenario, combiner = random_synchronous_scenario(seed).replace(steps=12), (Weights, Median)[seed % 4 == 0]
    expected = assert_twins_agree(scenario, combiner, ["slotted", "events"])
    assert_close(run(with_own(scenario, combiner, lambda each: each), engine="slotted", keep_runs=True), expected)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"link.kind": "digital", "link.quantizer": {"bits": 5, "full_scale": 3}},
        {"link.shadowing_db": 3},
        {"signal.drift_variance_per_s": 0.01},
    ],
)
def test_twins_agree_on_the_star_whatever_the_blocks_of_steps(keys, monkeypatch):
    monkeypatch.setattr(star, "_NUMBERS_IF_BATCHED", 800)
    assert_twins_agree(ring(keys, runs=9, steps=20), Median, ["slotted"])


@pytest.mark.parametrize(
    "tier",
    [
        {"clustering": {"kind": "leach", "head_probability": 0.25, "round_steps": 4}, "feedback": True},
        {"clustering": "every-node", "mode": "diffusion", "order": "consensus", "delay_s": 0.1},
    ],
)
def test_twins_agree_under_delay_contention_and_handover(tier):
    timing = {"sampling": "poisson", "outages": [{"node": 1, "from_s": 5, "until_s": 9}]}
    keys = {"timing": timing, "fusion": {"age_half_life_s": 2}, "mac": "csma", "tiers": [tier]}
    assert_twins_agree(ring(nodes=8, runs=2, steps=20, **keys), Weights, ["events"])


def test_a_batched_lms_is_the_built_in_one_and_is_called_for_many_rows():
    class Counted(BatchedPlain):
        rows: ClassVar[list] = []

        def update(self, state, window):
            self.rows.append(len(state))
            return super().update(state, window)

    scenario = diffusion_ring(runs=8, steps=30)
    dataset = run(scenario.replace(estimators=[Counted(), *scenario.estimators]), engine="auto")
    np.testing.assert_allclose(*dataset["msd"].values, rtol=1e-12)
    assert Counted.rows.count(8 * 20) == 30


def test_a_resumed_study_is_identical_and_workers_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(star, "_BATCHED_RUNS", 4)
    scenario = ring(runs=11, estimators=[BatchedThorough()])
    run(scenario.replace(runs=6), out=tmp_path, figures=[])
    assert_same(run(scenario, out=tmp_path, figures=[], force=True), run(scenario))
    in_fours = run(scenario)
    monkeypatch.undo()
    assert_close(run(scenario, workers=2), in_fours)


@pytest.mark.parametrize("form", [lambda each: each, batched])
def test_an_estimator_sees_a_variable_as_a_process_has_set_it_by_then(form):
    shared = {}

    class Switch(wsnsim.Process):
        def run(self, network):
            shared["step_size"] = 0.02
            yield network.until(9.5)
            shared["step_size"] = 0

    class Reading(Plain):
        def update(self, state, window):
            return state + shared["step_size"] * gradient(state, window)

    own, built_in = run(ring(steps=20, processes=[Switch()], estimators=[form(Reading)(), Plain(name="p")]))[
        "msd"
    ].values
    np.testing.assert_allclose(own, [*built_in[:10], *[built_in[9]] * 10])


def test_with_a_context_the_engines_lose_the_same_packets_of_a_recording_with_gaps(tmp_path):
    random = np.random.default_rng(0)
    rows = [f"{step},{node},{random.normal()},{random.normal()}" for step in range(40) for node in "ab"]
    (tmp_path / "data.csv").write_text("\n".join(["time,node,x,y", *(row for row in rows if random.random() < 0.8)]))
    recording = {"file": str(tmp_path / "data.csv"), "regressor_columns": ["x"], "target_column": "y"}
    link = {"kind": "digital", "success_probability": 0.6}
    scenario = wsnsim.Scenario(runs=3, signal={"recording": recording}, link=link, estimators=[Thorough()])
    assert_close(run(scenario, engine="slotted"), run(scenario, engine="events"))


@pytest.mark.parametrize("engine", ["slotted", "events"])
def test_a_subclass_that_passes_its_window_on_compensates_as_the_built_in_does(engine):
    class PassingOn(wsnsim.BcClms):
        def init(self, length, nodes):
            return super().init(length, nodes) | {"count": 0}

        def update(self, state, window):
            return super().update(state, window._replace(measurements=window.measurements.copy()))

    class OwnStart(wsnsim.BcClms):
        def init(self, length, nodes):
            return {"estimate": np.zeros(length), "count": 0}

    keys = {"step_size": 0.02, "link_noise_variance": [0.02, 0.08, 0.03, 0.05]}
    estimators = [each(**keys) for each in (wsnsim.BcClms, PassingOn, batched(PassingOn), OwnStart)]
    relay = {"clustering": {"heads": [0]}, "mode": "relay"}
    scenario = ring({"signal.regressor_noise_variance": 0.2}, runs=3, tiers=[relay], estimators=estimators)
    curves = run(scenario, engine=engine)["msd"].values
    np.testing.assert_allclose(curves, np.tile(curves[0], (4, 1)), rtol=1e-12)


def test_a_batched_estimator_may_keep_things_in_its_context():
    class Counting(Plain):
        def update(self, state, window, context):
            context.state["calls"] = context.state.get("calls", np.zeros(np.shape(context.node))) + 1
            return state + gradient(state, window) / (9 + context.state["calls"][..., None])

    assert_close(*(run(ring(runs=9, estimators=[each()])) for each in (Counting, batched(Counting))))


def test_a_row_that_diverges_takes_no_other_with_it():
    class Fragile(Plain):
        def update(self, state, window, context):
            np.linalg.eigvalsh(state[..., None] * state[..., None, :].conj())  # which raises on an infinity
            return super().update(state, window) * np.where(context.uniform(1) < 0.01, np.inf, 1)

        def adopt(self, state, estimate):
            return np.asarray_chkfinite(estimate)

    agents = {"tiers": [{"clustering": "every-node", "mode": "diffusion"}], "steps": 20}
    for scenario in (ring(runs=16), ring(runs=16, **agents)):
        together, apart = (
            run(scenario.replace(estimators=[each()]), engine="slotted") for each in (batched(Fragile), Fragile)
        )
        assert 0 < together["diverged_runs"].item() < 16
        assert_close(together, apart)


def test_an_error_in_a_batched_class_says_where():
    class Failing(BatchedPlain):
        def update(self, state, window, context):
            if (context.time_s >= 7).any():
                raise KeyError("mine")
            return state

    with pytest.raises(KeyError, match="mine") as raised:
        run(diffusion_ring(runs=2, steps=9, estimators=[Failing()]), engine="slotted")
    assert raised.value.__notes__ == [
        "In Failing, in a call for 40 rows, the first at node 0, at the simulated time 7 s.",
        "It is batched: the regressors are (40, 1, 4), rows first.",
    ]


def test_the_contexts_numbers_have_their_laws_and_are_shared_only_if_asked():
    class Drawing(BatchedPlain):
        seen: ClassVar[list] = []

        def update(self, state, window, context):
            if len(state) == 8 * 20:
                shared = [context.uniform(1, shared=True), context.uniform(1, shared=True)]
                self.seen.append(np.hstack([context.uniform(2), context.normal(2), context.uniform(1), *shared]))
            return state

    run(diffusion_ring(runs=8, steps=40, estimators=[Drawing()]), engine="slotted")
    draws = np.reshape(Drawing.seen, (40, 8, 20, 7))
    own, shared = draws[..., :5], draws[..., 5:]
    assert np.all(shared == shared[:, :, :1])
    assert len(np.unique(draws)) == own.size + shared[:, :, 0].size
    for values, law in ((own[..., [0, 1, 4]], "uniform"), (own[..., 2:4], "norm"), (shared[:, :, 0], "uniform")):
        assert stats.kstest(values.ravel(), law).pvalue > FALSE_ALARM


@pytest.mark.parametrize("estimator", [wsnsim.Clms(step_size=0.02), Plain(), BatchedPlain()])
def test_fit_gives_the_a_priori_errors_of_a_plain_loop(estimator):
    random = np.random.default_rng(1)
    u, d = random.standard_normal((9, 4)).view(complex), random.standard_normal(18).view(complex)
    weights, expected = np.zeros(2, complex), np.full(9, np.nan, complex)
    for packets in ([0, 1], [3], [4, 5], [6, 7], [8]):
        expected[packets] = d[packets] - u[packets] @ weights
        weights = weights + 0.02 * u[packets].conj().T @ expected[packets]
    masked = np.ma.array(d, mask=np.arange(9) == 2)
    estimates, errors = estimator.fit(u, masked, packets_per_update=2, return_errors=True)
    np.testing.assert_allclose(errors, expected)
    np.testing.assert_allclose(estimates[-1], weights)


def test_a_setting_or_method_called_batched_keeps_its_own_meaning():
    class Setting(wsnsim.Estimator):
        batched: bool = True

        def update(self, state, window):
            return state + 0.02 * window.regressors.conj().T @ (window.measurements - window.regressors @ state)

    class Method(Plain):
        def batched(self):
            return True

    dataset = run(ring(estimators=[Setting(), Method(), wsnsim.Clms(step_size=0.02)]))
    np.testing.assert_allclose(dataset["msd"], np.tile(dataset["msd"][-1], (3, 1)))
    assert Setting(batched=False).batched is False


def test_the_error_of_a_class_that_annotated_batched_says_so():
    class Annotated(wsnsim.Estimator):
        batched: bool = True

        def update(self, state, window):
            return state + window.regressors[:, 0, :]

    with pytest.raises(IndexError) as raised:
        run(ring(estimators=[Annotated()]))
    assert "write batched = True" in raised.value.__notes__[-1]


@pytest.mark.parametrize(("estimator", "slow_s", "hints"), [(Plain, 0, 1), (BatchedPlain, 0, 0), (Plain, 1e9, 0)])
def test_a_slow_study_says_once_what_would_speed_it_up(estimator, slow_s, hints, monkeypatch, capsys):
    monkeypatch.setattr(speed_hint, "_JUDGED_AFTER_S", 0)
    monkeypatch.setattr(speed_hint, "_SLOW_S", slow_s)
    wsnsim.sweep(ring(runs=4, estimators=[estimator()]), {"steps": [20, 30]}, workers=1)
    assert capsys.readouterr().err.count("Plain must be called for one run at a time") == hints
