"""The tables of a summary, once, for the terminal, the page and the notebook."""

import io
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from wsnsim.study.datasets.dataset import DISTANCE, is_recorded, swept_dimensions
from wsnsim.study.datasets.summary import difference, summarize, tidy
from wsnsim.study.experiments.tuning import Recommendation
from wsnsim.theory.prediction import Prediction

_MOST_HEADS = 12
_UNTRUSTED = "(?)"
_FOOTNOTES = {
    "*": "* The curve has not settled.",
    _UNTRUSTED: f"{_UNTRUSTED} The interval cannot be trusted: rare runs may carry the mean.",
}


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


def shown(value: Any, form: str = ".2f", missing: str = "–") -> str:
    return missing if value is None or not math.isfinite(value) else format(value, form)


def interval(bounds: Sequence[Any] | None, trusted: float | None = None) -> str:
    if bounds is None or not np.isfinite(bounds).all():
        return "–"
    return f"{bounds[0]:.2f} to {bounds[1]:.2f}" + f" {_UNTRUSTED}" * (trusted == 0)


def _footnotes(rows: Sequence[Sequence[str]], names: int = 1) -> list[str]:
    """For the marks in these rows. Their first cells are users' ``names``."""
    cells = [cell for row in rows for cell in row[names:]]
    return [note for mark, note in _FOOTNOTES.items() if any(cell.endswith(mark) for cell in cells)]


def complex_text(value: complex, digits: int = 4) -> str:
    return f"{value.real:z.{digits}f}{value.imag:+z.{digits}f}j"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _metric(dataset: xr.Dataset) -> tuple[str, str]:
    return (
        (DISTANCE, "Squared distance to least-squares fit (dB)") if is_recorded(dataset) else ("msd", "Steady MSD (dB)")
    )


def result_tables(dataset: xr.Dataset) -> list[Table]:
    table = tidy(dataset)
    beside_the_mean = [*_single_runs(dataset, table), *_before_death(dataset, table)]
    if swept_dimensions(dataset):
        return [_sweep(dataset, table), *beside_the_mean]
    summary = summarize(dataset)
    return [
        _estimators(dataset, summary),
        *beside_the_mean,
        *_differences(dataset),
        *_heads(dataset, summary),
        _network(summary),
    ]


def _estimators(dataset: xr.Dataset, summary: dict[str, Any]) -> Table:
    (metric, heading), recorded, rows = _metric(dataset), is_recorded(dataset), []
    for name, each in summary["estimators"].items():
        steady = shown(each[f"steady_{metric}_db"], missing="diverged") + ("" if each["settled"] else " (unsettled)")
        beside = shown(each["steady_prediction_error_db" if recorded else "theory_msd_db"])
        bias = shown(each["bias"] and float(np.linalg.norm(each["bias"])), ".4f")
        bounds = interval(each[f"steady_{metric}_ci_db"], each["interval_trusted"])
        rows.append([name, steady, bounds, beside, bias, str(each["diverged_runs"])])
    beside = "Prediction error (dB)" if recorded else "Theory (dB)"
    notes = list(dict.fromkeys(each["theory_note"] for each in summary["estimators"].values() if each["theory_note"]))
    if recorded:
        best_db = summary["least_squares"]["prediction_error_db"]
        notes = [f"The least-squares fit of the clean data has a prediction error of {best_db:.2f} dB."]
    title = (
        f"{_counted(summary['runs'], 'run')} of {_counted(dataset.sizes['step'], 'step')}, {summary['engine']} engine"
    )
    return Table(
        title, ["Estimator", heading, "95% interval", beside, "‖Bias‖", "Diverged"], rows, _footnotes(rows) + notes
    )


def _keys(table: pd.DataFrame) -> list[str]:
    """The columns that name a row: the swept keys, and the estimator."""
    return list(table.columns[: list(table.columns).index("estimator") + 1])


def _named_rows(table: pd.DataFrame) -> Iterator[tuple[list[str], dict[Any, Any]]]:
    keys = _keys(table)
    for row in table.to_dict("records"):
        yield [f"{row[key]:.6g}" if isinstance(row[key], float) else str(row[key]) for key in keys], row


def _key_headings(dataset: xr.Dataset, table: pd.DataFrame) -> list[str]:
    return _keys(table) if swept_dimensions(dataset) else ["Estimator"]


def _decibels(value: float) -> str:
    return shown(value, missing="diverged" if value == math.inf else "–")


def _single_runs(dataset: xr.Dataset, table: pd.DataFrame) -> list[Table]:
    metric, heading = _metric(dataset)
    points = {"Mean": "", "Median": "_median", "5% point": "_p05", "95% point": "_p95"}
    if f"steady_{metric}_median_db" not in table or table["run_count"].max() < 2:
        return []
    rows = [
        [*names, *(_decibels(row[f"steady_{metric}{point}_db"]) for point in points.values())]
        for names, row in _named_rows(table)
    ]
    return [Table(f"Across runs: {heading[0].lower()}{heading[1:]}", [*_key_headings(dataset, table), *points], rows)]


