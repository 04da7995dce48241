"""What some runs add up to."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wsnsim.scenario.setup import Setup

ENERGY_USES = ("transmit", "receive", "aggregate", "listen", "sleep")
TRANSMIT, RECEIVE, AGGREGATE, LISTEN, SLEEP = range(len(ENERGY_USES))
LATENCY_BIN_RATIO = 1.01
LATENCY_BINS = 4400  # from 1 ns to beyond the longest run


def head_number(setup: Setup, tier: Any, node: Any) -> Any:
    """One number for a head of this tier at this node. The sink, whose tier is −1, has 0."""
    return np.where(tier < 0, 0, 1 + tier * len(setup.deployment.ids) + node)


def head_place(setup: Setup, number: Any) -> tuple[Any, Any]:
    """The tier and the node of that number. 0 gives the tier −1 and the last node, which is the sink."""
    tier, node = divmod(number - 1, len(setup.deployment.ids))
    return tier, node


def head_key(setup: Setup, number: int) -> str:
    """Of that head's curve in a tally."""
    return "head/{}/{}".format(*head_place(setup, number))


@dataclass
class Tally:
    """``sums`` are totals over the runs, and ``per_run`` has a row a run. Some runs may lack a key."""

    sums: dict[str, Any] = field(default_factory=dict)
    per_run: dict[str, Any] = field(default_factory=dict)

    def __add__(self, later: "Tally") -> "Tally":
        both = {key: self.sums[key] + later.sums[key] for key in self.sums.keys() & later.sums.keys()}
        shared = self.per_run.keys() & later.per_run.keys()
        rows = {key: np.concatenate([self.per_run[key], later.per_run[key]]) for key in shared}
        return Tally(self.sums | later.sums | both, self.per_run | later.per_run | rows)

    def prefixed(self, prefix: str) -> "Tally":
        return Tally(*({prefix + key: each for key, each in part.items()} for part in (self.sums, self.per_run)))

    def under(self, prefix: str) -> "Tally":
        """The part that ``prefixed`` made."""
        parts = (
            {key: each for key, each in part.items() if key.startswith(prefix)} for part in (self.sums, self.per_run)
        )
        return Tally(*({key.removeprefix(prefix): each for key, each in part.items()} for part in parts))
