"""A table of readings as regressors and targets, placed by node and sample number."""

from collections.abc import Sequence

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.errors import InputError
from wsnsim.scenario.files.columns import Table
from wsnsim.scenario.files.readings import Readings, read_readings
from wsnsim.sensing.recording import RecordedSignal, Recording

_MOST_ENTRIES = 100_000_000  # of the data or of its index: about a gigabyte


def read_recording(recording: Recording) -> RecordedSignal:
    readings = read_readings(recording)
    table, node = readings.table, readings.node
    terms = [(column, lag) for column in recording.regressor_columns for lag in recording.lags]
    _check_size(len(terms) + recording.intercept, len(node))

    rows = np.lexsort((readings.times, node))
    rows = rows[readings.placed[rows]]
    number = _sample_numbers(recording, readings, rows, node[rows], readings.times[rows])
    complete = readings.complete[rows]
    rows, number = rows[complete], number[complete]
    series = {column: each[rows] for column, each in readings.values.items()}
    if recording.standardize:
        series = {column: _standardized(table, column, each) for column, each in series.items()}

    usable = _with_unbroken_past(table, node[rows], number, max((lag for _, lag in terms), default=0))
    data = np.ones((len(terms) + recording.intercept + 1, len(usable)), np.complex128)
    for place, (column, lag) in enumerate(terms):
        data[place] = series[column][usable - lag]
    data[-1] = series[recording.target_column][usable]
    regressor_names = [f"{column}[-{lag}]" if lag else column for column, lag in terms]
    regressor_names += ["intercept"] * recording.intercept
    _check_independent(table, data[:-1], regressor_names)
    index = np.full((len(readings.ids), number.max() + 1), -1, np.int64)
    index[node[rows[usable]], number[usable]] = np.arange(len(usable))
    return RecordedSignal(readings.ids, tuple(regressor_names), data, index)


def _check_size(length: int, rows: int) -> None:
    most = min(limits.PARAMETER_LENGTH, _MOST_ENTRIES // rows)
    if length > most:
        problem = f"gives {length:,} regressors, and {rows:,} rows allow {most:,}"
        raise InputError(f"{problem}; use fewer columns or lags", "regressor_columns")


def _sample_numbers(recording: Recording, readings: Readings, rows: Integers, node: Integers, times: Reals) -> Integers:
    """``node`` and ``times`` belong to ``rows``, which are sorted by them."""
    table, time_column = readings.table, recording.time_columns[-1]
    table_rows = rows % len(table.lines)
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
        raise table.fault(int(table_rows[times.argmax()]), time_column, problem)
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
        raise table.fault(second, time_column, problem)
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


def _well_conditioned(regressors: Complexes) -> bool:
    """Settles most cases at a tenth of the cost of finding the rank."""
    powers = np.linalg.eigvalsh(regressors.conj() @ regressors.T)
    return bool(powers[0] > 1e-9 * powers[-1])


def _check_independent(table: Table, regressors: Complexes, names: Sequence[str]) -> None:
    length, readings = regressors.shape
    if readings < length:
        problem = f"{readings} usable readings cannot determine {length} parameters; use fewer regressors"
    elif _well_conditioned(regressors) or np.linalg.matrix_rank(regressors) == length:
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
