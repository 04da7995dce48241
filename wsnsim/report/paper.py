"""The three figures of Abdolee and Champagne, and their reported numbers beside ours."""

from collections.abc import Callable, Mapping
from functools import partial

import xarray as xr
from matplotlib.axes import Axes

from wsnsim.report.curves import draw_curve, plot_mean_error
from wsnsim.report.style import finish
from wsnsim.report.tables import Table, complex_text, interval, shown
from wsnsim.study.experiments.paper import CONVENTIONAL, FADING, LINK_FAILURE
from wsnsim.study.statistics.intervals import paired_difference
from wsnsim.theory.paper import REPORTED_CLMS_BIAS, REPORTED_GAIN_DB

Results = Mapping[str, xr.Dataset]
_NAMES = {"clms": "CLMS", "bc-clms": "BC-CLMS"}


def paper_figures(results: Results) -> dict[str, Callable[[Axes], Axes]]:
    return {
        "figure-1-mean-error": partial(plot_mean_error, results[FADING].assign_coords(estimator=list(_NAMES.values()))),
        "figure-2-msd": partial(_plot_both_cases, results),
        "figure-3-impairments": partial(_plot_impairments, results),
    }


def _plot_both_cases(results: Results, ax: Axes) -> Axes:
    for name, label in _NAMES.items():
        for case in (FADING, LINK_FAILURE):
            draw_curve(ax, results[case].sel(estimator=name), f"{label}, {case}")
    return finish(ax, "Step", "MSD (dB)", loc="upper right")


def _plot_impairments(results: Results, ax: Axes) -> Axes:
    draw_curve(ax, results[CONVENTIONAL].isel(estimator=0), CONVENTIONAL)
    for case, dataset in results.items():
        if case not in (CONVENTIONAL, LINK_FAILURE):
            draw_curve(ax, dataset.sel(estimator="bc-clms"), "BC-CLMS" if case == FADING else f"… {case}")
    return finish(ax, "Step", "MSD (dB)", loc="lower center", bbox_to_anchor=(0.45, 1), ncols=2, columnspacing=0.8)


def paper_tables(results: Results) -> list[Table]:
    steady = [
        [
            case,
            str(each["estimator"].item()),
            shown(float(each["steady_msd_db"])),
            interval([float(each["steady_msd_low_db"]), float(each["steady_msd_high_db"])]),
            shown(float(each["theory_msd_db"])),
        ]
        for case, dataset in results.items()
        for each in (dataset.isel(estimator=place) for place in range(dataset.sizes["estimator"]))
    ]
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
    return [
        Table("Steady MSD (dB)", ["Case", "Estimator", "Simulated", "95% interval", "Theory"], steady),
        Table("Bias of CLMS under fading", ["Entry", "Paper", "Simulated", "Theory"], bias),
        Table("Gain of BC-CLMS (dB)", ["", "Paper", "Simulated", "95% interval", "Theory"], gains, [note]),
    ]
