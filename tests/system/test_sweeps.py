import argparse
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import wsnsim
from tests.support import assert_same, cross_checked, ring, run
from wsnsim import InputError
from wsnsim.cli.arguments import parse_grid
from wsnsim.scenario.model import setup_of
from wsnsim.study.experiments.axes import Axes
from wsnsim.study.experiments.sweep import Sweep
from wsnsim.study.running import tasks
from wsnsim.study.running.execution import Options
from wsnsim.study.running.job import Job

STEP = "estimators.clms.step_size"


def sweep(scenario, over=None, **options):
    return wsnsim.sweep(scenario, over, **{"workers": 1, "figures": []} | options)


@pytest.fixture
def simulated(monkeypatch):
    """The blocks of runs that are really computed."""
    blocks, real = [], tasks.simulate
    monkeypatch.setattr(tasks, "simulate", lambda *arguments: blocks.append(arguments[2]) or real(*arguments))
    return blocks


def test_each_point_of_a_grid_is_the_run_of_that_scenario():
    result = sweep(ring(runs=5), {STEP: [0.01, 0.03], "link.kind": ["analog", "digital"], "network.nodes": [5, 3]})
    assert result.dataset["msd"].dims == (STEP, "link.kind", "network.nodes", "estimator", "step")
    point = {STEP: 0.03, "link.kind": "analog", "network.nodes": 3}
    chosen, alone = result.dataset.sel(point), cross_checked(ring(point, runs=5))
    for name in ("msd", "bias", "theory_msd_db"):
        np.testing.assert_array_equal(chosen[name], alone[name])
    np.testing.assert_array_equal(chosen["delivered"], [*alone["delivered"].values, np.nan, np.nan])
    table = result.to_dataframe().set_index([*point, "estimator"])
    assert len(table) == 16 and table.loc[(*point.values(), "clms"), "steady_msd_db"] == alone["steady_msd_db"][0]


def test_a_list_of_points_that_differ_in_engine_steps_and_estimators(tmp_path):
    points = [
        {},
        {"mac": {"kind": "tdma"}, "steps": 20},
        {"estimators": [{"kind": "rls"}, {"kind": "clms", "step_size": 0.02}]},
    ]
    result = sweep(ring(runs=2), points=points, out=tmp_path, figures=["svg"])
    data = result.dataset
    assert data["engine"].values.tolist() == ["slotted", "events", "slotted"]
    assert data["msd"].notnull().sum("step").values.tolist() == [[50, 50, 0], [20, 20, 0], [50, 0, 50]]
    np.testing.assert_allclose(*data["msd"].sel(estimator="clms", point=[0, 2]))
    assert result.to_dataframe()["estimator"].tolist() == ["clms", "bc-clms", "clms", "bc-clms", "clms", "rls"]
    assert_same(wsnsim.load_result(tmp_path).dataset, data)


def test_points_share_their_draws_so_a_paired_interval_is_narrow():
    result = sweep(ring(runs=40, steps=300), {STEP: [0.02, 0.021]})
    difference = result.compare(*({"estimator": "clms", STEP: step} for step in (0.021, 0.02)))
    first, _, second, _ = result.to_dataframe().itertuples()
    assert difference.db == pytest.approx(second.steady_msd_db - first.steady_msd_db) == second.vs_first_point_db
    assert difference.high_db - difference.low_db < (first.steady_msd_high_db - first.steady_msd_low_db) / 10
    with pytest.raises(InputError, match="step_size: is missing"):
        result.compare("clms", "bc-clms")


def test_values_that_are_not_numbers_get_labels_that_the_command_line_reads_back():
    result = sweep(
        ring(), {"timing.delay_s": [None, stats.expon(scale=2)], "link.alarm": ["true-snr", "estimated-snr"]}
    )
    labels = result.dataset["timing.delay_s"].values.tolist()
    assert parse_grid([f"key={','.join(labels)}"])["key"] == [
        None,
        {"kind": "scipy", "distribution": "expon", "arguments": {"scale": 2}},
    ]
    assert "alarm true-snr, clms" in result.plot(ax=Figure().add_subplot()).get_legend_handles_labels()[1]


def test_every_point_is_validated_before_any_runs(simulated, tmp_path):
    with pytest.raises(InputError, match=r"\(at the point link.range_m=0\)"):
        sweep(ring(), {"link.range_m": [300, 0]}, out=tmp_path / "out")
    assert not simulated and not (tmp_path / "out").exists()


def test_added_points_and_runs_compute_only_what_is_new(simulated, tmp_path):
    options = {"engine": "events", "out": tmp_path}
    sweep(ring(runs=5), {STEP: [0.01, 0.02]}, **options)
    simulated.clear()
    extended = sweep(ring(runs=11), {STEP: [0.03, 0.02, 0.01]}, **options)
    assert sum(map(len, simulated)) == 11 + 6 + 6
    assert_same(extended.dataset, sweep(ring(runs=11), {STEP: [0.03, 0.02, 0.01]}, engine="events").dataset)
    with pytest.raises(InputError, match="--force"):
        sweep(ring(runs=11), {STEP: [0.01]}, **options)


