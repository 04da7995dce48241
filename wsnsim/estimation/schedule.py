"""A run's schedule: all that its network did to the estimators, with none of the values. Engines write it for theory.

Estimates live in numbered *registers*, which hold zero until they are written. A schedule is a table of lines, and
neighbouring lines of one sequence number, kind and target make one operation:

    EQUALIZED, RAW   update ``target`` with a window. Each line is a packet of the sensor ``source``, sampled at
                     ``time_ns``, and received as ``gain`` z + noise. Age weights are part of both.
    TERM             ``target`` ← Σ (``gain`` × register ``source`` + noise): to send, combine, adopt or hand over.
    READ             put ``target`` on the curve of the head ``source``, and on the network's if ``gain`` is 1.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wsnsim.core.arrays import Integers
from wsnsim.scenario.setup import Setup

EQUALIZED, RAW, TERM, READ = range(4)

Schedule = NDArray[np.void]


class ScheduleBuffer:
    """Takes the lines of some runs in any order, and gives each run's in the order of their sequence numbers."""

    def __init__(self, setup: Setup, runs: range) -> None:
        self.runs = runs
        self._parts: list[dict[str, Any]] = []
        self._line = np.dtype(
            [
                *[(name, np.int64) for name in ("sequence", "time_ns")],
                *[(name, np.int32) for name in ("run", "kind", "target", "source")],
                ("gain", np.complex128),
                ("noise", np.float64),  # its variance in each entry
                ("compensated", np.float64, (len(setup.scenario.estimators),)),  # the variance that each takes out
            ]
        )

    def write(self, run: Integers, **columns: ArrayLike) -> None:
        """A line for each entry of ``run``. A column may be one value for all, and is 0 if it is left out."""
        self._parts.append(columns | {"run": run})

    def schedules(self) -> Iterator[Schedule]:
        """Of each of the runs. This empties the buffer."""
        lines = np.zeros(sum(len(part["run"]) for part in self._parts), self._line)
        columns, end = {name: lines[name] for name in self._line.names or ()}, len(lines)
        while self._parts:
            part = self._parts.pop()
            start = end - len(part["run"])
            for name, values in part.items():
                columns[name][start:end] = values
            end = start
        for run in self.runs:
            own = np.flatnonzero(columns["run"] == run)
            yield lines.take(own[np.argsort(columns["sequence"][own], kind="stable")])
