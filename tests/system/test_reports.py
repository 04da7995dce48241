"""What the terminal and the page lead with, and what they call each number."""

import re

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from rich.console import Console

import wsnsim
from tests.support import BOTH, PERFECT, cross_checked, ring
from wsnsim.report.figures.catalog import plots_of
from wsnsim.report.paper import paper_figures
from wsnsim.report.tables.formatting import TextTable, interval
from wsnsim.report.tables.rendering import print_tables
from wsnsim.study.experiments.paper import paper_scenarios

ROTATING = ring(
    nodes=12,
    runs=4,
    steps=200,
    link={"range_m": 600, "noise_variance": 0.08},
    tiers=[{"clustering": {"kind": "leach", "head_probability": 0.25, "round_steps": 5}, "link": PERFECT}],
)


@pytest.fixture(scope="module")
def rotating():
    return without_theory(cross_checked(ROTATING))


@pytest.fixture(scope="module")
def swept():
    """With no theory but the closed form, which the first point has."""
    dataset = wsnsim.sweep(ring(runs=8, steps=300), {"link.fading.correlation": [0, 0.3, 0.6]}, workers=1).dataset
    theory = dataset["theory_msd_db"].where(dataset["link.fading.correlation"] == 0)
    return dataset.drop_vars("theory_method", errors="ignore").assign(theory_msd_db=theory)


def answer_of(result):
    title, *sentences = repr(result).split("\n\n")[0].splitlines()
    assert title == "Answer"
    return " ".join(sentences)


def figures_on(page):
    return re.findall('<figure id="(.*?)"', page)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def new_ax():
    return Figure().add_subplot()


def without_theory(dataset):
    dataset = dataset.drop_vars(["theory_method", "theory_head_msd"], errors="ignore")
    return dataset.assign(theory_msd_db=dataset["theory_msd_db"] * np.nan)


def with_semi_analytic_theory(dataset):
    """One decibel above the simulation, wherever there is no closed form."""
    exact, level = np.isfinite(dataset["theory_msd_db"]), dataset["steady_msd_db"] + 1
    curves = {f"theory_{name}": 10**0.1 * dataset[name] for name in ("msd", "head_msd") if "head_msd" in dataset}
    if curves:
        curves["theory_head_steady_msd_db"] = dataset["head_steady_msd_db"] + 1
    return dataset.assign(
        theory_method=xr.where(exact, "exact", "semi-analytic"),
        theory_msd_db=dataset["theory_msd_db"].where(exact, level),
        theory_steady_msd_low_db=(level - 0.04).where(~exact),
        theory_steady_msd_high_db=(level + 0.04).where(~exact),
        **curves,
    )


def test_the_answer_has_the_best_estimator_and_its_paired_lead():
    result = wsnsim.Result(cross_checked(ring(runs=30, steps=400)))
    best, gap = result.summary()["estimators"]["bc-clms"], result.compare("clms", "bc-clms")
    low, high = best["steady_msd_ci_db"]
    assert answer_of(result) == (
        f"The lowest steady MSD is {best['steady_msd_db']:.2f} dB, for bc-clms "
        f"(95% interval {low:.2f} to {high:.2f}; theory {best['theory_msd_db']:.2f}). "
        f"Next is clms, {gap.db:.2f} dB higher (95% interval {gap.low_db:.2f} to {gap.high_db:.2f})."
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"runs": 1}, "one run cannot tell if that is chance"),
        ({"estimators": [BOTH[0], BOTH[0] | {"name": "twin"}]}, "these runs cannot tell the two apart"),
        ({"steps": 10}, "Not settled, and so not a steady value: bc-clms; clms."),
        ({"link.shadowing_db": 8}, "its interval cannot be trusted"),
        ({"estimators.bc-clms.step_size": 9}, r"^The steady MSD .* for clms .* no sound value for bc-clms\.$"),
        ({"link": PERFECT | {"success_probability": 0}}, "No packet was used."),
    ],
)
def test_the_answer_claims_no_more_than_is_known(keys, words):
    assert re.search(words, answer_of(wsnsim.Result(cross_checked(ring(runs=4).replace(keys)))))


