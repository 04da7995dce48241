"""Applies a tier's combiner to the reports of all its combining rows at once."""

from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.compiled import entries, kernel, scratch
from wsnsim.core.errors import refusal
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.slotted.tiers.vectors import add_scaled
from wsnsim.estimators.combiners import InformationWeights, MetropolisWeights, Reports, UniformWeights
from wsnsim.estimators.context import Context
from wsnsim.estimators.graph_weights import AgentWeights, GivenWeights, HastingsWeights, NoCooperation
from wsnsim.scenario.setup import Setup

FIXED_WEIGHTS = UniformWeights, MetropolisWeights, HastingsWeights, GivenWeights, NoCooperation
"""A report's weight follows from the plan alone, so the combiner is asked once. A subclass's might not."""


class Inbox(NamedTuple):
    """What the combining rows hold. Arrays are over (copies or 1, entries), in the order of ``Mixer.message``."""

    values: list[Complexes]  # for each estimator: (copies, any, length)
    source: Integers  # where each entry is in the second axis of those
    present: Flags
    information: Reals | None = None  # with fixed weights, nobody asks
    age_steps: Integers | None = None
    first_step: Integers | None = None  # when its sender was first heard


class Mixer:
    """An *entry* is a report as its receiver holds it. Those of one receiver are side by side, its own first."""

    def __init__(
        self,
        setup: Setup,
        place: int,
        sender: Integers,
        receiver: Integers,
        routed: Flags,
        peers: Reals,
        nodes: Integers,
    ) -> None:
        tier = setup.scenario.tiers[place]
        self._combiner, self.diffusion = tier.combiner, tier.mode == "diffusion"
        self._period_s = setup.period_ns / NS_PER_S
        order = np.lexsort([sender != receiver, receiver])
        self.message = order[routed[order]]
        self.sender, self.receiver = sender[self.message], receiver[self.message]
        self._rows, starts = np.unique(self.receiver, return_index=True)
        self._bounds = np.append(starts, len(self.message))
        self._degree = peers[self.sender]
        self.fixed = type(tier.combiner) in FIXED_WEIGHTS
        self.compiled = self.fixed or type(tier.combiner) is InformationWeights
        self.everything = np.ones((1, len(self.message)), bool)
        if self.fixed:
            self._weights = self._ask_for_weights(setup, nodes[self.sender])
            self._full_shares = _shares(self._weights, self.everything, self._bounds)

    def _ask_for_weights(self, setup: Setup, senders: Integers) -> Reals:
        weights, ones = np.empty((1, len(self.message))), np.ones(len(self.message))
        estimates = np.broadcast_to(0j, (len(ones), len(setup.scenario.estimators), setup.length))
        context = Context(
            0, np.random.default_rng(0), sensor_noise_variance=setup.scenario.signal.noise_power(setup.nodes)
        )
        for place in range(len(self._rows)):
            own = slice(*self._bounds[place : place + 2])
            reports = Reports(estimates[own], ones[own], 0 * ones[own], self._degree[own], self._neighbors(place))
            if isinstance(self._combiner, AgentWeights):
                context.senders = senders[own]
                context.node, context.neighbors = context.senders[0], context.senders[1:]
                weights[0, own] = self._combiner.given_to_senders(reports, context)
            else:
                weights[0, own] = self._combiner.weights(reports)
        return weights

    def _neighbors(self, place: int) -> Reals:
        degrees = self._degree[self._bounds[place] : self._bounds[place + 1]]
        return degrees[1:].copy() if self.diffusion else np.zeros(len(degrees))

    def hearing(self, arrived: Flags, rows: int) -> Flags:
        """Which of (copies or 1, rows) have news from another."""
        return _hearing(arrived, self.sender, self.receiver, rows)

    def shares(self, inbox: Inbox) -> Reals:
        """Of a built-in combiner: its weights, scaled to sum to 1 over what is present."""
        if self.fixed and inbox.present is self.everything:
            return self._full_shares
        weights = self._weights if self.fixed else inbox.information
        assert weights is not None
        return _shares(weights, inbox.present, self._bounds)

    def combine(self, inbox: Inbox, active: Flags, out: list[Complexes]) -> None:
        """Write the combination over the estimates of each ``active`` row."""
        if not self.compiled:
            self._combine_one_by_one(inbox, active, out)
            return
        shares = self.shares(inbox)
        for values, estimates in zip(inbox.values, out, strict=True):
            _mix(values, inbox.source, shares, self._bounds, self._rows, active, estimates, entries(values.shape[2]))

    def _combine_one_by_one(self, inbox: Inbox, active: Flags, out: list[Complexes]) -> None:
        assert inbox.information is not None
        shape = len(out[0]), len(self.message)
        present = np.broadcast_to(inbox.present, shape)
        ages, firsts = (np.zeros(shape) if each is None else each for each in (inbox.age_steps, inbox.first_step))
        values = np.stack(inbox.values, axis=2)
        for copy, place in np.argwhere(np.broadcast_to(active, out[0].shape[:2])[:, self._rows]).tolist():
            first, last = self._bounds[place : place + 2]
            held = first + np.flatnonzero(present[copy, first:last])
            held = held[np.argsort(firsts[copy, held], kind="stable")]
            facts = inbox.information[copy, held], ages[copy, held] * self._period_s, self._degree[held]
            reports = Reports(values[copy, inbox.source[held]], *facts, self._neighbors(place))
            combined = np.asarray(self._combiner.combine(reports))
            if combined.shape != (expected := values.shape[2:]):
                raise refusal(combined.shape, f"{self._combiner.kind!r} to give the shape {expected}", "combiner")
            for estimates, estimate in zip(out, combined, strict=True):
                estimates[copy, self._rows[place]] = estimate


