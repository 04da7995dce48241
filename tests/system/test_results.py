import csv
import html
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.io import loadmat

import wsnsim
from tests.browser import dom_of, needs_chromium
from tests.support import assert_same, command, cross_checked, ring, run
from wsnsim import InputError, Scenario
from wsnsim.report.figures.catalog import OF_A_RUN

STORED = Path(__file__).parents[1] / "stored" / "format-1"
NAMES = ["<script>document.title='run'</script>", "=1+1", r"_$\frac{$ [/bold] é"]


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    estimators = [{"kind": "clms", "step_size": 0.02, "name": name} for name in NAMES]
    tiers = [{"clustering": {"heads": NAMES[1:]}}]
    scenario = ring(
        {"network.ids": NAMES, "tiers": tiers}, nodes=3, runs=3, estimators=estimators, mac="tdma", energy={}
    )
    folder = tmp_path_factory.mktemp("named")
    return wsnsim.Result(run(scenario, out=folder, save_trace=True, figures=["svg"])), folder


def test_results_stored_in_format_1_open_whole(tmp_path):
    result, sweep = (wsnsim.load_result(STORED / name) for name in ("result.nc", "sweep.nc"))
    assert result.dataset["msd"].shape == (2, 30) and result.dataset["head_msd"].shape == (2, 2, 30)
    assert result.summary()["network"]["packets"] == 3 * 30 * 6
    assert result.scenario.tiers[0].clustering.clusters == 2
    assert sweep.to_dataframe()["link.range_m"].tolist() == [250, 250, 300, 300]
    assert round(sweep.dataset["theory_msd_db"].sel({"link.range_m": 300, "estimator": "clms"}).item(), 3) == -14.873
    for each, name in ((result, "result"), (sweep, "sweep")):
        assert set(xr.load_dataset(STORED / f"{name}.nc").variables) <= set(each.dataset.variables)
        assert "<figure" in each.save(tmp_path / f"{name}.html").read_text()


def test_results_stored_without_verdicts_claim_none():
    result, sweep = (wsnsim.load_result(STORED / name) for name in ("result.nc", "sweep.nc"))
    clms = result.summary()["estimators"]["clms"]
    assert clms["interval_trusted"] is clms["steady_msd_median_db"] is result.compare("clms", "bc-clms").trusted is None
    for each in (result, sweep):
        assert "95% interval" in repr(each) and "(?)" not in repr(each)
        assert each.to_dataframe()["vs_first_estimator_trusted"].isna().all()


def test_a_band_that_is_not_trusted_is_labelled():
    ax = wsnsim.Result(cross_checked(ring({"link.shadowing_db": 8}, runs=3))).plot(ax=Figure().add_subplot())
    assert ax.get_legend_handles_labels()[1] == ["clms (band not trusted)", "bc-clms (band not trusted)"]


def test_newer_foreign_and_damaged_files_are_refused(tmp_path):
    xr.load_dataset(STORED / "result.nc").assign_attrs(format_version=2).to_netcdf(
        tmp_path / "newer.nc", engine="h5netcdf"
    )
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    (tmp_path / "cut.nc").write_bytes((STORED / "result.nc").read_bytes()[:5000])
    for name, message in (("newer", "format_version 2 .* upgrade"), ("foreign", "not a wsnsim"), ("cut", "damaged")):
        with pytest.raises(InputError, match=message):
            wsnsim.load_result(tmp_path / f"{name}.nc")


def test_saving_replaces_nothing_unasked(named, tmp_path):
    path = named[0].save(tmp_path / "a.nc")
    with pytest.raises(InputError, match="exists"):
        named[0].save(path)
    assert_same(wsnsim.Result.load(named[0].save(path, force=True)).dataset, named[0].dataset)


def test_a_users_file_in_the_output_folder_is_never_replaced(tmp_path):
    for name in ("nodes.csv", "report.html"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=r"nodes\.csv was not written by wsnsim"):
        run(ring(), out=tmp_path, force=True, figures=[])
    (tmp_path / "nodes.csv").rename(tmp_path / "moved.csv")
    run(ring(), out=tmp_path, figures=[])
    assert command("report", tmp_path).returncode == 2
    assert (tmp_path / "moved.csv").read_text() == (tmp_path / "report.html").read_text() == "mine"