def _before_death(dataset: xr.Dataset, table: pd.DataFrame) -> list[Table]:
    figure = f"before_death_{_metric(dataset)[0]}"
    if f"{figure}_db" not in table:
        return []
    rows = [
        [
            *names,
            _decibels(row[f"{figure}_db"]) + "*" * (row["before_death_settled"] == 0),
            interval([row[f"{figure}_low_db"], row[f"{figure}_high_db"]], row["before_death_interval_trusted"]),
        ]
        for names, row in _named_rows(table)
    ]
    keys = _key_headings(dataset, table)
    notes = ["Over the last fifth of the steps before each run's first death, or before its end if nobody dies."]
    header = [*keys, _metric(dataset)[1].removeprefix("Steady "), "95% interval"]
    return [Table("Before the first death", header, rows, _footnotes(rows, len(keys)) + notes)]


def _differences(dataset: xr.Dataset) -> list[Table]:
    first, *others = dataset["estimator"].values.tolist()
    found = {name: difference(dataset, name, first) for name in others}
    rows = [[f"{name} − {first}", shown(each.db), interval(each[1:3], each.trusted)] for name, each in found.items()]
    return [Table("Paired differences", ["Estimators", "dB", "95% interval"], rows, _footnotes(rows))] if rows else []


def _heads(dataset: xr.Dataset, summary: dict[str, Any]) -> list[Table]:
    if "head" not in dataset.dims:
        return []
    (metric, heading), heads = _metric(dataset), dataset["head"].values.tolist()
    columns = [each[f"head_steady_{metric}_db"] for each in summary["estimators"].values()]
    heads = [head for head in heads if any(column[head] is not None for column in columns)]
    rows = [[head, *(shown(column[head]) for column in columns)] for head in heads[:_MOST_HEADS]]
    notes = [f"{len(heads) - _MOST_HEADS} more are in the result's dataset."] if len(heads) > _MOST_HEADS else []
    return (
        [Table(f"Heads: {heading[0].lower()}{heading[1:]}", ["Head", *summary["estimators"]], rows, notes)]
        if rows
        else []
    )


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


def _sweep(dataset: xr.Dataset, table: pd.DataFrame) -> Table:
    keys, (metric, heading) = _keys(table), _metric(dataset)
    rows = [
        [
            *names,
            "failed"
            if row["error"]
            else shown(row[f"steady_{metric}_db"], missing="diverged") + "*" * (not row["settled"]),
            interval([row[f"steady_{metric}_low_db"], row[f"steady_{metric}_high_db"]], row.get("interval_trusted")),
            shown(row[f"theory_{metric}_db"]),
            shown(row["delivery_ratio"], ".3f"),
            shown(row["diverged_runs"], ",.0f") + "/" + shown(row["run_count"], ",.0f"),
        ]
        for names, row in _named_rows(table)
    ]
    engines = " and ".join(sorted(set(table["engine"])))
    notes = _footnotes(rows, len(keys))
    header = [*keys, heading, "95% interval", "Theory (dB)", "Delivery", "Diverged"]
    return Table(f"{_counted(dataset['error'].size, 'point')}, {engines} engine", header, rows, notes)


def theory_tables(prediction: Prediction) -> list[Table]:
    estimators = prediction.estimators
    rows = [
        [name, shown(each.steady_msd_db, ".3f"), shown(each.paper_approximation_msd_db, ".3f")]
        + [shown(limit, ".4g") for limit in (each.max_step_size_mean, each.max_step_size_mean_square)]
        for name, each in estimators.items()
    ]
    header = [
        "Estimator",
        "Steady MSD (dB)",
        "Paper's approximation (dB)",
        "Step size limit: mean",
        "Step size limit: mean square",
    ]
    tables = [Table("Theory", header, rows, [f"{name}: {each.note}" for name, each in estimators.items() if each.note])]
    if biases := {name: each.bias for name, each in estimators.items() if each.bias is not None}:
        rows = [
            [str(entry), *(complex_text(value, 5) for value in values)]
            for entry, values in enumerate(zip(*biases.values(), strict=True))
        ]
        tables.append(Table("Bias, w° − E[w]", ["Entry", *biases], rows))
    if shares := list((prediction.success_probability or {}).items()):
        notes = [f"--json gives all {len(shares):,}."] if len(shares) > 20 else []
        tables.append(
            Table(
                "Links",
                ["Node", "Success probability"],
                [[node, f"{p:.4f}"] for node, p in shares[:20]],
                notes,
            )
        )
    return tables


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
    header = ["Estimator", "Goal", "Value", "Steps", "Theory (dB)", "Simulated (dB)", "Agree"]
    return [
        Table(
            "Design",
            header,
            rows,
            _footnotes(rows) + [f"{each.estimator}, {each.goal}: {each.note}" for each in found if each.note],
        )
    ]


def print_tables(tables: Sequence[Table], console: Console) -> None:
    """Every cell is ``Text``, so that a name with brackets is never taken for markup."""
    for table in tables:
        console.print(Text(table.title, "bold"))
        drawn = RichTable(box=box.SIMPLE_HEAD, show_header=bool(table.header), show_edge=False, pad_edge=False)
        for place, heading in enumerate(table.header or ("", "")):
            whole = heading == "95% interval" and console.width >= 20 + 10 * len(table.header)  # names fold first
            drawn.add_column(
                Text(heading), justify="right" if place and table.header else "left", overflow="fold", no_wrap=whole
            )
        for row in table.rows:
            drawn.add_row(*map(Text, row))
        console.print(drawn, *map(Text, table.notes), "", sep="\n")


def tables_text(tables: Sequence[Table]) -> str:
    text = io.StringIO()
    print_tables(tables, Console(file=text, width=160, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in text.getvalue().rstrip().splitlines())
