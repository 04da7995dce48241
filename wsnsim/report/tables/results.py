"""The tables of a run, a sweep and a trace."""

from collections import Counter
from typing import Any

import pandas as pd
import xarray as xr

from wsnsim.core.errors import listing
from wsnsim.report.tables import accuracy
from wsnsim.report.tables.conclusion import conclusion, ends_in_deaths
from wsnsim.report.tables.formatting import TextTable, shown
from wsnsim.report.tables.heads import heads_tables
from wsnsim.study.datasets.dataset import swept_dimensions, with_msd_names
from wsnsim.study.datasets.summary import summarize, tidy

_TRACE_ROWS = 5


def result_tables(dataset: xr.Dataset) -> list[TextTable]:
    """First the conclusion, which has notes and no rows; then the table that it is taken from; then the rest."""
    table, swept = tidy(with_msd_names(dataset)), swept_dimensions(dataset)
    steady = accuracy.of_a_sweep(dataset, table) if swept else accuracy.of_a_run(dataset, table)
    before = accuracy.before_death(dataset, table)
    leading = [TextTable("Answer", [], [], conclusion(dataset, table))]
    leading += [*before, steady] if ends_in_deaths(dataset) else [steady, *before]
    spread = accuracy.single_runs(dataset, table)
    if swept:
        return [*leading, *spread]
    return [*leading, *accuracy.differences(dataset), *spread, *heads_tables(dataset), _network(summarize(dataset))]


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{fate.replace('_', ' ')} {count:,}" for fate, count in counts.items() if count) or "none"


def _network(summary: dict[str, Any]) -> TextTable:
    network = summary["network"]
    facts = {"Sensors": listing(network["sensors"], most=30)} if "sensors" in network else {}
    facts["Packets"] = f"{network['packets']:,}"
    facts["Fates"] = _counts(network["fates"])
    facts["Delivery ratio"] = shown(network["delivery_ratio"], ".4f")
    facts["Mean latency (s)"] = shown(network["mean_latency_s"], ".4g")
    if network["mean_latency_s"]:
        quantiles = network["latency_quantiles_s"].values()
        facts["Latency: 50, 90, 99% (s)"] = ", ".join(shown(each, ".4g") for each in quantiles)
    facts["Mean age of information (s)"] = shown(network["mean_age_s"], ".4g")
    if network["transmissions"] != network["packets"]:
        facts["Transmissions"] = f"{network['transmissions']:,}"
    if any(network.get("message_fates", {}).values()):
        facts["Estimates sent"] = _counts(network["message_fates"])
    if network["bits"] and "message_fates" in network:
        facts["Bits sent in a run"] = f"{network['bits']:,.0f}"
    for key, what in (("clipped", "samples"), ("message_clipped", "estimates")):
        if key in network:
            facts[f"Numbers clipped in {what}"] = f"{network[key]:,} ({shown(network[f'{key}_share'], '.3%')})"
    if "broadcast_fates" in network:
        facts["Broadcasts, for each listener"] = _counts(network["broadcast_fates"])
    for name, value in summary.get("series", {}).items():
        facts[f"{name}, over the last fifth"] = shown(value, ".4g")
    if energy := summary.get("energy"):
        facts["Energy in a run (J)"] = shown(energy["energy_j"], ".4g")
        facts["Time to first dead (s)"] = shown(energy["first_dead_s"], ".5g", "not reached")
        facts["Time to half dead (s)"] = shown(energy["half_dead_s"], ".5g", "not reached")
    for name, each in summary["estimators"].items():
        if "energy_to_target_j" in each:
            facts[f"Energy to target, {name} (J)"] = shown(each["energy_to_target_j"], ".4g", "not reached")
    return TextTable("Network", [], [list(fact) for fact in facts.items()])


def trace_tables(packets: pd.DataFrame, frames: pd.DataFrame) -> list[TextTable]:
    by_kind = packets.groupby("kind")["fate"]
    fates = [[f"Fates of {kind}s", _counts(Counter(each))] for kind, each in by_kind]
    totals = [["Packets", f"{len(packets):,}"], *fates, ["Frames", f"{len(frames):,}"]]
    return [TextTable("Trace", [], totals), _first_rows("Packets", packets), _first_rows("Frames", frames)]


def _first_rows(title: str, table: pd.DataFrame) -> TextTable:
    rows = [
        [shown(cell, ".9g") if isinstance(cell, float) else str(cell) for cell in row]
        for row in table.head(_TRACE_ROWS).itertuples(index=False)
    ]
    notes = [f"The first {len(rows)} of {len(table):,} rows of .{title.lower()}."] if len(table) > len(rows) else []
    return TextTable(title, list(table.columns), rows, notes)
