"""A table of readings as regressors and targets, placed by node and sample number."""

from collections.abc import Sequence

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.errors import InputError
from wsnsim.files.readings import RawReadings, read_readings
from wsnsim.files.tables.table import DataTable
from wsnsim.sensing.recording import RecordedSignal, Recording

_MOST_ENTRIES = 100_000_000  # of the data or of its index: about a gigabyte


def read_recording(recording: Recording) -> RecordedSignal:
    readings = read_readings(recording)
    table, node = readings.table, readings.node
    terms = [(column, lag) for column in recording.regressor_columns for lag in recording.lags]
    length = len(terms) + recording.intercept
    most = min(limits.PARAMETER_LENGTH, _MOST_ENTRIES // len(node))
    if length > most:
        problem = f"gives {length:,} regressors, and {len(node):,} rows allow {most:,}"
        raise InputError(f"{problem}; use fewer columns or lags", "regressor_columns")

    rows = np.lexsort((readings.times, node))
    rows = rows[readings.placed[rows]]
    number = _sample_numbers(recording, readings, rows)
    complete = readings.complete[rows]
    rows, number = rows[complete], number[complete]
    series = {column: each[rows] for column, each in readings.values.items()}
    if recording.standardize:
        series = {column: _standardized(table, column, each) for column, each in series.items()}

    usable = _with_unbroken_past(table, node[rows], number, max((lag for _, lag in terms), default=0))
    data = np.ones((length + 1, len(usable)), np.complex128)
    for place, (column, lag) in enumerate(terms):
        data[place] = series[column][usable - lag]
    data[-1] = series[recording.target_column][usable]
    regressor_names = [f"{column}[-{lag}]" if lag else column for column, lag in terms]
    regressor_names += ["intercept"] * recording.intercept
    _check_independent(table, data[:-1], regressor_names)
    index = np.full((len(readings.ids), number.max() + 1), -1, np.int64)
    index[node[rows[usable]], number[usable]] = np.arange(len(usable))
    return RecordedSignal(readings.ids, tuple(regressor_names), data, index)


def _sample_numbers(recording: Recording, readings: RawReadings, rows: Integers) -> Integers:
    """The sample number of each of ``rows``, which must be sorted by node and time."""
    node, times = readings.node[rows], readings.times[rows]
    table = readings.table
    time_column = (recording.time_columns or list(table.columns))[-1]  # the one that a message shows
    table_rows = rows % len(table.lines)
    same_node = np.diff(node) == 0
    spacings = np.diff(times)[same_node & (np.diff(times) > 0)]
    # The lower median is a spacing that occurs; the mean of the middle two need not be.
    usual = np.quantile(spacings, 0.5, method="lower") if spacings.size and recording.time_column else 1.0
    interval = recording.interval or usual
    nodes = int(node.max()) + 1
    most = min(limits.STEPS, _MOST_ENTRIES // nodes)
    if times.max() >= (most - 0.5) * interval:
        problem = (
            f"is {most:,} or more intervals of {interval:g} after the earliest time, too many for {nodes:,} "
            "nodes; correct a stray time, set a longer interval or use a part of the file"
        )
        raise table.cell_error(int(table_rows[times.argmax()]), time_column, problem)
    # Halves go up, with room for rounding error, or a node half an interval late would collide with itself.
    number = np.floor(times / interval + 0.500001).astype(np.int64)
    if (clashes := np.flatnonzero(same_node & (np.diff(number) == 0))).size:
        first, second = table_rows[clashes[0] : clashes[0] + 2].tolist()
        shorter = f", or set an interval shorter than {interval:g}" * bool(np.diff(times)[clashes[0]])
        unnamed = ", or give node_column" * (not recording.node_column and not recording.wide)
        problem = (
            f"gives node {readings.ids[node[clashes[0]]]!r} a second reading on the sample of "
            f"line {table.lines[first]}; remove one of them{shorter}{unnamed}"
        )
        raise table.cell_error(second, time_column, problem)
    return number


def _standardized(table: DataTable, column: str, values: Complexes) -> Complexes:
    if (values == values[0]).all() or not values.std():
        problem = f"column {column!r} is constant, so it cannot have unit variance; leave it out"
        raise InputError(f"{table.path}: {problem}", "standardize")
    return np.asarray((values - values.mean()) / values.std(), np.complex128)


def _with_unbroken_past(table: DataTable, node: Integers, number: Integers, reach: int) -> Integers:
    """The places of readings that follow ``reach`` readings of their own node without a gap."""
    now = np.arange(reach, len(node))
    usable = now[(node[now] == node[now - reach]) & (number[now] - number[now - reach] == reach)]
    if not usable.size:
        problem = f"no node has {reach + 1} readings without a gap; use shorter lags or check the interval"
        raise InputError(f"{table.path}: {problem}", "lags")
    return np.asarray(usable, np.int64)


def _check_independent(table: DataTable, regressors: Complexes, names: Sequence[str]) -> None:
    length, readings = regressors.shape
    sizes = np.linalg.norm(regressors, axis=1, keepdims=True)
    regressors = regressors / np.where(sizes, sizes, 1)
    if readings < length:
        problem = f"{readings} usable readings cannot determine {length} parameters; use fewer regressors"
        raise InputError(f"{table.path}: {problem}", "regressor_columns")
    powers = np.linalg.eigvalsh(regressors.conj() @ regressors.T)  # settle most cases at a tenth of the rank's cost
    if powers[0] <= 1e-9 * powers[-1] and np.linalg.matrix_rank(regressors) < length:
        # Each diagonal entry is the part of a regressor that the earlier ones do not explain.
        own_part = np.abs(np.linalg.qr(regressors.T).R.diagonal())
        dependent = int(np.argmax(own_part <= max(1e-10, own_part.min())))
        problem = (
            f"regressor {names[dependent]!r} is zero or linearly dependent on those before it, so the "
            "least-squares fit is not unique; leave one out"
        )
        raise InputError(f"{table.path}: {problem}", "regressor_columns")