def test_when_nodes_die_the_answer_is_the_msd_before_the_first_death(tmp_path):
    scenario = ring(runs=3, steps=200, energy={"battery_j": 0.2})
    result = wsnsim.Result(cross_checked(scenario))
    before_db = float(result.dataset["before_death_msd_db"].min())
    assert answer_of(result).startswith(f"Nodes die. Before the first death, the lowest MSD is {before_db:.2f} dB")
    assert f"The first sensor dies after {float(result.dataset['first_dead_s']):g} s" in answer_of(result)
    assert "Nodes die" not in answer_of(wsnsim.Result(cross_checked(scenario.replace({"energy.battery_j": 1000}))))

    study = wsnsim.sweep(scenario, {"energy.battery_j": [0.15, 0.2]}, workers=1)
    assert answer_of(study).startswith("Nodes die")
    assert figures_on(study.save(tmp_path / "page.html").read_text("utf-8"))[0] == "before-death-sweep"


def test_the_answer_of_a_sweep_names_its_lowest_and_highest_points(swept):
    table = wsnsim.SweepResult(swept).to_dataframe().sort_values("steady_msd_db")
    for row in (table.iloc[0], table.iloc[-1]):
        point = f"{row['estimator']} at link.fading.correlation={row['link.fading.correlation']:g}"
        assert f"is {row['steady_msd_db']:.2f} dB, for {point}" in answer_of(wsnsim.SweepResult(swept))


def test_the_page_leaves_out_figures_that_say_nothing_new_and_the_folder_keeps_them(tmp_path):
    plain = ring(runs=8, steps=200, link=PERFECT, timing={"delay_s": 0.5}, energy={})
    page = wsnsim.run(plain, workers=1, out=tmp_path, figures=["svg"]).save(tmp_path / "a.html").read_text("utf-8")
    assert figures_on(page) == ["msd", "map"]
    assert page.index('class="answer"') < page.index("<figure") < page.index("<table")
    files = {"msd", "msd-time", "mean-error", "bias", "map", "fates", "latency", "energy"}
    assert {path.stem for path in tmp_path.glob("*.svg")} == files

    eventful = ring(runs=8, steps=200, mac="tdma", energy={"battery_j": 0.2})
    page = wsnsim.Result(cross_checked(eventful)).save(tmp_path / "b.html").read_text("utf-8")
    assert figures_on(page) == ["msd", "bias", "map", "fates", "latency", "energy"]


def test_a_grid_of_three_by_three_has_heat_maps(tmp_path):
    study = wsnsim.sweep(ring(steps=5), {"link.range_m": [300, 320, 340], "seed": [1, 2, 3]}, workers=1)
    page = study.save(tmp_path / "page.html").read_text("utf-8")
    assert figures_on(page)[:3] == ["sweep", "heat-map-0", "heat-map-1"]


def test_many_heads_are_told_by_their_spread(rotating):
    result, steady = wsnsim.Result(rotating), rotating["head_steady_msd_db"].sel(estimator="clms").to_series()
    points = [f"{value:.2f}" for value in np.quantile(steady, [0.05, 0.5, 0.95])]
    row = ["clms", f"{steady.min():.2f}", f"({steady.idxmin()})", *points, f"{steady.max():.2f}"]
    assert repr(result).split("Across 12 heads")[1].splitlines()[3].split()[:-1] == row

    network, median, *others = result.plot("heads", ax=new_ax()).lines
    last = rotating.sel(estimator="clms", step=[199, 200])
    assert network.get_ydata()[-1] == pytest.approx(10 * np.log10(last["msd"].values.mean()))
    assert median.get_ydata()[-1] == pytest.approx(np.nanmedian(10 * np.log10(last["head_msd"].values.mean(axis=1))))
    assert len(others) == 2


def test_semi_analytic_theory_is_named_so_in_tables_and_legends(rotating):
    result = wsnsim.Result(with_semi_analytic_theory(rotating))
    assert "Semi-analytic (dB)" in repr(result) and "Theory (dB)" not in repr(result)
    assert f"semi-analytic theory {float(rotating['steady_msd_db'].min()) + 1:.2f} ± 0.04" in answer_of(result)
    assert re.search(r"\nclms, semi-analytic theory +-\d", repr(result))
    assert legend_of(result.plot(ax=new_ax()))[-1] == "semi-analytic theory"
    ax = result.plot("heads", ax=new_ax())
    assert legend_of(ax)[-1] == "semi-analytic theory: median head"
    np.testing.assert_allclose(ax.lines[2].get_ydata(), ax.lines[1].get_ydata() + 1)


