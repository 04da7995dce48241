"""Recorded measurements in place of the synthetic signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.errors import InputError
from wsnsim.core.parameters import Parameters
from wsnsim.core.rules import TEXT, FilePath, Flag, Positive, Text, integer
from wsnsim.core.streams import Cells


class Recording(Parameters):
    """A table with one row for each reading of each node."""

    file: FilePath
    """The table, relative to the scenario file."""
    node_column: Text
    """The column that names the node."""
    time_column: Text
    """The column that orders the readings: an index, a number or a date."""
    target_column: Text
    """The column to predict: the measurement."""
    regressor_columns: Annotated[Sequence[str], TEXT.listed("a list of column names", 0)]
    """The columns to predict it from. The target may be one of them if every lag is above 0."""
    lags: Annotated[Sequence[int], integer(0, 100_000).listed("a list of whole numbers ≥ 0")] = (0,)
    """Each regressor column enters once for each lag, in readings; 0 is the current reading."""
    intercept: Flag = False
    """Append a regressor that is always 1."""
    standardize: Flag = False
    """Give each column zero mean and unit variance, over all nodes together."""
    interval: Positive | None = None
    """Spacing of readings in the time column's unit (seconds for dates). Default: the median spacing."""

    def check(self) -> None:
        if not self.regressor_columns and not self.intercept:
            raise InputError("is empty and there is no intercept; name a column", "regressor_columns")
        for key in ("regressor_columns", "lags"):
            if len(set(getattr(self, key))) < len(getattr(self, key)):
                raise InputError(f"got {list(getattr(self, key))}; expected no entry twice", key)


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
        return np.asarray(np.linalg.lstsq(self.data[:-1].T, self.data[-1])[0], np.complex128)

    @cached_property
    def least_squares_error(self) -> float:
        return float(np.mean(np.abs(self.data[-1] - self.least_squares @ self.data[:-1]) ** 2))

    @cached_property
    def covariance(self) -> Complexes:
        return np.asarray(self.data[:-1].conj() @ self.data[:-1].T / self.data.shape[1], np.complex128)

    def truth(self, run: int, times_ns: Integers) -> Complexes:
        return self.least_squares[None]

    def sample(self, cells: Cells, times_ns: Integers) -> Complexes:
        return np.take(self.data, self.row[cells.node, cells.number], axis=1)
