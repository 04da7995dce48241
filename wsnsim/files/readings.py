"""A recording's table as a list of readings, whether it has a row or a column for each sensor."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, takewhile

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.errors import InputError, listing, suggest, warn
from wsnsim.files.tables.cells import column_key, is_summary, natural_order, node_id
from wsnsim.files.tables.layout import find_layout
from wsnsim.files.tables.reader import read_table
from wsnsim.files.tables.sheets import read_data_text
from wsnsim.files.tables.table import DataTable
from wsnsim.files.text import line_error
from wsnsim.sensing.recording import NODE, Recording

_ROW_INDEX = re.compile(r"index|unnamed: \d+", re.IGNORECASE)  # as pandas saves it
_FAR = 6  # times the usual gap between values, or their usual count, sets a value apart
_MOST_CODES = 3  # more distinct values than this, far out together, are a second mode of the data


@dataclass(frozen=True)
class RawReadings:
    """An entry for each row of the table. If sensors have columns of their own, their entries follow one another."""

    table: DataTable
    ids: tuple[str, ...]
    node: Integers  # −1 if missing
    times: Reals
    values: Mapping[str, Complexes]

    @cached_property
    def placed(self) -> Flags:
        """Which readings have a node and a time."""
        return np.asarray((self.node >= 0) & ~np.isnan(self.times))

    @cached_property
    def complete(self) -> Flags:
        return np.asarray(self.placed & ~np.any([np.isnan(each) for each in self.values.values()], axis=0))


def read_readings(recording: Recording) -> RawReadings:
    text = read_data_text(recording.file)
    quantities = list(dict.fromkeys([*recording.regressor_columns, recording.target_column]))
    # Replacing NODE by NODE leaves the names of a table with a row for each sensor as they are.
    sensors = _sensors_with_columns(recording, text) if recording.wide else {"0": NODE}
    table = _read_columns(recording, text, list(sensors.values()))

    def values_of(column: str) -> Complexes:
        names = [column.replace(NODE, sensor) for sensor in sensors.values()]
        try:
            return np.concatenate([table.numbers(name, gaps=True, missing=recording.missing or ()) for name in names])
        except InputError as error:
            advice = "; if it stands for no reading, list it in missing" * error.problem.endswith("not a number")
            raise InputError(error.problem + advice) from None

    if recording.node_column:
        ids, node = table.numbered(recording.node_column, gaps=True)
    else:
        ids, node = tuple(sensors), np.repeat(np.arange(len(sensors)), len(table.lines))
    if recording.time_column:
        times = table.times(*recording.time_columns, gaps=True)
    else:
        times = _count_by_node(table, node) if recording.node_column else _count_lines(table)
    times = np.tile(times, len(sensors))
    readings = RawReadings(table, ids, node, times, {column: values_of(column) for column in quantities})
    _report_gaps(readings)
    if recording.missing != ():
        _warn_of_codes(readings)
    if recording.wide and not recording.nodes:
        _warn_of_counters(readings, recording.target_column)
    return readings


def _count_lines(table: DataTable) -> Reals:
    """Each row's sample number. An empty line is a lost reading, unless every other line is empty."""
    lines = table.lines - table.lines[0]
    numbers = lines / max(np.gcd.reduce(lines), 1)
    if lost := int(numbers[-1]) + 1 - len(numbers):
        warn(f"{table.path}: with no time_column, lines that hold no row count as lost samples, {lost:,} in all.")
    return np.asarray(numbers)


def _count_by_node(table: DataTable, node: Integers) -> Reals:
    """For each row, how many rows of its node are above it."""
    if unplaced := [*table.short_lines, *table.lines[node < 0]]:
        raise line_error(table.path, min(unplaced), "may be a sample of any node; complete it, or give time_column")
    order = np.argsort(node, kind="stable")
    return np.asarray(np.argsort(order) - np.searchsorted(node[order], node), np.float64)


def _sensors_with_columns(recording: Recording, text: str) -> dict[str, str]:
    """Each id, in natural order, with its spelling in the names of columns."""
    spellings = list(recording.nodes or ())
    if not spellings:
        shared = [name for name in (*recording.time_columns, *recording.regressor_columns) if NODE not in name]
        layout = find_layout(recording.file, text, {name: [name] for name in shared})
        header = layout.header
        if not shared and not header:  # no name tells the header from a title or from units, but it has most names
            worded = list(takewhile(lambda row: not row.numbers, layout.sample))
            header = max(worded, key=lambda row: len(set(row.cells) - {""}), default=None)
        titles = recording.columns or (header.cells if header else ())
        taken = set(map(column_key, shared))
        before, _, after = map(re.escape, recording.target_column.partition(NODE))
        pattern = re.compile(f"{before}(.+){after}", re.IGNORECASE)
        matches = (pattern.fullmatch(title) for title in titles if column_key(title) not in taken)
        spellings = [match[1] for match in matches if match]
        if strays := [name for name in spellings if is_summary(name) or _ROW_INDEX.fullmatch(name)]:
            raise InputError(f"is missing, and column {strays[0]!r} seems to be no sensor; list the sensors", "nodes")
        if not spellings:
            problem = f"has no header with the columns {listing([*shared, recording.target_column])}"
            raise InputError(f"{recording.file}: {problem}", "target_column")
    sensors = {node_id(spelling): spelling for spelling in spellings}
    if len(sensors) < len(spellings):
        ((twice, _),) = Counter(map(node_id, spellings)).most_common(1)
        raise InputError(f"{recording.file}: two columns are of node {twice!r}; rename one", "target_column")
    return {name: sensors[name] for name in natural_order(sensors)}


