"""The three figures of Abdolee and Champagne, and their reported numbers beside ours."""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from wsnsim.report.figures.curves import draw_curve, plot_mean_error
from wsnsim.report.figures.style import finish
from wsnsim.report.tables import accuracy
from wsnsim.report.tables.formatting import TextTable, complex_text, interval, shown
from wsnsim.study.datasets.summary import tidy
from wsnsim.study.experiments.paper import (
    CONVENTIONAL,
    CORRELATIONS,
    ESTIMATION_ERRORS,
    FADING,
    LINK_FAILURE,
    REPORTED_CLMS_BIAS,
    REPORTED_GAIN_DB,
)
from wsnsim.study.statistics.intervals import paired_difference

Results = Mapping[str, xr.Dataset]
_NAMES = {"clms": "CLMS", "bc-clms": "BC-CLMS"}
_PANELS = {"(a) Error in the channel estimate": ESTIMATION_ERRORS, "(b) Fading correlated in time": CORRELATIONS}


def paper_figures(results: Results) -> dict[str, Callable[[Axes], object]]:
    """By file name, the function that draws each figure."""
    return {
        "figure-1-mean-error": partial(_plot_mean_errors, results),
        "figure-2-msd": partial(_plot_both_cases, results),
        "figure-3-impairments": partial(_plot_impairments, results),
    }


def _plot_mean_errors(results: Results, ax: Axes) -> Axes:
    ax.figure.set(figheight=3.1)
    return plot_mean_error(results[FADING].assign_coords(estimator=list(_NAMES.values())), ax)


def _plot_both_cases(results: Results, ax: Axes) -> Axes:
    ax.figure.set(figheight=3.1)
    for name, label in _NAMES.items():
        for case in (FADING, LINK_FAILURE):
            draw_curve(ax, results[case].sel(estimator=name), f"{label}, {case}")
    return finish(ax, "Step", "MSD (dB)", loc="upper right")


def _plot_impairments(results: Results, whole: Axes) -> None:
    figure = whole.figure
    whole.remove()
    figure.set(figheight=5.8)
    for ax, (title, cases) in zip(figure.subplots(len(_PANELS)), _PANELS.items(), strict=True):
        draw_curve(ax, results[CONVENTIONAL].isel(estimator=0), CONVENTIONAL)
        draw_curve(ax, results[FADING].sel(estimator="bc-clms"), "BC-CLMS")
        for case in cases:
            draw_curve(ax, results[case].sel(estimator="bc-clms"), f"… {case}")
        ax.set_title(title, loc="left")
        ax.set_ylim(top=ax.get_ylim()[1] + 8 * (cases is ESTIMATION_ERRORS))  # its legend must clear the spikes
        finish(ax, "Step", "MSD (dB)", loc="upper right", fontsize=6, labelspacing=0.3)


def paper_tables(results: Results) -> list[TextTable]:
    """The paper's claim comes first, and the table of all cases last."""
    clms = results[FADING].sel(estimator="clms")
    ours = zip(REPORTED_CLMS_BIAS, clms["bias"].values, clms["theory_bias"].values, strict=False)
    bias = [
        [str(entry), complex_text(paper), *(complex_text(complex(*each)) for each in both)]
        for entry, (paper, *both) in enumerate(ours)
    ]

    gains = []
    for label, worse, case in (
        ("over CLMS, link failure", results[LINK_FAILURE], LINK_FAILURE),
        ("over CLMS, fading", results[FADING], FADING),
        ("over conventional CLMS, fading", results[CONVENTIONAL], FADING),
    ):
        pair = worse.isel(estimator=0), results[case].sel(estimator="bc-clms")
        gain = paired_difference(*(each["run_steady_msd"].values for each in pair))
        theory = float(pair[0]["theory_msd_db"] - pair[1]["theory_msd_db"])
        gains.append([label, f"about {REPORTED_GAIN_DB:g}", shown(gain.db), interval(gain[1:3]), shown(theory)])
    note = "The paper gives one gain, and does not define the CLMS that it is measured against."
    cases = pd.concat({case: tidy(dataset) for case, dataset in results.items()}, names=["case"])
    return [
        TextTable("Gain of BC-CLMS (dB)", ["", "Paper", "Simulated", "95% interval", "Theory"], gains, [note]),
        TextTable("Bias of CLMS under fading", ["Entry", "Paper", "Simulated", "Theory"], bias),
        accuracy.of_cases(cases.reset_index("case")),
    ]