@kernel
def _hearing(arrived: Flags, sender: Integers, receiver: Integers, rows: int) -> Flags:
    active = np.zeros((len(arrived), rows), np.bool_)
    for copy in range(len(arrived)):
        for entry in range(len(sender)):
            active[copy, receiver[entry]] |= arrived[copy, entry] & (sender[entry] != receiver[entry])
    return active


@kernel
def _shares(weights: Reals, present: Flags, bounds: Integers) -> Reals:
    """Scale the weights of what is present to sum to 1, as ``Combiner.combine`` does."""
    shares = np.empty((max(len(weights), len(present)), weights.shape[1]))
    for copy in range(len(shares)):
        weight, there = weights[min(copy, len(weights) - 1)], present[min(copy, len(present) - 1)]
        for place in range(len(bounds) - 1):
            total, count = 0.0, 0
            for entry in range(bounds[place], bounds[place + 1]):
                total += weight[entry] * there[entry]
                count += there[entry]
            for entry in range(bounds[place], bounds[place + 1]):
                shares[copy, entry] = there[entry] * (weight[entry] / total if total else 1 / count)
    return shares


@kernel
def _mix(
    values: Complexes,
    source: Integers,
    shares: Reals,
    bounds: Integers,
    rows: Integers,
    active: Flags,
    out: Complexes,
    shape: Sized,
) -> None:
    length, total = len(shape), scratch(shape)
    for copy in range(len(out)):
        share, wanted, held = shares[min(copy, len(shares) - 1)], active[min(copy, len(active) - 1)], values[copy]
        for place in range(len(rows)):
            row = np.uint64(rows[place])  # an unsigned index needs no test for counting from the end
            if not wanted[row]:
                continue
            for m in range(length):
                total[m] = 0
            for entry in range(np.uint64(bounds[place]), np.uint64(bounds[place + 1])):
                add_scaled(total, share[entry], held, source[entry], shape)
            for m in range(length):
                out[copy, row, m] = total[m]
