"""Ranges in --over, users' names in keys, and options that have no effect."""

import json
import tomllib
import warnings

import pytest
from typer.testing import CliRunner

import wsnsim
from tests.support import ring
from wsnsim import InputError, SimulationWarning
from wsnsim.cli.arguments import parse_grid, parse_point
from wsnsim.cli.commands import app

SMALL = "paper-fading --set runs=2 --set steps=5 --workers 1"


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("text", "typed"),
    [
        ("[1..4]", "1, 2, 3, 4"),
        ("[1..-1]", "1, 0, -1"),
        ("[0..0.45 step 0.1]", "0, 0.1, 0.2, 0.3, 0.4"),
        ("[0.9 .. .3 step 0.3]", "0.9, 0.6, 0.3"),
        ("[0..1 lin 4]", "0, 0.3333, 0.6667, 1"),
        ("[-0.1..0.2 lin 4]", "-0.1, 0, 0.1, 0.2"),
        ("[100..101 lin 5]", "100, 100.25, 100.5, 100.75, 101"),
        ("[1e-9..1e-7 log 5]", "1e-9, 3.162e-9, 1e-8, 3.162e-8, 1e-7"),
        ("[1..1e-8 log 3]", "1, 1e-4, 1e-8"),
        ("[1..65536 log 5]", "1, 16, 256, 4096, 65536"),
        ("0, [1e2..1e4 log 3],[7..8], 0.5", "0, 100, 1000, 10000, 7, 8, 0.5"),
        ("1..3,../a.csv,['a..b'],[1.0, 2]", "'1..3', '../a.csv', ['a..b'], [1.0, 2]"),
    ],
)
def test_a_range_gives_the_values_that_one_would_type(text, typed):
    assert repr(parse_grid([f"key={text}"])["key"]) == repr(tomllib.loads(f"key = [{typed}]")["key"])


@pytest.mark.parametrize(
    "text",
    ["[0.1..0.5]", "[1..]", "[1...5]", "[0..1 log 3]", "[0..1 step 0]", "[1..2 lin 1]", "[1..2 lin 2.5]", "[1..1e99]"],
)
def test_a_bad_range_is_refused(text):
    with pytest.raises(InputError, match=r"^key: got '\[.*expected"):
        parse_grid([f"key={text}"])


@pytest.mark.parametrize(("key", "middle"), [("steps", 6), ("seed", 6), ("link.noise_variance", 6.325)])
def test_a_range_is_rounded_only_for_a_key_of_whole_numbers(key, middle):
    rows = json.loads(invoke("sweep", *SMALL.split(), "--over", f"{key}=[4..10 log 3]", "--json"))["rows"]
    assert [row[key] for row in rows[::2]] == [4, middle, 10]


@pytest.mark.parametrize("name", ["my lms", " a  b ", "μ=0.1, fast", "a/b", "it's [1]", 'the "msd"', "传感器.1"])
def test_any_name_in_a_key_survives_saving_and_the_recorded_command(name, tmp_path):
    scenario = ring(steps=5, estimators=[{"kind": "clms", "step_size": 0.02, "name": name}])
    key = f"estimators.{name}.step_size"
    points = [{key: 0.01, "seed": 1}, {key: 0.03, "steps": 4}]
    listed, grid = wsnsim.sweep(scenario, points=points, workers=1), wsnsim.sweep(scenario, {key: [0.1]}, workers=1)
    for result in (listed, grid):
        loaded = wsnsim.load_result(result.save(tmp_path / "a.nc", force=True))
        assert loaded.dataset.identical(result.dataset)
        assert loaded.to_dataframe().equals(result.to_dataframe())
    arguments = [json.loads(result.dataset.attrs["sweep"])["arguments"][1::2] for result in (listed, grid)]
    assert (list(map(parse_point, arguments[0])), parse_grid(arguments[1])) == (points, {key: [0.1]})


def test_keys_that_would_share_a_name_are_refused():
    with pytest.raises(InputError, match="same name"):
        wsnsim.sweep(ring(), {"estimators.a/b.step_size": [0.1], "estimators.a_b.step_size": [0.1]})


@pytest.mark.parametrize(
    ("line", "idle"),
    [
        (f"run {SMALL} --figures pdf --force --max-runs 9 --keep-runs", "--keep-runs --figures --force --max-runs"),
        (f"run {SMALL} --figures png --max-runs 100000", ""),
        (f"run {SMALL} --figures none --force --keep-runs --max-runs 4 --ci-width-db 99 --out out", ""),
        (f"run {SMALL} --ci-width-db 99 --max-runs 1", "--max-runs"),
        (f"sweep {SMALL} --over steps=3,4 --figures svg", "--set --figures"),
        (f"sweep {SMALL} --point steps=3 --point seed=2", ""),
        ("init --force", "--force"),
    ],
)
def test_an_option_with_no_effect_is_named(line, idle, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(record=True, action="always", category=SimulationWarning) as told:
        invoke(*line.split())
    subjects = [str(each.message).split()[0] for each in told]
    assert [subject for subject in subjects if subject.startswith("--")] == idle.split()


def test_in_python_too_and_at_the_callers_line():
    with pytest.warns(SimulationWarning, match=r"max_runs=\) has no effect.*ci_width_db") as told:
        wsnsim.run(ring(), max_runs=5)
    assert told[0].filename == __file__
