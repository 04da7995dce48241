"""Recorded measurements in place of the synthetic signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.config.marks import ANY_METHOD
from wsnsim.core.config.parameters import Parameters
from wsnsim.core.config.rules import REAL, TEXT, FilePath, Flag, NodeIds, Positive, Rule, Text, integer
from wsnsim.core.errors import InputError
from wsnsim.core.random.streams import Cells

NODE = "{node}"  # in a column's name, stands for each sensor's id

_NAMES = TEXT.listed("a list of column names")
_TIME_PARTS = TEXT.listed("a list of 1 to 6 column names", 1, 6)
_TIME = Rule(
    "a column's name, or a list of them", lambda value: (TEXT if np.isscalar(value) else _TIME_PARTS).parse(value)
)
_CODE = Rule("a number or a word", lambda value: (TEXT if isinstance(value, str) else REAL).parse(value))


class Recording(Parameters):
    """Real measurements in place of the synthetic signal: a table with a row for each reading of each node, or with a
    column for each node.
    """

    file: Annotated[FilePath, ANY_METHOD]
    """The table, relative to the scenario file."""
    columns: Annotated[Sequence[str], _NAMES, ANY_METHOD] | None = None
    """Names for all columns, in order, of a file that has no header."""
    node_column: Annotated[Text | None, ANY_METHOD] = None
    """The column that names the node. Default: there is one sensor, or a column for each."""
    nodes: Annotated[NodeIds | None, ANY_METHOD] = None
    """The ids that "{node}" stands for in a column's name. Default: all that the header has."""
    time_column: Annotated[str | Sequence[str], _TIME, ANY_METHOD] | None = None
    """The column that orders the readings: an index, a number or a date. A list joins a date and a time.
    Default: a node's rows are its samples, in order.
    """
    target_column: Annotated[Text, ANY_METHOD]
    """The column to predict: the measurement. With "{node}" in its name, each sensor has its own."""
    regressor_columns: Annotated[Sequence[str], TEXT.listed("a list of column names", 0), ANY_METHOD]
    """The columns to predict it from. The target may be one of them if every lag is above 0."""
    lags: Annotated[Sequence[int], integer(0, 100_000).listed("a list of whole numbers ≥ 0"), ANY_METHOD] = (0,)
    """Each regressor column enters once for each lag, in readings; 0 is the current reading."""
    intercept: Annotated[Flag, ANY_METHOD] = False
    """Append a regressor that is always 1."""
    standardize: Annotated[Flag, ANY_METHOD] = False
    """Give each column zero mean and unit variance, over all nodes together."""
    interval: Annotated[Positive | None, ANY_METHOD] = None
    """Spacing of readings in the time column's unit (seconds for dates). Default: the median spacing."""
    missing: Annotated[Sequence[float | str], _CODE.listed("a list of numbers and words", 0), ANY_METHOD] | None = None
    """Values that stand for no reading, such as [-200, "mq"]. An empty list confirms that there are none."""

    @property
    def time_columns(self) -> tuple[str, ...]:
        """Internal: ``time_column`` as a tuple."""
        return (self.time_column,) if isinstance(self.time_column, str) else tuple(self.time_column or ())

    @property
    def wide(self) -> bool:
        """Internal: whether each sensor has a column of its own."""
        return self.node_column is None and NODE in self.target_column

    def check(self) -> None:
        if self.nodes and not self.wide:
            raise InputError(f'needs "{NODE}" in target_column, and no node_column', "nodes")
        if self.interval and not self.time_column:
            raise InputError("is in the unit of time_column, which is not given", "interval")
        if not self.regressor_columns and not self.intercept:
            raise InputError("is empty and there is no intercept; name a column", "regressor_columns")
        for key in ("regressor_columns", "lags", "columns", "nodes", "time_column"):
            entries = getattr(self, key)
            if isinstance(entries, tuple) and len(set(entries)) < len(entries):
                raise InputError(f"got {list(entries)}; expected no entry twice", key)


@dataclass(frozen=True)
class RecordedSignal:
    """Usable readings. A node that has none for a sample number stays silent then."""

    ids: tuple[str, ...]
    regressor_names: tuple[str, ...]
    data: Complexes  # (length + 1, rows): the regressors, then the target
    row: Integers  # (nodes, sample numbers): where in ``data`` a reading is, or −1

    @cached_property
    def least_squares(self) -> Complexes:
        """The fit of all clean readings: what estimates are compared with, as there is no true parameter."""
        sizes = np.abs(self.data[:-1]).max(axis=1)  # or a regressor in small units would be taken for rounding
        fit = np.linalg.lstsq(self.data[:-1].T / sizes, self.data[-1], rcond=None)[0]
        return np.asarray(fit / sizes, np.complex128)

    @cached_property
    def least_squares_error(self) -> float:
        return float(np.mean(np.abs(self.data[-1] - self.least_squares @ self.data[:-1]) ** 2))

    @cached_property
    def covariance(self) -> Complexes:
        return np.asarray(self.data[:-1].conj() @ self.data[:-1].T / self.data.shape[1], np.complex128)

    def truth(self, run: int | Integers, times_ns: Integers) -> Complexes:
        return self.least_squares[None]

    def sample(self, cells: Cells, times_ns: Integers) -> Complexes:
        return np.take(self.data, self.row[cells.node, cells.number], axis=1)
