"""Runs every example of the README and the docs, with few runs and steps. ``make docs`` runs the scripts."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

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
def test_a_script_uses_the_public_interface_alone_and_a_page_names_it(script):
    assert set(re.findall(r"wsnsim\.(\w+)", script.read_text())) <= set(wsnsim.__all__)
    assert any(script.name in page.read_text() for page in PAGES)


def test_the_scenario_reference_is_up_to_date():
    generator = runpy.run_path(str(ROOT / "docs" / "generate.py"))
    assert generator["reference"]() == generator["PAGE"].read_text(), "run: make docs"


def test_the_docs_list_exactly_the_public_names():
    first_cells = re.findall(
        r"^\| (`.*?) \|", (ROOT / "docs" / "api.md").read_text().split("## Fields and methods")[0], re.MULTILINE
    )
    assert sorted(re.findall(r"`(\w+)", " ".join(first_cells))) == wsnsim.__all__
    assert all(getattr(wsnsim, name).__doc__ for name in wsnsim.__all__)


def test_the_docs_describe_every_variable_of_a_result():
    text = (ROOT / "docs" / "results.md").read_text()
    for dataset in (wsnsim.run("clustered").dataset, wsnsim.sweep("paper-fading", {"seed": [1]}).dataset):
        assert [name for name in [*dataset.data_vars, *dataset.attrs] if f"`{name}`" not in text] == []


@pytest.fixture(scope="module")
def site_checks():
    return runpy.run_path(str(ROOT / "docs" / "check.py"))


@pytest.mark.parametrize(
    ("markup", "faults"),
    [
        ('<a href="https://example.org">a link</a><img src="own.png?v=1"><img src="data:image/png;base64,">', 0),
        ('<script src="https://example.org/math.js"></script>', 1),
        ('<link rel="stylesheet" href="//example.org/own.png">', 1),
        ('<img src="own.png" srcset="own.png, https://example.org/large.png 2x">', 1),
        ('<style>@import "https://example.org/a.css"; p { background: url(https://example.org/b.png) }</style>', 2),
        ('<img src="missing.png"><img src="../beside.png">', 2),
    ],
)
def test_the_build_notices_what_a_page_loads_from_outside(site_checks, markup, faults):
    Path("site").mkdir()
    for file in ("site/own.png", "beside.png", "site/page.html"):
        Path(file).write_text(markup)
    assert len(list(site_checks["outside_loads"](Path("site")))) == faults


def test_the_build_notices_an_answer_that_a_script_does_not_print(site_checks):
    answer = "From −14.9 dB to −26 dB in 1,240 s, not 14.9, −14.8 or 1,241."
    assert list(site_checks["unfounded_numbers"](answer, "-14.87 dB, -25.66 dB, 1240 s")) == ["14.9", "-14.8", "1241"]
