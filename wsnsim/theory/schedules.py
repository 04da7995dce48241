"""The exact learning curves of one estimator, given the schedule of one run."""

from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.rules import PerNode, of_nodes
from wsnsim.estimators.lms import Lms
from wsnsim.scenario.schedule import READ
from wsnsim.scenario.setup import Setup
from wsnsim.theory.carry import LATER_KICKS, Data, carry
from wsnsim.theory.program import Program
from wsnsim.theory.reach import is_random

_OVERFLOWING = 1e100
_SURGE, _LEAP = 1e3, 10


class Curves(NamedTuple):
    """Means over the data and the noises."""

    msd: Reals  # the network's
    mean_error: Complexes
    heads: Integers  # of each reading, the sink's too
    steps: Integers
    readings: Reals

    @property
    def worst(self) -> Reals:
        """The highest reading of each step. A head can be unstable though the network's curve does not show it."""
        highest = np.zeros(len(self.msd))
        np.maximum.at(highest, self.steps, self.readings)
        return highest


class Carrier:
    def __init__(self, setup: Setup, place: int, step_size: PerNode | None = None) -> None:
        """For the estimator at this place in the scenario, with its own step size or another."""
        estimator = setup.scenario.estimators[place]
        assert isinstance(estimator, Lms)
        signal, nodes = setup.scenario.signal, setup.nodes
        covariances, which = signal.covariances(nodes)
        self._setup = setup
        self._data = Data(
            levels=np.array([signal.parameter, *(jump.parameter for jump in signal.jumps)], np.complex128),
            covariances=np.ascontiguousarray(covariances),
            covariance_of=np.ascontiguousarray(which, np.int64),
            measurement_noise=signal.noise_power(nodes),
            regressor_noise=of_nodes(signal.regressor_noise_variance, nodes),
            step_size=of_nodes(step_size or estimator.step_size, nodes),
            estimator=place,
            real=signal.real,
        )

    def curves(self, program: Program) -> Curves:
        return self._carry(program, self._data)

    def _carry(self, program: Program, data: Data) -> Curves:
        count = self._setup.scenario.steps
        squares, errors = carry(program, data, count)
        lines = np.flatnonzero(np.repeat(program.kind == READ, np.diff(program.bounds)))
        steps, main, squares = program.step[lines], program.gain[lines].real > 0, squares[lines]
        mains = np.bincount(steps[main], minlength=count)
        msd = np.bincount(steps[main], squares[main], count) / mains
        return Curves(msd, errors / mains[:, None], program.source[lines], steps, squares)

    def grows(self, program: Program, curves: Curves) -> bool:
        """Is the recursion unstable on this schedule, of which these are the curves?

        A curve may also rise from drift, a jump or lost links. So this probes what becomes of a starting error alone,
        of unit variance in each entry.
        """
        msd = curves.worst
        if not msd.max() < _OVERFLOWING:
            return True
        if not (self._climbs(msd, 0) or msd.max() > 10 * msd[0]):
            return False
        setup = self._setup
        probe = self._carry(program, self._data._replace(levels=0 * self._data.levels, forcing=0.0, kick=1.0)).worst
        # With tiers, heads may start afresh, which lifts the probe back to where it began.
        floor = setup.length if setup.scenario.tiers else 1
        # By chance, a stable recursion surges too.
        return self._climbs(probe, floor) or not _surge(probe) < (_SURGE**2 if is_random(setup) else _SURGE)

    def _climbs(self, curve: Reals, floor: float) -> bool:
        """Over its last three fifths, and to above the floor. Medians, as one bad fade can lift a mean."""
        if len(curve) < 5:
            return False
        fifth = len(curve) // 5
        middle, late, last = np.median(curve[-3 * fifth :].reshape(3, fifth), axis=1)
        return bool(1.001 * middle < late and 1.001 * max(late, floor) < last)


def _surge(probe: Reals) -> float:
    """The largest rise from an earlier low. No step counts for more than a leap, as from a fresh start or a fade."""
    heights = np.log(np.maximum(probe[np.argmax(probe > 0) :], 1e4 * LATER_KICKS))
    way = np.cumsum(np.minimum(np.diff(heights, prepend=heights[0]), np.log(_LEAP)))
    return float(np.exp(np.max(way - np.minimum.accumulate(way))))
