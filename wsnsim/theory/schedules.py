"""The exact learning curves of one estimator, given the schedule of one run."""

from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.rules import PerNode, of_nodes
from wsnsim.estimators.lms import Lms
from wsnsim.scenario.schedule import READ
from wsnsim.scenario.setup import Setup
from wsnsim.theory.carry import Data, carry
from wsnsim.theory.program import Program

_OVERFLOWING = 1e100


class Curves(NamedTuple):
    """Means over the data and the noises."""

    msd: Reals  # the network's
    mean_error: Complexes
    heads: Integers  # of each reading, the sink's too
    steps: Integers
    readings: Reals


class Carrier:
    def __init__(self, setup: Setup, place: int, step_size: PerNode | None = None) -> None:
        """For the estimator at this place in the scenario, with its own step size or another."""
        estimator = setup.scenario.estimators[place]
        assert isinstance(estimator, Lms)
        signal, nodes = setup.scenario.signal, setup.nodes
        covariances, which = signal.covariances(nodes)
        self._setup = setup
        self._data = Data(
            start=np.zeros(setup.length, np.complex128),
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

    def grows(self, program: Program, msd: Reals) -> bool:
        """Is the recursion unstable on this schedule? ``msd`` is its curve.

        A curve may also rise from drift, a jump or lost links. So this asks what becomes of a starting error alone.
        """
        if not msd.max() < _OVERFLOWING:
            return True
        if not self._rises(msd, 0.1 * msd[0]):
            return False
        start = np.sin(np.arange(1, self._setup.length + 1))  # in no special direction
        data = self._data._replace(start=start.astype(np.complex128), levels=0 * self._data.levels, forcing=0.0)
        return self._rises(self._carry(program, data).msd, float(start @ start))

    def _rises(self, curve: Reals, floor: float) -> bool:
        """Is its last fifth above its middle fifth, and above the floor?"""
        fifth = self._setup.steady_steps
        return not curve[-fifth:].mean() <= 1.001 * max(curve[-3 * fifth :][:fifth].mean(), floor)