def test_runs_that_ended_inside_a_batch_extend_to_the_same_bits(tmp_path):
    for runs in (3, 70, 9):
        scenario = ring(runs=runs, steps=1000)
        assert_same(run(scenario, out=tmp_path, force=True, figures=[]), cross_checked(scenario))


def scaled(gain):
    class Scaled(wsnsim.Clms):
        def update(self, state, window):
            return {"estimate": gain * super().update(state, window)["estimate"]}

    return Scaled(step_size=0.02)


def test_a_changed_value_file_or_class_is_never_mixed_with_old_results(simulated, tmp_path):
    places = tmp_path / "places.txt"

    def attempt(x_m, seed, gain):
        places.write_text(f"{x_m} 0\n0 200\n")
        scenario = ring(network={"positions_file": places}, estimators=[scaled(gain)], seed=seed, runs=2)
        simulated.clear()
        dataset = run(scenario, out=tmp_path / "out", force=True, figures=[])
        computed = sum(map(len, simulated))
        assert_same(dataset, cross_checked(scenario))
        return computed

    changes = [(100, 1, 1.0), (100, 1, 1.0), (101, 1, 1.0), (101, 2, 1.0), (101, 2, 0.9), (100, 1, 1.0)]
    assert [attempt(*change) for change in changes] == [2, 0, 2, 2, 2, 0]


@pytest.mark.parametrize("holder", [float, np.array, lambda x: argparse.Namespace(x=x), lambda x: pd.Series([x])])
def test_any_value_that_a_class_reads_is_part_of_its_identity(holder):
    def digests(value):
        held = holder(value)

        class Reads(wsnsim.Estimator):
            def update(self, state, window):
                return held

        class Keeps(wsnsim.Clms):
            _private = held

        return [Job(setup_of(ring(estimators=[each])), "auto").digest for each in (Reads(), Keeps(step_size=1))]

    assert digests(0.1) == digests(0.1)
    assert not set(digests(0.1)) & set(digests(0.2))


def test_a_damaged_checkpoint_is_computed_again(tmp_path):
    first = run(ring(runs=4), out=tmp_path, figures=[])
    (saved,) = (tmp_path / "checkpoints").iterdir()
    whole = saved.read_bytes()
    for damaged in (b"", whole[:999], whole[:999] + bytes(99) + whole[1098:]):
        saved.write_bytes(damaged)
        assert_same(run(ring(runs=4), out=tmp_path, force=True, figures=[]), first)


def test_running_until_the_interval_is_narrow(simulated, tmp_path):
    scenario, options = ring(runs=4, steps=200), {"ci_width_db": 0.8, "engine": "events"}
    dataset = run(scenario, out=tmp_path, figures=[], **options)
    runs = int(dataset["run_count"])
    assert sum(map(len, simulated)) == runs

    def width_db(data):
        return (data["steady_msd_high_db"] - data["steady_msd_low_db"]).max()

    assert width_db(dataset) <= 0.8 < width_db(cross_checked(scenario.replace(runs=runs // 2)))
    assert_same(dataset, run(wsnsim.Result(dataset).scenario, engine="events"))
    assert_same(dataset, run(scenario, out=tmp_path, force=True, figures=[], **options))
    with warnings.catch_warnings(record=True, action="always") as told:
        wsnsim.run(scenario, ci_width_db=0.01, max_runs=6)
    assert "after 6 runs the interval is still" in str(told[-1].message)


def test_a_point_that_is_warned_twice_alike_counts_as_one_point():
    study = Sweep(ring(), Axes.of({"seed": [1, 2, 3]}, None), Options())
    first, second, third = study.jobs
    with pytest.warns(wsnsim.SimulationWarning):
        told = study._warn({first: ["a: 1 lost", "a: 2 lost"], second: ["a: 3 lost"], third: []})
    assert told == ["a: 1 lost (At seed=1; likewise at seed=2.)"]


@pytest.mark.parametrize(
    ("preset", "released"),
    [
        ("paper-fading", "a93e41d81808d78f416ea8b67d8924a3"),
        ("star-802154", "b59f14e5acd47df075b991f641e8fbde"),
        ("clustered", "e68f59a82998e2f02e4e0be52f89a4bb"),
        ("leach", "824246975d8bea21f7737dc291423fe0"),
        ("diffusion", "58b64ba5007857d882ace0ccca2bd768"),
    ],
)
def test_a_point_keeps_its_released_digest_so_that_a_stored_sweep_can_be_extended(preset, released):
    study = wsnsim.sweep(wsnsim.Scenario.load(preset, runs=1, steps=2), {"seed": [1]}, theory=False, workers=1)
    assert study.dataset["digest"].item() == released
