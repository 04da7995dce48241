"""A run's schedule: all that its network did to the estimators, with none of the values. Engines write it for theory.

Estimates live in numbered *registers*, which hold zero until they are written. A schedule is a table of lines, and
neighbouring lines of one moment, kind and target make one operation:

    EQUALIZED, RAW   update ``target`` with a window. Each line is a packet of the sensor ``source``, sampled at
                     ``time_ns``, and received as ``gain`` z + noise. Age weights are part of both.
    TERM             ``target`` ← Σ (``gain`` × register ``source`` + noise): to send, combine, adopt or hand over.
    READ             put ``target`` on the curve of the head ``source``, and on the network's if ``gain`` is 1.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wsnsim.core.arrays import Integers, Reals
from wsnsim.core.rules import of_nodes
from wsnsim.estimators.compensation import assume_link_noise
from wsnsim.estimators.lms import BcClms
from wsnsim.estimators.window import HopGains
from wsnsim.scenario.setup import Setup

EQUALIZED, RAW, TERM, READ = range(4)

Schedule = NDArray[np.void]


def head_number(setup: Setup, tier: Any, node: Any) -> Any:
    """The sink, whose tier is −1, has 0."""
    return np.where(tier < 0, 0, 1 + tier * len(setup.deployment.ids) + node)


def head_key(setup: Setup, number: int) -> str:
    """Of that head's curve in a tally."""
    tier, node = divmod(number - 1, len(setup.deployment.ids))
    return f"head/{tier}/{node}"


class Notebook:
    """Takes the lines of some runs in any order, and gives each run's in the order of their moments."""

    def __init__(self, setup: Setup, runs: range) -> None:
        self.runs = runs
        self.needs_hops = assume_link_noise(setup.scenario.estimators)
        self._setup = setup
        self._pages: list[dict[str, Any]] = []
        self._line = np.dtype(
            [
                *[(name, np.int64) for name in ("moment", "time_ns")],
                *[(name, np.int32) for name in ("run", "kind", "target", "source")],
                ("gain", np.complex128),
                ("noise", np.float64),  # its variance in each entry
                ("compensated", np.float64, (len(setup.scenario.estimators),)),  # the variance that each takes out
            ]
        )

    def write(self, target: Integers, **columns: ArrayLike) -> None:
        """A line for each target. A column may be one value for all, and is 0 if it is left out."""
        self._pages.append(columns | {"target": target})

    def compensated(self, sender: Integers, weight: Any, stated: Reals, hops: HopGains | None) -> Reals:
        """For some packets. ``stated`` is their link noise as the receiver knows it; ``hops`` is for assuming it."""
        scenario, sites = self._setup.scenario, len(self._setup.deployment.ids)
        own = weight * of_nodes(scenario.signal.regressor_noise_variance, self._setup.nodes)[sender]
        columns = np.zeros((len(sender), len(scenario.estimators)))
        for place, estimator in enumerate(scenario.estimators):
            if not isinstance(estimator, BcClms):
                continue
            link_noise = stated
            if hops and not isinstance(assumed := estimator.link_noise_variance, str):
                of_hops = hops.gain * of_nodes(assumed, sites)[hops.sender] + hops.rest
                link_noise = np.asarray(np.bincount(hops.packet, of_hops, len(sender)), np.float64)
            columns[:, place] = own + link_noise
        return columns

    def schedules(self) -> Iterator[Schedule]:
        """Of each of the runs. This empties the notebook."""
        lines = np.zeros(sum(len(page["target"]) for page in self._pages), self._line)
        columns, end = {name: lines[name] for name in self._line.names or ()}, len(lines)
        while self._pages:
            page = self._pages.pop()
            start = end - len(page["target"])
            for name, values in page.items():
                columns[name][start:end] = values
            end = start
        for run in self.runs:
            own = np.flatnonzero(columns["run"] == run)
            yield lines.take(own[np.argsort(columns["moment"][own], kind="stable")])