def test_matlab_export(tmp_path):
    result = wsnsim.sweep(ring(), {"link.range_m": [300, 310, 320]}, workers=1)
    content = loadmat(result.save(tmp_path / "a.mat"), simplify_cells=True)
    np.testing.assert_array_equal(content["msd"], result.dataset["msd"])
    assert content["dimensions"]["msd"].tolist() == ["link_range_m", "estimator", "step"]
    assert (content["link_range_m"].tolist(), content["estimator"].tolist()) == ([300, 310, 320], ["clms", "bc-clms"])


def test_names_stay_text_in_the_terminal_the_notebook_figures_and_csv(named):
    result, folder = named
    assert all(name in repr(result) and html.unescape(result._repr_html_()).count(name) for name in NAMES)
    assert "<script" not in result._repr_html_()
    legend = [text.get_text() for text in result.plot(ax=Figure().add_subplot()).get_legend().get_texts()]
    assert [text.strip().replace(r"\$", "$") for text in legend] == NAMES
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8-sig") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert "'=1+1" in cells and "=1+1" not in cells and NAMES[2] in cells


@pytest.mark.parametrize("figure", [name for name in OF_A_RUN if name not in ("prediction-error", "series")])
def test_each_figure_draws_on_the_ax_that_it_is_given(named, figure):
    ax = Figure().add_subplot()
    assert named[0].plot(figure, ax=ax) is ax
    assert ax.has_data() and ax.get_xlabel()
    assert (named[1] / f"{figure}.svg").exists() != (figure in ("msd-bits", "msd-energy"))  # which are on request


def test_the_curve_drawn_is_the_results_own_in_db():
    dataset = cross_checked(ring(runs=3))
    simulated, theory, *_ = wsnsim.Result(dataset).plot(ax=Figure().add_subplot()).lines
    np.testing.assert_allclose(10 ** (simulated.get_ydata() / 10), dataset["msd"][0])
    np.testing.assert_allclose(10 ** (theory.get_ydata() / 10), dataset["theory_msd"][0])


def test_the_page_of_a_sweep_reproduces_it(tmp_path):
    over = {"link.range_m": [300, 320.5], "link.fading": ["none", {"kind": "rician", "k_factor": 2}]}
    result = wsnsim.sweep(ring(runs=2), over, workers=1)
    page = result.save(tmp_path / "page.html").read_text()
    assert 'id="sweep"' in page and "heat-map" not in page
    blocks = {name: html.unescape(text) for name, text in re.findall(r'<pre id="(\w+)">(.*?)</pre>', page, re.DOTALL)}
    (tmp_path / "scenario.toml").write_text(blocks["scenario"])
    command(*shlex.split(blocks["command"])[1:], "--out", "again", "--figures", "none", cwd=tmp_path)
    assert_same(wsnsim.load_result(tmp_path / "again").dataset, result.dataset)


def test_a_result_in_which_nothing_arrived_and_all_diverged_has_a_page(tmp_path):
    wild = Scenario.load("paper-link-failure", {"estimators.*.step_size": 9}, runs=1, steps=40)
    for name, scenario in (
        ("wild", wild),
        ("deaf", wild.replace({"link.success_probability": 0}, network={"nodes": 5})),
    ):
        page = wsnsim.Result(cross_checked(scenario)).save(tmp_path / f"{name}.html").read_text()
        assert ("all 1 runs diverged" if name == "wild" else "No packet was used") in page


@needs_chromium
def test_the_page_in_a_browser_is_self_contained_and_runs_no_name(named, tmp_path):
    dom = dom_of(named[0].save(tmp_path / "page.html"))
    assert "<title>wsnsim report</title>" in dom and "<script" not in dom
    assert html.escape(NAMES[0], quote=False) in dom
    sources = re.findall(r'(?:src|href)="(.{5})', dom)
    assert len(sources) == dom.count("<figure") > 3 and set(sources) == {"data:"}


def test_a_notebook_shows_predictions_recommendations_and_traces_as_tables():
    scenario = ring({"network.ids": ["<i>", *"abc"]}, estimators=[wsnsim.BcClms(step_size=0.02, name="<i>")], runs=2)
    prediction, found, trace = wsnsim.predict(scenario), wsnsim.tune(scenario, -10, workers=1), wsnsim.trace(scenario)
    cells = f"{prediction.estimators['<i>'].steady_msd_db:.3f}", f"{found[0].value:.4g}", 4 * 50
    for returned, cell in zip((prediction, found, trace), cells, strict=True):
        page = returned._repr_html_()
        assert f"<td>{cell}</td>" in page and "<td>&lt;i&gt;</td>" in page and "<i>" not in page