def test_a_sweep_draws_theory_over_its_points_and_marks_each_method(swept):
    _, alone, *_ = wsnsim.SweepResult(swept).plot(ax=new_ax()).lines
    assert (alone.get_label(), alone.get_marker(), alone.get_xdata().tolist()) == ("theory", "_", [0])

    result = wsnsim.SweepResult(with_semi_analytic_theory(swept))
    assert repr(result).count("± 0.04 (s)") == 4 and "(s) Semi-analytic" in repr(result)
    ax = result.plot(ax=new_ax())
    points, theory, *_ = ax.lines
    assert legend_of(ax) == ["clms", "bc-clms", "theory, partly semi-analytic"]
    assert theory.get_zorder() > points.get_zorder()
    np.testing.assert_array_equal(theory.get_ydata(), result.dataset["theory_msd_db"].sel(estimator="clms"))


def test_a_sweep_of_semi_analytic_values_is_not_called_simulated(swept, tmp_path):
    dataset = without_theory(swept).assign_attrs(method="semi-analytic")
    result = wsnsim.SweepResult(dataset)
    assert "lowest semi-analytic steady MSD" in answer_of(result) and "3 points, semi-analytic" in repr(result)
    assert result.plot(ax=new_ax()).get_ylabel() == "Semi-analytic steady MSD (dB)"
    page = result.save(tmp_path / "page.html").read_text("utf-8")
    assert "Semi-analytic values from" in page and "Simulated with" not in page


def test_the_papers_third_figure_has_a_panel_for_each_impairment():
    results = {case: cross_checked(scenario) for case, scenario in paper_scenarios({"runs": 2, "steps": 20}).items()}
    slow = results["correlation 0.999"]
    results["correlation 0.999"] = with_semi_analytic_theory(without_theory(slow)).assign(theory_msd=slow["msd"])
    figure = Figure()
    paper_figures(results)["figure-3-impairments"](figure.add_subplot())
    error, correlation = (" ".join(legend_of(ax)) for ax in figure.axes)
    assert (error.count("error 0.1"), error.count("correlation")) == (2, 0)
    assert (correlation.count("error"), correlation.count("correlation")) == (0, 2)
    assert "semi-analytic theory" in correlation


@pytest.mark.parametrize("width", [80, 100, 120])
def test_a_wide_table_keeps_its_rows_and_words_whole_in_a_terminal(width, capsys):
    keys = ["link.transmit_power_w", "estimators.bc-clms.step_size", "estimator"]
    header = [*keys, "Steady MSD (dB)", "95% interval", "Theory (dB)", "Delivery", "Diverged"]
    row = ["0.003", "0.01", "bc-clms", "-14.45", "-15.99 to -12.91", "-13.78", "0.386", "0/4"]
    print_tables([TextTable("Points", header, [row])], Console(width=width, color_system=None))
    text = capsys.readouterr().out
    assert " ".join(row) in [" ".join(line.split()) for line in text.splitlines()]
    assert sorted(re.findall(r"[a-zA-Z]+", text)) == sorted(
        re.findall(r"[a-zA-Z]+", " ".join(["Points", *header, *row]))
    )


def test_an_interval_has_no_negative_zero():
    assert interval([-1e-9, 1e-9]) == "0.00 to 0.00"


def test_the_folder_of_a_recorded_hierarchy_has_its_curves_against_time(tmp_path):
    random = np.random.default_rng(0)
    rows = [f"{node},{random.normal()},{random.normal()}" for node in range(4) for _ in range(20)]
    path = tmp_path / "readings.csv"
    path.write_text("\n".join(["node,x,y", *rows]))
    recording = {"file": str(path), "node_column": "node", "regressor_columns": ["x"], "target_column": "y"}
    scenario = ring(runs=2, steps=20, signal={"recording": recording}, tiers=[{"clustering": "every-node"}])
    assert "msd-time" in plots_of(wsnsim.run(scenario, engine="slotted", workers=1).dataset)
