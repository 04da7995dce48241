import json
import os
import pty
import re
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

from tests.support import COMMAND, command
from wsnsim.scenario.loading import preset_names

pytestmark = pytest.mark.slow

SMALL = ["--set", "runs=4", "--set", "steps=50"]


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_run_prints_strict_json_and_writes_its_folder_once(tmp_path):
    arguments = ["run", "paper-fading", "--out", tmp_path, "--json", "--figures", "png,pdf,svg"]
    done = command(*arguments)
    summary = strict_json(done.stdout)
    clms = summary["estimators"]["clms"]
    assert summary["engine"] == "slotted"
    assert clms["steady_msd_ci_db"][0] < clms["steady_msd_db"] < clms["steady_msd_ci_db"][1]
    assert (round(clms["theory_msd_db"], 3), clms["diverged_runs"], len(clms["bias"][2])) == (-14.873, 0, 2)
    assert (summary["network"]["packets"], summary["network"]["mean_latency_s"]) == (7_500_000, 0)

    stored = xr.load_dataset(tmp_path / "result.nc")
    assert (stored["msd"].dims, stored.attrs["format_version"]) == (("estimator", "step"), 1)
    assert pd.read_csv(tmp_path / "curves.csv")["msd"].tolist() == pytest.approx(stored["msd"].values.ravel().tolist())
    assert (tmp_path / "msd.pdf").read_bytes().startswith(b"%PDF") and b"<svg" in (tmp_path / "msd.svg").read_bytes()

    before = (tmp_path / "result.nc").read_bytes()
    again = command(*arguments, "--set", "seed=2")
    assert (again.returncode, again.stdout) == (2, "") and "--force" in again.stderr
    assert (tmp_path / "result.nc").read_bytes() == before

    (tmp_path / "mine.png").write_text("mine")
    assert command("run", "paper-fading", *SMALL, "--out", tmp_path, "--force", "--figures", "none").returncode == 0
    assert [path.name for path in tmp_path.glob("*.p??")] == ["mine.png"]


def test_theory_as_json():
    theory = strict_json(command("theory", "paper-fading", "--set", "estimators.clms.step_size=0.5", "--json").stdout)
    unstable, stable = theory["estimators"].values()
    assert unstable["steady_msd_db"] is None and round(unstable["max_step_size_mean_square"], 4) == 0.2779
    assert (stable["bias"], round(stable["max_step_size_mean"], 3)) == ([[0, 0]] * 3, 0.687)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "paper-fadin"], "Did you mean 'paper-fading'?"),
        (["run", "paper-fading", "--set", "link.noise_variance=nan"], "link.noise_variance: got nan; expected"),
        (["run", "paper-fading", "--set", "runs"], "expected KEY=VALUE"),
        (["run", "paper-fading", "--workers", "0"], "workers: got 0"),
        (["run", "star-802154", "--engine", "slotted"], "timing.sampling: the slotted engine"),
        (["run", "paper-fading", "--plugin", "absent.py"], "expected a Python file"),
        (["sweep", "paper-fading", "--over", "link.range_m=300,-1"], "(at the point link.range_m=-1)"),
        (["report", "absent"], "no such file"),
    ],
)
def test_bad_input_gets_one_line_exits_with_2_and_writes_nothing(arguments, message, tmp_path):
    done = command(*arguments, "--out", "out", cwd=tmp_path)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


def test_help_imports_neither_numba_nor_matplotlib_and_names_every_preset():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert "sweep" in done.stdout and "typer" in done.stderr
    assert not re.search(r"\| +(numba|matplotlib|numpy)\b", done.stderr)
    assert all(name in "".join(command("init", "--help").stdout.split()) for name in preset_names())


def test_a_started_scenario_runs_with_a_plugin_in_workers_and_is_traced_and_reported(tmp_path):
    (tmp_path / "mine.toml").write_text(command("init", "star-802154").stdout)
    (tmp_path / "sibling.py").write_text("def gain():\n    return 2\n")
    (tmp_path / "own.py").write_text(
        "import wsnsim, sibling\nclass Guess(wsnsim.Estimator):\n"
        "    def update(self, state, window):\n        return 0 * state + sibling.gain()\n"
    )
    options = ["--plugin", "own.py", "--set", 'estimators=[{kind="guess"}]', "--workers", 2, "--trace", "--out", "out"]
    done = command("run", "mine.toml", *SMALL, *options, "--json", cwd=tmp_path)
    assert strict_json(done.stdout)["estimators"]["guess"]["bias"][0] == pytest.approx([-2.8006, 0])
    assert pd.read_csv(tmp_path / "out" / "trace.csv")["fate"].notna().all()
    assert (tmp_path / "out" / "timeline.png").exists()
    assert command("report", "out", cwd=tmp_path).returncode == 0  # with no plugin
    assert "guess" in (tmp_path / "out" / "report.html").read_text()


def test_paper_draws_three_figures_and_sets_its_numbers_beside_ours(tmp_path):
    done = command("paper", "--runs", 8, "--out", tmp_path)
    assert re.search(r"-0.1489-0.0086j .* -0.1293-0.0072j", done.stdout)
    assert re.search(r"link failure +about 8 .* 7.31", done.stdout)
    assert len(list(tmp_path.glob("figure-*.png"))) == 3


def test_tune_as_json():
    done = command("tune", "paper-link-failure", "--target-msd-db", -25, "--set", "runs=50", "--json")
    assert [each["confirmed"] for each in strict_json(done.stdout)["recommendations"]] == [None, None, True, None]


def test_long_work_shows_a_bar_in_a_terminal():
    ours, theirs = pty.openpty()
    arguments = [*COMMAND, "run", "paper-fading", "--set", "runs=10000000"]
    with subprocess.Popen(arguments, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        try:
            while b"runs" not in shown:
                shown += os.read(ours, 4096)
        finally:
            process.kill()
    assert re.search(rb"\d+/10000000", shown)
