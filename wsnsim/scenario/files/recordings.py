"""A table of readings as regressors and targets, placed by node and sample number."""

from collections.abc import Sequence

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.errors import InputError, listing, suggest, warn
from wsnsim.scenario.files.cells import natural_order
from wsnsim.scenario.files.tables import Table, read_table
from wsnsim.scenario.files.text import read_text
from wsnsim.sensing.recording import RecordedSignal, Recording

_MOST_ENTRIES = 100_000_000  # of the data or of its index: about a gigabyte


def read_recording(recording: Recording) -> RecordedSignal:
    table = _read_columns(recording)
    terms = [(column, lag) for column in recording.regressor_columns for lag in recording.lags]
    _check_terms(recording, table, terms)
    names = table.ids(recording.node_column, gaps=True)
    times = table.times(recording.time_column, gaps=True)
    used = dict.fromkeys([*recording.regressor_columns, recording.target_column])
    values = {column: table.numbers(column, gaps=True) for column in used}

    ids = natural_order(filter(None, names))
    place = {name: number for number, name in enumerate(ids)}
    node = np.array([place.get(name, -1) for name in names], np.int64)
    placed = (node >= 0) & ~np.isnan(times)
    complete = placed & ~np.isnan(list(values.values())).any(axis=0)
    if not complete.any():
        raise InputError(f"{table.path}: every row has an empty or NA cell in a column that is used")
    if lacking := [table.lines[row] for row in np.flatnonzero(~complete)]:
        warn(
            f"{table.path}: {len(lacking):,} of {len(names):,} readings have an empty or NA cell and count "
            f"as missing. Lines: {listing(lacking, most=5)}."
        )

    rows = np.lexsort((times, node))
    rows = rows[placed[rows]]
    number = _sample_numbers(recording, table, rows, node[rows], times[rows])
    rows, number = rows[complete[rows]], number[complete[rows]]
    series = {column: each[rows] for column, each in values.items()}
    if recording.standardize:
        series = {column: _standardized(table, column, each) for column, each in series.items()}

    usable = _with_unbroken_past(table, node[rows], number, max((lag for _, lag in terms), default=0))
    regressors = [series[column][usable - lag] for column, lag in terms]
    regressor_names = [f"{column}[-{lag}]" if lag else column for column, lag in terms]
    if recording.intercept:
        regressors.append(np.ones(len(usable), np.complex128))
        regressor_names.append("intercept")
    data = np.array([*regressors, series[recording.target_column][usable]])
    _check_independent(table, data[:-1], regressor_names)
    index = np.full((len(ids), number.max() + 1), -1, np.int64)
    index[node[rows[usable]], number[usable]] = np.arange(len(usable))
    return RecordedSignal(ids, tuple(regressor_names), data, index)


def _read_columns(recording: Recording) -> Table:
    keys = dict.fromkeys(recording.regressor_columns, "regressor_columns")
    keys |= {getattr(recording, key): key for key in ("node_column", "time_column", "target_column")}
    table = read_table(recording.file, read_text(recording.file), {column: [column] for column in keys})
    for column, key in keys.items():
        if table.header and column not in table.columns:
            known = suggest(column, filter(None, table.header.cells))
            raise InputError(f"{table.path}, line {table.header.line}: no column {column!r}. {known}", key)
    return table


def _check_terms(recording: Recording, table: Table, terms: Sequence[tuple[str, int]]) -> None:
    target = table.titles[recording.target_column]
    if any(table.titles[column] == target and lag == 0 for column, lag in terms):
        problem = f"holds the target {target!r}, which at lag 0 predicts itself; remove it or use lags above 0"
        raise InputError(problem, "regressor_columns")
    length = len(terms) + recording.intercept
    most = min(limits.PARAMETER_LENGTH, _MOST_ENTRIES // len(table.lines))
    if length > most:
        problem = f"gives {length:,} regressors, and {len(table.lines):,} rows allow {most:,}"
        raise InputError(f"{problem}; use fewer columns or lags", "regressor_columns")


def _sample_numbers(recording: Recording, table: Table, rows: Integers, node: Integers, times: Reals) -> Integers:
    """``node`` and ``times`` belong to ``rows``, which are sorted by them."""
    same_node = np.diff(node) == 0
    spacings = np.diff(times)[same_node & (np.diff(times) > 0)]
    # The lower median is a spacing that occurs; the mean of the middle two need not be.
    interval = recording.interval or (np.quantile(spacings, 0.5, method="lower") if spacings.size else 1.0)
    nodes = int(node.max()) + 1
    if nodes > limits.NODES:
        raise InputError(f"{table.path}: has {nodes:,} nodes; expected at most {limits.NODES:,}", "node_column")
    most = min(limits.STEPS, _MOST_ENTRIES // nodes)
    if times.max() >= (most - 0.5) * interval:
        problem = (
            f"is {most:,} or more intervals of {interval:g} after the earliest time, too many for {nodes:,} "
            "nodes; correct a stray time, set a longer interval or use a part of the file"
        )
        raise table.fault(int(rows[times.argmax()]), recording.time_column, problem)
    # Halves go up, with room for rounding error, or a node half an interval late would collide with itself.
    number = np.floor(times / interval + 0.500001).astype(np.int64)
    if (clashes := np.flatnonzero(same_node & (np.diff(number) == 0))).size:
        first, second = rows[clashes[0] : clashes[0] + 2].tolist()
        shorter = f", or set an interval shorter than {interval:g}" * bool(np.diff(times)[clashes[0]])
        problem = (
            f"gives node {table.columns[recording.node_column][second]!r} a second reading on the sample of "
            f"line {table.lines[first]}; remove one of them{shorter}"
        )
        raise table.fault(second, recording.time_column, problem)
    return number


def _standardized(table: Table, column: str, values: Complexes) -> Complexes:
    if (values == values[0]).all() or not values.std():
        problem = f"column {column!r} is constant, so it cannot have unit variance; leave it out"
        raise InputError(f"{table.path}: {problem}", "standardize")
    return np.asarray((values - values.mean()) / values.std(), np.complex128)


def _with_unbroken_past(table: Table, node: Integers, number: Integers, reach: int) -> Integers:
    """The places of readings that follow ``reach`` readings of their own node without a gap."""
    now = np.arange(reach, len(node))
    usable = now[(node[now] == node[now - reach]) & (number[now] - number[now - reach] == reach)]
    if not usable.size:
        problem = f"no node has {reach + 1} readings without a gap; use shorter lags or check the interval"
        raise InputError(f"{table.path}: {problem}", "lags")
    return np.asarray(usable, np.int64)


def _check_independent(table: Table, regressors: Complexes, names: Sequence[str]) -> None:
    length, readings = regressors.shape
    if readings < length:
        problem = f"{readings} usable readings cannot determine {length} parameters; use fewer regressors"
    elif np.linalg.matrix_rank(regressors) == length:
        return
    else:
        sizes = np.linalg.norm(regressors, axis=1)
        # Each diagonal entry is the part of a regressor that the earlier ones do not explain.
        own_part = np.abs(np.linalg.qr(regressors.T / np.where(sizes, sizes, 1)).R.diagonal())
        if (dependent := np.flatnonzero(own_part < 1e-10)).size:
            problem = (
                f"regressor {names[dependent[0]]!r} is zero or linearly dependent on those before it, so the "
                "least-squares fit is not unique; leave one out"
            )
        else:
            problem = "the regressors differ too much in size for a least-squares fit; set standardize"
    raise InputError(f"{table.path}: {problem}", "regressor_columns")
