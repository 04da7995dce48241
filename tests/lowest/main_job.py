"""The main job, through the installed command, at the lowest declared versions. Only `make lowest` runs this."""

import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from packaging.requirements import Requirement

import wsnsim
from tests.lowest.pins import pins
from tests.support import assert_on_theory
from wsnsim.report.figures.catalog import OF_A_RUN

FORMATS = ["--figures", "png,pdf,svg"]
SMALL = ["--set", "runs=4", "--set", "steps=60"]


def command(*arguments, status=0):
    program = Path(sys.executable).with_name("wsnsim")
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, timeout=600)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done.stdout + done.stderr * bool(status)


def drawn(folder):
    (names,) = {frozenset(path.stem for path in folder.glob(f"*.{suffix}")) for suffix in ("png", "pdf", "svg")}
    return names


def test_the_lowest_versions_are_the_ones_installed():
    for pin in map(Requirement, pins()):
        if pin.marker is None or pin.marker.evaluate():
            assert version(pin.name) in pin.specifier, pin
    assert version("ipython").startswith("7.")


@pytest.mark.parametrize("name", ["", "run", "theory", "sweep", "tune", "paper", "report", "replay", "init"])
def test_help(name):
    assert f"Usage: wsnsim {name}" in command(*name.split(), "--help")


def test_a_missing_or_bad_argument():
    assert "Missing argument" in command("run", status=2)
    assert "slotted" in command("run", "paper-fading", "--engine", "fast", status=2)


def test_the_paper_lies_on_theory_and_loads_back(tmp_path):
    summary = json.loads(command("run", "paper-fading", "--out", tmp_path / "run", "--json"))
    loaded = wsnsim.load_result(tmp_path / "run")
    assert loaded.summary() == summary
    assert round(summary["estimators"]["bc-clms"]["theory_msd_db"], 3) == -25.663
    assert_on_theory(loaded.dataset)
    command("paper", "--runs", 8, "--out", tmp_path / "paper", *FORMATS)
    assert len(drawn(tmp_path / "paper")) == 3
    assert "soonest" in command("tune", "paper-fading", "--target-msd-db", -20, "--set", "runs=4")


def test_every_figure_of_a_run_and_its_report(tmp_path):
    command("run", "clustered", *SMALL, "--set", "timing.delay_s=0.1", "--trace", "--out", tmp_path, *FORMATS)
    on_request = {"msd-bits": "sent_bits", "msd-energy": "spent_j"}
    assert drawn(tmp_path) == OF_A_RUN.keys() - {"prediction-error", "series", *on_request} | {"timeline"}
    result = wsnsim.load_result(tmp_path)
    for name, variable in on_request.items():
        ax = result.plot(name, ax=Figure().add_subplot())
        ax.figure.savefig(tmp_path / f"{name}.png")
        assert max(ax.lines[0].get_xdata()) == result.dataset[variable][-1]
    command("report", tmp_path)
    assert (tmp_path / "report.html").read_text("utf-8").count('<figure id="msd"') == 1


def test_the_figure_of_a_recording(tmp_path):
    (tmp_path / "data.csv").write_text(
        "t,node,x,y\n" + "".join(f"{n // 2},{n % 2},{n % 7},{n % 7 + n % 3}\n" for n in range(80))
    )
    (tmp_path / "s.toml").write_text(
        "runs = 2\nsteps = 30\nnetwork = {layout = 'circle', nodes = 2, size_m = 10}\nlink.range_m = 300\n"
        "signal.recording = {file = 'data.csv', node_column = 'node', time_column = 't', "
        "regressor_columns = ['x'], target_column = 'y'}\n"
        "estimators = [{kind = 'clms', step_size = 0.01}]\n"
    )
    command("run", tmp_path / "s.toml", "--out", tmp_path / "out", *FORMATS)
    assert "prediction-error" in drawn(tmp_path / "out")


def test_sweeps_and_their_reports(tmp_path):
    grid = ["--over", "link.range_m=[300..400 lin 3]", "--over", "seed=[1..2]"]
    points = [word for kind in ("aloha", "csma", "tdma") for word in ("--point", f"mac.kind={kind},link.range_m=400")]
    for name, arguments, figure in (("grid", grid, "heat-map-0"), ("points", points, "sweep")):
        rows = json.loads(command("sweep", "paper-fading", *SMALL, *arguments, "--out", tmp_path / name, "--json"))
        assert wsnsim.load_result(tmp_path / name).summary() == rows
        assert (tmp_path / name / f"{figure}.png").exists()
        assert Path(command("report", tmp_path / name).strip()).exists()
