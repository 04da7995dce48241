"""Runs every example of the README, the docs and ``scenarios/``, with few runs and steps."""

import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from typer.testing import CliRunner

import wsnsim
from wsnsim.api import functions
from wsnsim.cli.commands import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def small(monkeypatch, tmp_path):
    def shrink(source):
        scenario = source if isinstance(source, wsnsim.Scenario) else wsnsim.Scenario.load(source)
        return scenario.replace(runs=min(scenario.runs, 2), steps=min(scenario.steps, 120))

    monkeypatch.setattr(functions, "_scenario", shrink)
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


def run_command(line):
    words, _, target = line.partition(" > ")
    done = CliRunner().invoke(app, shlex.split(words, comments=True)[1:], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    if target:
        Path(target).write_text(done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page):
    """A block that starts with "# NAME.ext" is that file. Other TOML is laid over a preset."""
    text, names = page.read_text(), {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if file := re.match(r"# (\S+\.\w+)\n", block):
            Path(file[1]).write_text(block)
        elif language == "python":
            exec(block, names)
        elif language == "toml":
            wsnsim.run(wsnsim.Scenario.load("clustered", tomllib.loads(block)))
        elif language == "sh":
            for line in block.replace("\\\n", "").splitlines():
                if line.startswith("wsnsim "):
                    run_command(line)
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("script", sorted((ROOT / "scenarios").glob("*.py")), ids=lambda script: script.name)
def test_a_script_uses_the_public_interface_alone_and_draws_its_figure(script, monkeypatch):
    readings = np.random.default_rng(0).random((80, 2))
    rows = [f"{n // 2},{n % 2},{humidity},{temperature}" for n, (humidity, temperature) in enumerate(readings)]
    Path("readings.csv").write_text("\n".join(["reading,mote_id,humidity,temperature", *rows]))
    monkeypatch.setattr(sys, "argv", [str(script), "readings.csv"])
    runpy.run_path(str(script), run_name="__main__")
    assert Path(script.name).with_suffix(".png").stat().st_size
    assert set(re.findall(r"wsnsim\.(\w+)", script.read_text())) <= set(wsnsim.__all__)
    assert any(script.name in page.read_text() for page in PAGES)


def test_the_scenario_reference_is_up_to_date():
    generator = runpy.run_path(str(ROOT / "docs" / "generate.py"))
    assert generator["reference"]() == generator["PAGE"].read_text(), "run: make docs"


def test_the_docs_list_exactly_the_public_names():
    first_cells = re.findall(
        r"^\| (`.*?) \|", (ROOT / "docs" / "api.md").read_text().split("## Methods")[0], re.MULTILINE
    )
    assert sorted(re.findall(r"`(\w+)", " ".join(first_cells))) == wsnsim.__all__
    assert all(getattr(wsnsim, name).__doc__ for name in wsnsim.__all__)


def test_the_docs_describe_every_variable_of_a_result():
    text = (ROOT / "docs" / "results.md").read_text()
    for dataset in (wsnsim.run("clustered").dataset, wsnsim.sweep("paper-fading", {"seed": [1]}).dataset):
        assert [name for name in [*dataset.data_vars, *dataset.attrs] if f"`{name}`" not in text] == []
