"""The tables of a summary, once, for the terminal, the page and the notebook."""

import io
import re
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from wsnsim.report import accuracy
from wsnsim.report.answer import answer, ends_in_deaths
from wsnsim.report.cells import Table, footnotes, interval, shown
from wsnsim.report.heads import heads_tables
from wsnsim.study.datasets.dataset import swept_dimensions, with_msd_names
from wsnsim.study.datasets.summary import summarize, tidy
from wsnsim.study.experiments.tuning import Recommendation
from wsnsim.theory.prediction import SEMI_ANALYTIC


def result_tables(dataset: xr.Dataset) -> list[Table]:
    """First the answer, which has notes and no rows; then the table that it is taken from; then the rest."""
    table, swept = tidy(with_msd_names(dataset)), swept_dimensions(dataset)
    steady = accuracy.of_a_sweep(dataset, table) if swept else accuracy.of_a_run(dataset, table)
    before = accuracy.before_death(dataset, table)
    leading = [Table("Answer", [], [], answer(dataset, table))]
    leading += [*before, steady] if ends_in_deaths(dataset) else [steady, *before]
    spread = accuracy.single_runs(dataset, table)
    if swept:
        return [*leading, *spread]
    return [*leading, *accuracy.differences(dataset), *spread, *heads_tables(dataset), _network(summarize(dataset))]


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{fate.replace('_', ' ')} {count:,}" for fate, count in counts.items() if count) or "none"


def _network(summary: dict[str, Any]) -> Table:
    network = summary["network"]
    rows = [
        ["Packets", f"{network['packets']:,}"],
        ["Fates", _counts(network["fates"])],
        ["Delivery ratio", shown(network["delivery_ratio"], ".4f")],
        ["Mean latency (s)", shown(network["mean_latency_s"], ".4g")],
    ]
    if network["mean_latency_s"]:
        rows.append(
            [
                "Latency: 50, 90, 99% (s)",
                ", ".join(shown(each, ".4g") for each in network["latency_quantiles_s"].values()),
            ]
        )
    rows.append(["Mean age of information (s)", shown(network["mean_age_s"], ".4g")])
    if network["transmissions"] != network["packets"]:
        rows.append(["Transmissions", f"{network['transmissions']:,}"])
    if any(network.get("message_fates", {}).values()):
        rows.append(["Estimates sent", _counts(network["message_fates"])])
    for key, what in (("clipped", "samples"), ("message_clipped", "estimates")):
        if key in network:
            rows.append([f"Numbers clipped in {what}", f"{network[key]:,} ({shown(network[f'{key}_share'], '.3%')})"])
    if "broadcast_fates" in network:
        rows.append(["Broadcasts, for each listener", _counts(network["broadcast_fates"])])
    rows += [[f"{name}, over the last fifth", shown(value, ".4g")] for name, value in summary.get("series", {}).items()]
    if energy := summary.get("energy"):
        rows.append(["Energy in a run (J)", shown(energy["energy_j"], ".4g")])
        rows += [
            [f"Time to {key} dead (s)", shown(energy[f"{key}_dead_s"], ".5g", "not reached")]
            for key in ("first", "half")
        ]
    for name, each in summary["estimators"].items():
        if "energy_to_target_j" in each:
            rows.append([f"Energy to target, {name} (J)", shown(each["energy_to_target_j"], ".4g", "not reached")])
    return Table("Network", [], rows)


def tuning_tables(found: Sequence[Recommendation]) -> list[Table]:
    rows = [
        [
            each.estimator,
            {"soonest": "soonest step size", "tracking": "tracking step size", "power": "least power (W)"}[each.goal],
            "–" if each.value is None else ", ".join(f"{value:.4g}" for value in np.atleast_1d(each.value)),
            shown(each.steps, ","),
            shown(each.theory_msd_db),
            interval(each.simulated_ci_db, each.interval_trusted),
            {None: "–", True: "yes", False: "NO"}[each.confirmed],
        ]
        for each in found
    ]
    theory = "Semi-analytic (dB)" if any(each.method == SEMI_ANALYTIC for each in found) else "Theory (dB)"
    header = ["Estimator", "Goal", "Value", "Steps", theory, "Simulated (dB)", "Agree"]
    return [
        Table(
            "Design",
            header,
            rows,
            footnotes(rows) + [f"{each.estimator}, {each.goal}: {each.note}" for each in found if each.note],
        )
    ]


def print_tables(tables: Sequence[Table], console: Console) -> None:
    """Every cell is ``Text``, so that a name with brackets is never taken for markup."""
    for table in tables:
        console.print(Text(table.title, "bold"))
        console.print(*[_fitted(table, console)] if table.rows else [], *map(Text, table.notes), "", sep="\n")


def _fitted(table: Table, console: Console) -> RichTable:
    """If it is too wide, the headings give way first, then the gaps, and only then the values."""
    stacked = table._replace(header=list(map(_stacked, table.header, zip(*table.rows, strict=True))))
    unbounded = console.options.update_width(sys.maxsize)
    for each, padding in ((table, 1), (stacked, 1), (stacked, 0)):
        drawn = _drawn(each, padding, console.width)
        if not table.header or console.measure(drawn, options=unbounded).maximum <= console.width:
            break
    return drawn


def _stacked(heading: str, cells: Sequence[str]) -> str:
    """On several lines, as narrow as its words and its column's values allow. A dotted key counts as several words."""
    words = re.split(r"(?<=[ ._])", heading)
    width = max(len(text.rstrip()) for text in (*words, *cells))
    lines = [""]
    for word in words:
        if len(lines[-1] + word.rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return "\n".join(line.rstrip() for line in lines)


def _drawn(table: Table, padding: int, width: int) -> RichTable:
    drawn = RichTable(
        box=box.SIMPLE_HEAD, show_header=bool(table.header), show_edge=False, pad_edge=False, padding=(0, padding)
    )
    for place, heading in enumerate(table.header or ("", "")):
        whole = heading == "95% interval" and width >= 20 + 7 * len(table.header)  # names fold first
        drawn.add_column(
            Text(heading), justify="right" if place and table.header else "left", overflow="fold", no_wrap=whole
        )
    for row in table.rows:
        drawn.add_row(*map(Text, row))
    return drawn


def tables_text(tables: Sequence[Table]) -> str:
    text = io.StringIO()
    print_tables(tables, Console(file=text, width=160, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in text.getvalue().rstrip().splitlines())
