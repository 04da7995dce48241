"""How a bias-compensated estimator comes by the variance of the link noise."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np

from wsnsim.core.arrays import Integers, Reals
from wsnsim.core.compiling.kernels import kernel
from wsnsim.core.config.marks import NO_THEORY, Unused, Use
from wsnsim.core.config.rules import NON_NEGATIVE, PerNode, of_nodes
from wsnsim.estimators.compiled import CompiledEstimator, State
from wsnsim.estimators.window import Windows


def _learns(use: Use) -> bool:
    return bool(use.table.link_noise_variance == "online")


_LEARNT = NO_THEORY.but(
    note='Theory needs a fixed compensation; link_noise_variance = "online" learns it.', when=_learns
)
_NOTHING_TO_LEARN = Unused(
    'it is "online", and the links add no noise to learn',
    lambda use: _learns(use) and not any(np.any(level.link.noise_variance) for level in use.setup.sample_levels),
)


class Compensating(CompiledEstimator):
    link_noise_variance: Annotated[
        PerNode | Literal["known", "online"],
        NON_NEGATIVE.for_each_node().or_words("known", "online"),
        _LEARNT,
        _NOTHING_TO_LEARN,
    ] = "known"
    """The variance to compensate: the true one, one learnt for each node from noise-only samples, or one you assume."""

    def init(self, length: int, nodes: int) -> State:
        state = super().init(length, nodes)
        return state | {"noise_sums": np.zeros((nodes, 2))} if self.link_noise_variance == "online" else state

    @property
    def needs_noise_variance(self) -> bool:
        return isinstance(self.link_noise_variance, str)

    @property
    def needs_noise_samples(self) -> bool:
        return self.link_noise_variance == "online" or super().needs_noise_samples

    def check_window(self, state: State, windows: Windows) -> None:
        super().check_window(state, windows)
        if "noise_sums" in state and not np.isin(windows.sender, range(len(state["noise_sums"]))).all():
            raise ValueError(f"expected senders from 0 to {len(state['noise_sums']) - 1}")

    def compensation(self, stack: State, windows: Windows) -> Reals:
        """Internal: the variance q to take out for each packet."""
        if self.link_noise_variance == "known":
            return windows.noise_variance
        measured, known = windows.measured_noise_variance, windows.known_variance
        if known is None:
            return self._link_noise(stack, windows, measured)
        return self._link_noise(stack, windows, measured - known) + known

    def _link_noise(self, stack: State, windows: Windows, measured: Reals) -> Reals:
        assumed = self.link_noise_variance
        if isinstance(assumed, str):
            gain = windows.noise_gain
            return _learn(stack["noise_sums"], measured, gain, windows.sender, windows.bounds, windows.owner)
        if (hops := windows.hops) is not None:
            variances = of_nodes(assumed, max(np.size(assumed), hops["sender"].max(initial=0) + 1))
            return np.asarray((hops["gain"] * variances[hops["sender"]] + hops["rest"]).sum(axis=1))
        variance = np.array(assumed)[windows.sender] if isinstance(assumed, Sequence) else assumed
        return np.asarray(windows.noise_gain * variance)


@kernel
def _learn(sums: Reals, measured: Reals, gain: Reals, sender: Integers, bounds: Integers, owner: Integers) -> Reals:
    """σ̂² is a node's measured noise so far over its noise gain so far.

    A ratio of sums, unlike a mean of ratios, stays right when hops differ in their noise.
    """
    q = np.zeros(len(gain))
    for j in range(len(owner)):
        for p in range(bounds[j], bounds[j + 1]):
            if gain[p] > 0:
                sums[owner[j], sender[p], 0] += measured[p]
                sums[owner[j], sender[p], 1] += gain[p]
                q[p] = gain[p] * sums[owner[j], sender[p], 0] / sums[owner[j], sender[p], 1]
    return q
