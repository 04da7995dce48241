"""Many sets of data on one network are, number for number, so many plain runs that share that network."""

import random
import tracemalloc
import warnings
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
import xarray as xr

import wsnsim
from tests import strategies
from tests.ingredients import EVERY_KIND, HEADS, NOISY, REAL, Nosy, Shy, Turning
from tests.support import BOTH, PERFECT, assert_same, command, paper, ring, run
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.engine import Run
from wsnsim.engines.events.estimation import buffered
from wsnsim.estimation.operations import Rows
from wsnsim.scenario.model import setup_of

pytestmark = pytest.mark.filterwarnings("ignore::wsnsim.SimulationWarning")

SETS = 3
LATE = {"timing.delay_s": {"kind": "exponential", "mean_s": 1.5}}
ROUNDED = {"kind": "digital", "range_m": 400, "noise_variance": 0.02, "quantizer": {"bits": 5, "full_scale": 3}}


class Dithered(wsnsim.Estimator):
    """Batched, nonlinear, and with random numbers of its own."""

    batched = True

    def update(self, state, window, context):
        errors = window.measurements - np.einsum("rpm,rm->rp", window.regressors, state)
        steps = 0.05 * context.uniform(1) / (1 + window.age_s + window.measured_noise_variance)
        return state + np.einsum("rpm,rp->rm", window.regressors.conj(), steps * errors / (1 + abs(errors)))


class Nearest(wsnsim.Combiner):
    """Its weights follow the estimates, and so differ between the sets."""

    batched = True

    def weights(self, reports):
        return 1 / (0.1 + abs(reports.estimates - reports.estimates[:, :1]).sum(axis=(2, 3)))


def plain_run_on(setup, network, data, monkeypatch):
    """One set of data, by the code of plain runs: the network is that of one run, and the data that of another."""

    def context(env, setup, run):
        made = RunContext(env, setup, network)
        made.source, made.sets = setup.source(range(data, data + 1)), np.array([data])
        return made

    with monkeypatch.context() as patch:
        patch.setattr("wsnsim.engines.events.engine.RunContext", context)
        patch.setattr(buffered, "Rows", lambda _, *places: Rows(range(data, data + 1), *places))
        return Run(setup, network).simulate()


def assert_mean_of_plain_runs(scenario, monkeypatch, network=1):
    setup = replace(setup_of(scenario), keeps_runs=True)
    with np.errstate(all="ignore"):
        together = Run(replace(setup, data_sets=SETS), network).simulate()
        apart = [plain_run_on(setup, network, network * SETS + each, monkeypatch) for each in range(SETS)]
    diverged = sum(np.isinf(each.per_run["steady"][0]) for each in apart)
    np.testing.assert_array_equal(together.sums["diverged_sets"], diverged)
    np.testing.assert_array_equal(np.isinf(together.per_run["steady"][0]), diverged > 0)

    def assert_equal(found, of_sets):
        np.testing.assert_allclose(found[diverged == 0], np.mean(of_sets, axis=0)[diverged == 0], 1e-8, 1e-11)

    for key in {"steady", "trend", "deviation", "before_death"} & together.per_run.keys():
        assert_equal(together.per_run[key][0], [each.per_run[key][0] for each in apart])
    assert_equal(together.sums["deviation"][:, 2], [each.sums["deviation"][:, 1] for each in apart])
    assert together.sums.keys() - {"diverged_sets"} == apart[0].sums.keys()
    for key, first in apart[0].sums.items():
        if key in ("deviation", "error", "steady_error") or key.startswith("metric/"):
            assert_equal(together.sums[key][:, 0], [each.sums[key][:, 0] for each in apart])
        elif key.startswith("head/"):
            for part in range(2):
                assert_equal(together.sums[key][part], [each.sums[key][part] for each in apart])
        elif key.endswith("clipping"):
            np.testing.assert_allclose(together.sums[key], sum(each.sums[key] for each in apart), 1e-8)
        else:  # of the network
            np.testing.assert_array_equal(together.sums[key], first, key)


