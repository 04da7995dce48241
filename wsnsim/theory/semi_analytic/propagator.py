"""The exact learning curves of one estimator, given the schedule of one run."""

from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.config.rules import PerNode, of_nodes
from wsnsim.estimation.schedule import READ
from wsnsim.estimators.lms import Lms
from wsnsim.scenario.permits import is_random
from wsnsim.scenario.setup import Setup
from wsnsim.theory.semi_analytic.compiled_schedule import CompiledSchedule
from wsnsim.theory.semi_analytic.kernels import LATER_PROBE_SHARE, DataModel, propagate

_OVERFLOWING = 1e100
_SURGE, _MOST_IN_A_STEP = 1e3, 10


class ScheduleCurves(NamedTuple):
    """The learning curves on one schedule, as means over the data and the noises."""

    msd: Reals  # the network's
    mean_error: Complexes
    heads: Integers  # the head of each reading; 0 is the sink
    steps: Integers  # the step of each reading
    readings: Reals  # the MSD that each reads

    @property
    def worst(self) -> Reals:
        """The highest reading of each step. A head can be unstable though the network's curve does not show it."""
        highest = np.zeros(len(self.msd))
        np.maximum.at(highest, self.steps, self.readings)
        return highest


class MomentPropagator:
    def __init__(self, setup: Setup, place: int, step_size: PerNode | None = None) -> None:
        """For the estimator at this place in the scenario, with its own step size or another."""
        estimator = setup.scenario.estimators[place]
        assert isinstance(estimator, Lms)
        signal, nodes = setup.scenario.signal, setup.nodes
        covariances, which = signal.covariances(nodes)
        self._setup = setup
        self._data = DataModel(
            parameters=np.array([signal.parameter, *(jump.parameter for jump in signal.jumps)], np.complex128),
            covariances=np.ascontiguousarray(covariances),
            covariance_of=np.ascontiguousarray(which, np.int64),
            measurement_noise=signal.noise_power(nodes),
            regressor_noise=of_nodes(signal.regressor_noise_variance, nodes),
            step_size=of_nodes(step_size or estimator.step_size, nodes),
            estimator=place,
            real=signal.real,
        )

    def curves(self, schedule: CompiledSchedule, data: DataModel | None = None) -> ScheduleCurves:
        """With the scenario's own data, unless other ``data`` is given."""
        count = self._setup.scenario.steps
        squares, errors = propagate(schedule, data or self._data, count)
        lines = np.flatnonzero(np.repeat(schedule.kind == READ, np.diff(schedule.bounds)))
        steps, main, squares = schedule.step[lines], schedule.gain[lines].real > 0, squares[lines]
        mains = np.bincount(steps[main], minlength=count)
        msd = np.bincount(steps[main], squares[main], count) / mains
        return ScheduleCurves(msd, errors / mains[:, None], schedule.source[lines], steps, squares)

    def grows(self, schedule: CompiledSchedule, curves: ScheduleCurves) -> bool:
        """Is the recursion unstable on this schedule? ``curves`` are the schedule's.

        A curve may also rise from drift, a jump or lost links. So this probes what becomes of a starting error alone,
        of unit variance in each entry.
        """
        msd = curves.worst
        if not msd.max() < _OVERFLOWING:
            return True
        if not (self._climbs(msd, 0) or msd.max() > 10 * msd[0]):
            return False
        setup = self._setup
        error_alone = self._data._replace(parameters=0 * self._data.parameters, forcing=0.0, probe_variance=1.0)
        probe = self.curves(schedule, error_alone).worst
        # With tiers, heads may start afresh, which lifts the probe back to where it began.
        floor = setup.length if setup.scenario.tiers else 1
        # By chance, a stable recursion surges too.
        return self._climbs(probe, floor) or not _surge(probe) < (_SURGE**2 if is_random(setup) else _SURGE)

    def _climbs(self, curve: Reals, floor: float) -> bool:
        """Does the curve rise through its last three fifths, to above the floor? One bad fade lifts no median."""
        if len(curve) < 5:
            return False
        fifth = len(curve) // 5
        middle, late, last = np.median(curve[-3 * fifth :].reshape(3, fifth), axis=1)
        return bool(1.001 * middle < late and 1.001 * max(late, floor) < last)


def _surge(probe: Reals) -> float:
    """The largest rise from an earlier low. A step's rise is capped, as a fresh start or a fade can cause it."""
    heights = np.log(np.maximum(probe[np.argmax(probe > 0) :], 1e4 * LATER_PROBE_SHARE))
    rise = np.cumsum(np.minimum(np.diff(heights, prepend=heights[0]), np.log(_MOST_IN_A_STEP)))
    return float(np.exp(np.max(rise - np.minimum.accumulate(rise))))
