"""The learning curves of a batch of runs: the network's, and each head's."""

from collections.abc import Sized

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.compiled import entries, kernel, scratch
from wsnsim.engines.scoring import Scores, divergence_threshold, prediction_error
from wsnsim.engines.slotted.tiers.circuit import SINK_TIER, Circuit
from wsnsim.engines.slotted.tiers.vectors import add_scaled
from wsnsim.engines.tally import Tally
from wsnsim.scenario.setup import Setup, Source


class Curves:
    """The network's is the mean over its main rows: the sink, or the diffusing heads."""

    def __init__(self, setup: Setup, circuit: Circuit, source: Source, runs: range, counted: Flags | None) -> None:
        """``counted`` says which (estimators, runs) go into the heads' sums. Default: all."""
        self._setup, self._circuit = setup, circuit
        count, steps = len(setup.scenario.estimators), setup.scenario.steps
        self._truth = np.array([source.truth(run, setup.step_times_ns) for run in runs], np.complex128)
        self._plan_bounds = np.searchsorted(circuit.row_plan, np.arange(circuit.plans + 1))
        self._errors = np.empty((count, len(runs), steps, setup.length), np.complex128)
        self._deviation, self._prediction = np.empty((2, count, len(runs), steps))
        self._rows = np.zeros((count, steps, circuit.rows))  # each one's deviation, summed over the copies
        self._thresholds = np.array([divergence_threshold(setup, truth) for truth in self._truth])
        self.kept = np.ones((count, len(runs)), bool)  # not diverged so far
        self._counted = self.kept.copy() if counted is None else counted

    def read(self, first_step: int, estimates: list[Complexes]) -> None:
        """Each estimator's are (steps, copies, rows, length)."""
        share, shape = self._circuit.row_share, entries(self._setup.length)
        for place, each in enumerate(estimates):
            out = self._rows[place], self._errors[place], self._deviation[place]
            watch = self._thresholds, self._counted[place], self.kept[place]
            _score(each, self._truth, first_step, self._plan_bounds, share, *watch, *out, shape)
            if self._setup.recording:
                squares = np.asarray(prediction_error(self._setup, self._truth[0] - each))
                means = np.add.reduceat(np.where(share, share * squares, 0), self._plan_bounds[:-1], axis=2)
                self._prediction[place, :, first_step : first_step + len(each)] = means.reshape(len(each), -1).T

    @property
    def tainted(self) -> bool:
        """Has a run that diverged gone into the heads' sums together with one that did not?"""
        mixed = self.kept.any(axis=1) & (self.kept != self._counted).any(axis=1)
        return self._circuit.plans == 1 and bool(mixed.any())

    def tally(self) -> Tally:
        setup, circuit = self._setup, self._circuit
        count, runs, steps = self._deviation.shape
        scores = Scores(setup, runs)
        heads = np.empty((circuit.rows, 2, count, steps))  # the sum over the runs that are kept, and their number
        for place, kept in enumerate(self.kept):
            prediction = self._prediction[place] if setup.recording else None
            scores.add(place, self._errors[place], self._deviation[place], prediction, kept)
            counted = kept.reshape(-1, circuit.plans).sum(axis=0)[circuit.row_plan]
            heads[:, 0, place], heads[:, 1, place] = self._rows[place].T, counted[:, None]
            heads[counted == 0, 0, place] = 0
        sums = scores.tally.sums
        for tier, node, curves in zip(circuit.row_tier.tolist(), circuit.row_node.tolist(), heads, strict=True):
            if tier != SINK_TIER:
                key = f"head/{tier}/{node}"
                sums[key] = sums[key] + curves if key in sums else curves
        return scores.tally


@kernel
def _score(
    estimates: Complexes,
    truth: Complexes,
    first_step: int,
    plans: Integers,
    share: Reals,
    thresholds: Reals,
    counted: Flags,
    kept: Flags,
    rows: Reals,
    errors: Complexes,
    deviation: Reals,
    shape: Sized,
) -> None:
    length, work = len(shape), scratch(shape)  # the mean estimate, and then the truth
    for place in range(len(estimates)):
        step = first_step + place
        for copy in range(estimates.shape[1]):
            own, squares = estimates[place, copy], rows[step]
            for plan in range(len(plans) - 1):
                run, mean = copy + plan, 0.0  # one of the two is 0
                threshold, counts, bounded = thresholds[run], counted[run], True
                for m in range(length):
                    work[m], work[length + m] = 0, truth[run, min(step, truth.shape[1] - 1), m]
                for row in range(np.uint64(plans[plan]), np.uint64(plans[plan + 1])):
                    real = imaginary = 0.0
                    for m in range(length):
                        error = work[length + m] - own[row, m]
                        real, imaginary = real + error.real**2, imaginary + error.imag**2
                    bounded &= real + imaginary < threshold
                    if counts:
                        squares[row] += real + imaginary
                    if share[row]:
                        mean += share[row] * (real + imaginary)
                        add_scaled(work, share[row], own, row, shape)
                deviation[run, step] = mean
                kept[run] &= bounded
                for m in range(length):
                    errors[run, step, m] = work[length + m] - work[m]