def random_scenario(seed):
    chance = random.Random(seed)
    keys = strategies.any_scenario(chance) | {"steps": 12}
    keys["estimators"] += chance.sample([Dithered(), Shy(), {"kind": "nlms"}], 1)
    keys["signal"] = strategies.one_of(
        keys["signal"],
        {"parameter": [1, -0.5], "values": "real", "jumps": [{"time_s": 0.055, "parameter": [0, 2]}]},
        {"parameter": [1j, 2], "regressor_noise_variance": 0.1, "impulses": {"probability": 0.2, "variance": 3}},
        {"source": Turning(rate=9), "noise_variance": 0.1},
    )(chance)
    for table in [keys, *keys["tiers"]]:
        if chance.random() < 0.2:
            table["link"] = ROUNDED
        if table.get("mode") in ("combine", "diffusion") and chance.random() < 0.4:
            table["combiner"] = chance.choice([Nosy(), Nearest()])
    if chance.random() < 0.2:
        keys["fusion"] = keys.get("fusion", {}) | {"broadcast_every": 2}
    try:
        return wsnsim.Scenario(**keys)
    except wsnsim.InputError:
        return random_scenario(seed + 10**6)


@pytest.mark.parametrize("seed", [*range(30), *(pytest.param(each, marks=pytest.mark.slow) for each in range(30, 300))])
def test_random_scenarios(seed, monkeypatch):
    assert_mean_of_plain_runs(random_scenario(seed), monkeypatch)


@pytest.mark.parametrize(
    "keys",
    [
        {"estimators": [*EVERY_KIND, Dithered(), Shy()], "link.estimation_error_variance": 0.05} | NOISY,
        {"signal.drift_variance_per_s": 0.01, "timing.jitter_s": 0.2, "fusion.deadline_s": 0.4} | REAL,
        {"signal": {"source": Turning(block=7)}, "timing.duty_cycle": 0.5, "timing.duty_period_s": 50},
        {"signal": {"source": Turning()}, "timing.jitter_s": 30},  # so that a source has to begin again
        {"link": ROUNDED, "tiers": [{"mode": "relay"} | HEADS], "fusion.broadcast_every": 2},
        {"tiers": [{"mode": "combine", "feedback": True, "link": ROUNDED, "combiner": Nearest()} | HEADS]},
    ],
)
def test_long_runs_in_small_blocks(keys, monkeypatch):
    monkeypatch.setattr("wsnsim.scenario.setup._TRUTHS_IN_A_BLOCK", 1)
    monkeypatch.setattr(buffered, "_MOST_NUMBERS", 500)
    monkeypatch.setattr("wsnsim.engines.events.nodes.sample_stream._NUMBERS_HELD", 1)
    monkeypatch.setattr("wsnsim.estimation.curves.metrics_of", lambda _: {"peak": lambda each: abs(each).max(axis=-1)})
    assert_mean_of_plain_runs(ring(LATE | keys, steps=300), monkeypatch)


def test_on_a_network_without_chance_the_sets_are_the_plain_runs_of_the_other_engine():
    scenario = ring({"link": PERFECT | {"noise_variance": 0.05}, "estimators": [*BOTH, Dithered()]}, runs=12)
    plain = run(scenario, engine="slotted", keep_runs=True)
    sets = run(scenario.replace(runs=3, data_draws=4), keep_runs=True)
    np.testing.assert_allclose(sets["run_msd"], plain["run_msd"].coarsen(run=4).mean())
    for name in ("msd", "mean_error", "bias", "steady_msd_db"):
        np.testing.assert_allclose(sets[name], plain[name], atol=1e-12)
    means = plain["run_steady_msd"].coarsen(run=4).mean()
    np.testing.assert_allclose(sets["steady_msd_median_db"], 10 * np.log10(means.median("run")))
    width_db = 2 * 4.3027 * 10 / np.log(10) * means.std("run", ddof=1) / np.sqrt(3) / means.mean("run")  # t of 3 runs
    np.testing.assert_allclose(sets["steady_msd_high_db"] - sets["steady_msd_low_db"], width_db, rtol=1e-4)


