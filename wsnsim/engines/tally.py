"""What some runs add up to."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

ENERGY_USES = ("transmit", "receive", "aggregate", "listen", "sleep")
TRANSMIT, RECEIVE, AGGREGATE, LISTEN, SLEEP = range(len(ENERGY_USES))
LATENCY_BIN_RATIO = 1.01
LATENCY_BINS = 4400  # from 1 ns to beyond the longest run


@dataclass
class Tally:
    """``sums`` are totals over the runs; a key that is absent counts as zero. ``per_run`` has a row a run."""

    sums: dict[str, Any] = field(default_factory=dict)
    per_run: dict[str, Any] = field(default_factory=dict)

    def __add__(self, later: "Tally") -> "Tally":
        both = {key: self.sums[key] + later.sums[key] for key in self.sums.keys() & later.sums.keys()}
        rows = {key: np.concatenate([values, later.per_run[key]]) for key, values in self.per_run.items()}
        return Tally(self.sums | later.sums | both, rows)