def _read_columns(recording: Recording, text: str, sensors: Sequence[str]) -> DataTable:
    wanted = {
        "regressor_columns": recording.regressor_columns,
        "node_column": filter(None, [recording.node_column]),
        "time_column": recording.time_columns,
        "target_column": [recording.target_column],
    }
    keys = {name.replace(NODE, sensor): key for key, names in wanted.items() for name in names for sensor in sensors}
    given = list(recording.columns or ())
    for column, key in keys.items():
        if given and column not in given:
            raise InputError(f"{column!r} is not among the columns. {suggest(column, given)}", key)
    names = {column: [column] for column in keys}
    advice = "" if given else ", or names for all columns in signal.recording.columns"
    headerless = [given] if given else []
    table = read_table(recording.file, text, names, headerless, ragged=True, skip_units=True, advice=advice)
    if header := table.layout.header:
        where = f"{table.path}, line {header.line}"
        if given and list(map(column_key, given)) != list(map(column_key, header.cells[: header.width])):
            raise InputError(f"{where}: the file's own header is {listing(header.cells)}; remove this key", "columns")
        for column, key in keys.items():
            if column not in table.columns:
                raise InputError(f"{where}: no column {column!r}. {suggest(column, filter(None, header.cells))}", key)
    for sensor in sensors if 0 in recording.lags else ():
        target = table.columns[recording.target_column.replace(NODE, sensor)].title
        if any(table.columns[name.replace(NODE, sensor)].title == target for name in recording.regressor_columns):
            problem = f"holds the target {target!r}, which at lag 0 predicts itself; remove it or use lags above 0"
            raise InputError(problem, "regressor_columns")
    return table


def _report_gaps(readings: RawReadings) -> None:
    table = readings.table
    if not readings.complete.any():
        raise InputError(f"{table.path}: every row has a missing value in a column that is used")
    if table.short_lines:
        warn(
            f"{table.path}: {len(table.short_lines):,} of {len(table.lines) + len(table.short_lines):,} rows have "
            f"too few cells and count as missing. Lines: {listing(table.short_lines, most=5)}."
        )
    if (lacking := np.flatnonzero(~readings.complete)).size:
        lines = np.unique(table.lines[lacking % len(table.lines)]).tolist()
        warn(
            f"{table.path}: {len(lacking):,} of {len(readings.node):,} readings have an empty cell or a code for "
            f"no value, and count as missing. Lines: {listing(lines, most=5)}."
        )


def _warn_of_counters(readings: RawReadings, target: str) -> None:
    """Any column that fits the target's name is taken for a sensor, even a record number or a second clock."""
    steps = np.diff(readings.values[target].real.reshape(len(readings.ids), -1))
    rises_evenly = np.isclose(steps[:, 1:], steps[:, :-1], rtol=0.05, atol=0) & (steps[:, 1:] > 0)
    if counters := listing(compress(readings.ids, rises_evenly.sum(axis=1) > max(2, 0.8 * rises_evenly.shape[1]))):
        warn(
            f"{readings.table.path}: the columns {listing(readings.ids)} are taken for sensors, but {counters} only "
            "counts up. List the sensors in signal.recording.nodes."
        )


def _warn_of_codes(readings: RawReadings) -> None:
    """Loggers write a value such as −200 for no reading. It repeats, within a column or across them."""
    suspects = {column: _suspects(each.real[readings.complete]) for column, each in readings.values.items()}
    counts = sum(suspects.values(), Counter[float]())
    if codes := [value for value, count in counts.items() if count > 1]:
        columns = [repr(column) for column, found in suspects.items() if found.keys() & codes]
        values = ", ".join(repr(code).removesuffix(".0") for code in codes)
        warn(
            f"{readings.table.path}: {values} occurs {sum(counts[code] for code in codes):,} times in "
            f"{listing(columns)}, apart from the other values, and is used as data. If it stands for no reading, "
            f"add it to signal.recording.missing, as in missing = [{values}]."
        )


def _suspects(values: Reals) -> Counter[float]:
    """How often each value occurs that lies far from the rest, or is frequent and stands apart by a gap or its sign."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= 3:
        return Counter()
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    group = np.cumsum(gaps[:-1] > _FAR * np.median(np.abs(distinct - np.median(distinct))))
    sizes = np.bincount(group)
    far = (group != sizes.argmax()) & (sizes[group] <= _MOST_CODES) & (sizes.max() >= 3)
    apart = np.minimum(gaps[:-1], gaps[1:]) > _FAR * np.median(gaps)
    apart[0] |= distinct[0] < 0 <= distinct[1]
    suspect = far | (apart & (counts > _FAR * np.median(counts)))
    return Counter(dict(zip(distinct[suspect].tolist(), counts[suspect].tolist(), strict=True)))