def test_the_network_and_its_theory_are_those_of_plain_runs():
    scenario = ring(LATE | {"mac": "csma", "tiers": [HEADS], "energy": "first-order"}, runs=4, steps=20)
    plain, sets = (run(scenario.replace(data_draws=each), theory=True) for each in (1, 5))
    alike = ["fates", "message_fates", "latency_s", "energy_j", "theory_msd", "theory_head_msd"]
    xr.testing.assert_allclose(sets[alike], plain[alike])
    assert set(sets) - set(plain) == {"data_sets", "diverged_sets"}
    assert (sets["data_sets"], sets.attrs["engine"]) == (5, "events")


class Fragile(wsnsim.Estimator):
    """It blows up on a rare, large measurement."""

    batched = True

    def update(self, state, window):
        return state + 1e9 * (abs(window.measurements) > 3).any(axis=1, keepdims=True)


def test_one_set_that_diverges_is_seen():
    scenario = ring({"link": PERFECT, "estimators": [BOTH[0], Fragile()]}, runs=80)
    diverged = np.isinf(run(scenario)["run_steady_msd"].values[1]).reshape(10, 8)
    runs, sets = diverged.any(axis=1).sum(), diverged.sum()
    assert 0 < runs < min(sets, 10)
    with pytest.warns(wsnsim.SimulationWarning, match=f"{runs} of 10 runs diverged.*Of the 80 sets of data, {sets} "):
        result = wsnsim.run(scenario.replace(runs=10, data_draws=8), workers=1)
    assert result.dataset["diverged_runs"].values.tolist() == [0, runs]
    assert [each["diverged_sets"] for each in result.summary()["estimators"].values()] == [0, sets]
    assert result.dataset["interval_note"].values[1] == "runs diverged"


class Careless(Turning):
    def truth(self, random, times_s):
        return np.random.default_rng().normal(size=3)


def test_a_source_that_cannot_repeat_its_truth_is_refused(monkeypatch):
    monkeypatch.setattr("wsnsim.scenario.setup._TRUTHS_IN_A_BLOCK", 1)
    scenario = ring({"signal": {"source": Careless()}}, steps=100)
    run(scenario)
    with pytest.raises(wsnsim.InputError, match=r"Careless\.truth gave other values when asked again"):
        run(scenario.replace(data_draws=2))


class Idle(wsnsim.Process):
    def run(self, network):
        yield network.wait(1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sender": {"kind": "censoring", "threshold": 0.3}, "fusion.broadcast_every": 1}, "sender.kind may make"),
        ({"processes": [Idle()]}, "processes may make"),
    ],
)
def test_a_network_that_looks_at_the_data_goes_on_with_one_set(keys, cause):
    scenario = ring(keys, runs=2, steps=10)
    with pytest.warns(wsnsim.SimulationWarning, match=f"data_draws = 8 is not applied, as {cause}"):
        asked = run(scenario.replace(data_draws=8))
    assert asked["data_sets"] == 1
    assert_same(asked.drop_vars(["data_sets", "diverged_sets"]), run(scenario))


def test_a_recording_is_one_set(tmp_path):
    rows = "".join(f"{node},{step},{np.sin(step + node)},{step % 3}\n" for node in range(4) for step in range(9))
    (tmp_path / "readings.csv").write_text("node,time,x,y\n" + rows)
    recording = {"file": str(tmp_path / "readings.csv"), "target_column": "y", "regressor_columns": ["x"]}
    recording |= {"node_column": "node", "time_column": "time"}
    with pytest.warns(wsnsim.SimulationWarning, match="is not applied, as a recording is one set of data"):
        dataset = run(ring({"signal": {"recording": recording}, "steps": None}, data_draws=8))
    assert (dataset["data_sets"], dataset.attrs["engine"]) == (1, "slotted")


def test_what_shows_one_run_or_no_data_is_unchanged():
    plain = ring(LATE, runs=4, steps=15)
    sets = plain.replace(data_draws=6)
    assert wsnsim.trace(sets, run=2).packets.equals(wsnsim.trace(plain, run=2).packets)
    first, second = (wsnsim.sweep(each, {"steps": [15]}, theory="only", workers=1).dataset for each in (plain, sets))
    assert_same(first.drop_vars("digest"), second.drop_vars("digest"))


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"data_draws": 0}, {}, "data_draws: got 0"),
        ({"data_draws": 2.5}, {}, "data_draws: got 2.5"),
        ({"data_draws": 2}, {"engine": "slotted"}, "data_draws: the slotted engine cannot"),
        ({"data_draws": 5000, "runs": 5000}, {}, "data_draws: 5,000 times runs = 5,000 is more than"),
    ],
)
def test_refusals(keys, options, message):
    with pytest.raises(wsnsim.InputError, match=message):
        run(ring(**keys), **options)


