"""Combiners for diffusion, whose weights follow from who is whose neighbour."""

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.config.marks import ANY_METHOD
from wsnsim.core.config.rules import NON_NEGATIVE, Rule
from wsnsim.core.errors import InputError
from wsnsim.estimators.combiners import Combiner, MetropolisWeights, Reports, UniformWeights, weighted_mean
from wsnsim.estimators.context import Context

_ROUNDING = 0.021  # of a sum of weights that were typed to two digits
_LEAST_VARIANCE = 1e-12  # noiseless agents count alike
_LEAST_OWN_WEIGHT = 1e-200  # an agent that hears only those whom it gives nothing keeps its estimate


class AgentWeights(Combiner):
    """Weights that depend on which sensor each agent is, and so need every node to be one."""

    @abstractmethod
    def given_to_senders(self, reports: Reports, context: Context) -> Reals: ...

    def combine(self, reports: Reports, context: Context) -> Complexes:  # type: ignore[override]
        return weighted_mean(self.given_to_senders(reports, context), reports.estimates)


class HastingsWeights(AgentWeights, permits=ANY_METHOD):
    """Agent k gives neighbour l the weight σ_k² / max(n_k σ_k², n_l σ_l²), and keeps the rest.

    σ² is ``signal.noise_variance`` plus the power of any impulses, and n counts an agent and its neighbours.
    """

    kind = "hastings"

    def given_to_senders(self, reports: Reports, context: Context) -> Reals:
        def variance(agents: Integers) -> Reals:
            return np.maximum(np.take_along_axis(context.sensor_noise_variance, agents, -1), _LEAST_VARIANCE)

        def given_to(agents: Integers, degrees: Reals) -> Reals:
            own = variance(context.senders[..., :1])
            return own / np.maximum((1 + reports.degree[..., :1]) * own, (1 + degrees) * variance(agents))

        weights = given_to(context.senders, reports.degree)
        weights[..., 0] = 1 - given_to(context.neighbors, reports.neighbor_degrees).sum(axis=-1)
        return weights


class NoCooperation(Combiner, permits=ANY_METHOD):
    """For diffusion: each head estimates alone, and sends nothing."""

    kind = "none"


def _square(value: Any) -> Any:
    size = len(value)
    return NON_NEGATIVE.listed(f"a row of {size} numbers ≥ 0", size, size).listed("a list of rows").parse(value)


_SQUARE = Rule("a square matrix of numbers ≥ 0", _square)

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # Pydantic's, as the key takes the name of a method that this class does without

    class GivenWeights(AgentWeights, permits=ANY_METHOD):
        """A matrix of your own. Two agents that give each other no weight exchange nothing."""

        kind = "matrix"

        weights: Annotated[Sequence[Sequence[float]], _SQUARE, ANY_METHOD] = Field()  # type: ignore[assignment]
        """Entry [l][k] is what agent k gives agent l, so columns sum to 1. If only the rows do, it is transposed."""

        @cached_property
        def by_giver(self) -> Reals:
            matrix = np.array(self.weights)
            return matrix if _misfit(matrix.T) > _misfit(matrix) + 1e-9 else matrix.T

        def __eq__(self, other: object) -> bool:  # Pydantic's would trip over the cached array
            return isinstance(other, GivenWeights) and self.weights == other.weights

        def __hash__(self) -> int:
            return hash(self.weights)

        def check(self) -> None:
            if _misfit(self.by_giver) > _ROUNDING:
                sums = np.sum(self.weights, axis=0)
                worst = int(np.abs(sums - 1).argmax())
                raise InputError(f"column {worst} sums to {sums[worst]:g}; expected each to sum to 1", "weights")

        def given_to_senders(self, reports: Reports, context: Context) -> Reals:
            weights: Reals = self.by_giver[context.senders[..., :1], context.senders]
            weights[..., 0] += _LEAST_OWN_WEIGHT
            return weights

        def joins(self, first: Integers, second: Integers) -> Flags:
            return np.asarray(self.by_giver[first, second] + self.by_giver[second, first] > 0)


FIXED_WEIGHTS = UniformWeights, MetropolisWeights, HastingsWeights, GivenWeights, NoCooperation
"""A report's weight follows from who is whose neighbour, and never from the data. A subclass's might not."""


def neighborhood_weights(rule: Combiner, agents: list[int], degrees: list[int], sensor_noise_variance: Reals) -> Reals:
    """What the first of the ``agents`` gives itself and the others, its neighbours, under one of the fixed rules."""
    if isinstance(rule, GivenWeights):  # as written: the weights of samples need not sum to 1
        return np.array([rule.weights[agent][agents[0]] for agent in agents])
    senders, degree, unknown = np.array(agents), np.array(degrees, float), np.zeros(len(agents))
    reports = Reports(np.zeros((len(agents), 1, 0), np.complex128), unknown, unknown, degree, degree[1:])
    if isinstance(rule, AgentWeights):
        context = Context(agents[0], cast(Any, None), senders=senders, neighbors=senders[1:])
        context.sensor_noise_variance = sensor_noise_variance
        weights = rule.given_to_senders(reports, context)
    else:
        weights = rule.weights(reports)
    return np.asarray(np.maximum(weights, 0) / weights.sum())


def _misfit(matrix: Reals) -> float:
    """How far a row's sum is from 1, at most."""
    return float(np.abs(matrix.sum(axis=1) - 1).max())