def test_doubling_stops_where_the_sets_would_run_out_of_random_streams(monkeypatch):
    scenario = ring(runs=2, steps=5, data_draws=8)
    monkeypatch.setattr("wsnsim.core.limits.RUNS", 50)
    with pytest.warns(wsnsim.SimulationWarning, match="after 6 runs the interval is still"):
        run(scenario, ci_width_db=1e-3, max_runs=40, theory=False)


class Counting(wsnsim.Estimator):
    batched = True
    rows: ClassVar[set] = set()

    def update(self, state, window):
        self.rows.add(len(state))
        return state


def test_a_batched_estimator_is_called_for_all_sets_at_once():
    run(ring(LATE | {"estimators": [Counting()]}, data_draws=50))
    assert max(Counting.rows) == 50


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"signal.drift_variance_per_s": 1e-4},
        {"signal": {"source": Turning(block=16)}},
        {"mac": {"kind": "tdma", "bit_rate_bps": 200}},  # queues that grow without end
    ],
)
def test_memory_does_not_grow_with_the_steps_times_the_sets(keys, monkeypatch):
    monkeypatch.setattr("wsnsim.scenario.setup._TRUTHS_IN_A_BLOCK", 1)
    monkeypatch.setattr(buffered, "_MOST_NUMBERS", 2**13)
    monkeypatch.setattr("wsnsim.engines.events.nodes.sample_stream._NUMBERS_HELD", 2**14)

    def peak(steps, sets):
        setup = replace(setup_of(ring(keys, nodes=2, steps=steps)), data_sets=sets)
        tracemalloc.start()
        Run(setup, 0).simulate()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10, 2)  # compiles
    growth = {sets: peak(1200, sets) - peak(400, sets) for sets in (16, 48)}
    assert growth[48] - growth[16] < 800 * 32 * 8  # one real number for each further step and set


def test_a_slow_study_that_would_gain_says_so(monkeypatch):
    def note(keys):
        result = wsnsim.run(ring(keys, runs=2, steps=5), workers=1)
        assert result.summary().get("speed_note", "") in str(result)
        return result.summary().get("speed_note", "")

    assert not note(LATE)
    monkeypatch.setattr("wsnsim.study.experiments.data_sets._SLOW_S", 0)
    assert "with data_draws = 64, 20 runs" in note(LATE)
    assert "data_draws = 64 and batched = True" in note(LATE | {"estimators": [Shy()]})
    assert "gains nothing here" in note({"data_draws": 4})
    for keys in ({}, LATE | {"data_draws": 4}, LATE | {"link.shadowing_db": 6}, {"processes": [Idle()]}):
        assert not note(keys)


def test_a_sweep_over_the_sets_with_a_wanted_width(tmp_path):
    scenario = ring(LATE, runs=4, steps=100)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = wsnsim.sweep(scenario, {"data_draws": [1, 32]}, ci_width_db=1.0, workers=1, out=tmp_path)
    data = wsnsim.load_result(tmp_path).dataset
    assert (data["steady_msd_high_db"] - data["steady_msd_low_db"]).max() <= 1
    assert data["run_count"].sel(data_draws=32) < data["run_count"].sel(data_draws=1)
    assert data["data_sets"].sel(data_draws=32) == 32
    assert "a run is the mean of many sets of data" in result._repr_html_()
    assert "Sets" in str(result)


def test_the_command_line_and_two_workers(tmp_path):
    keys = {"data_draws": 4, "timing.delay_s": 0.5, "runs": 4, "steps": 20}
    settings = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
    done = command("run", "paper-fading", *settings, "--workers", 2, "--out", tmp_path)
    assert "each with 4 sets of data" in " ".join(done.stdout.split())
    assert_same(wsnsim.load_result(tmp_path).dataset, run(paper(keys)))
