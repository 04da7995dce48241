"""Ways to make one estimate of several heads' estimates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Complexes, Reals
from wsnsim.core.explanations import explained
from wsnsim.core.plugins import Plugin
from wsnsim.estimators.context import Context, asks_for_context


@explained
class Reports(NamedTuple):
    """The estimates that a ``Combiner`` is to make one of, with what is known about each.

    A report is the estimate of one cluster head. Each array but ``neighbor_degrees`` has an entry for each report,
    along its first axis. In diffusion, the combining head's own estimate comes first.
    """

    estimates: Complexes
    """Each head's estimate of the parameter, by each estimator: shaped (reports, estimators, length)."""
    information: Reals
    """How much data is behind each: the sum of 1 / (measurement noise variance + link noise variance) over the packets
    that its head has used since taking office.
    """
    age_s: Reals
    """The time since each was sent. If a head's report is lost, its former one comes again, older."""
    degree: Reals
    """In diffusion, how many neighbours each sender has."""
    neighbor_degrees: Reals
    """In diffusion, how many neighbours each neighbour of the combining head has, heard from or not."""


@explained
class Combiner(Plugin):
    """The base of rules that make one estimate of the estimates of several heads.

    Override ``weights`` for a weighted mean, or ``combine`` for anything else, and give the rule as a tier's
    ``combiner``. Either may take a ``context`` too, to keep state and to know who sent each report::

        class PreferFresh(wsnsim.Combiner):
            def weights(self, reports):
                return 1 / (1 + reports.age_s)
    """

    default_kind = "uniform"

    def weights(self, reports: Reports) -> Reals:
        """One weight ≥ 0 for each report. They are scaled to sum to 1 over what arrived."""
        return np.ones(len(reports.estimates))

    def combine(self, reports: Reports) -> Complexes:
        """The combined estimates, shaped (estimators, length). By default, the mean under ``weights``."""
        return weighted_mean(self.weights(reports), reports.estimates)


def weighted_mean(weights: ArrayLike, estimates: Complexes) -> Complexes:
    weights = np.asarray(weights, np.float64)
    total = weights.sum()
    shares = weights / total if total else np.full(len(weights), 1 / len(weights))
    mean: Complexes = shares @ estimates.reshape(len(shares), -1)
    return mean.reshape(estimates.shape[1:])


def takes_context(combiner: Combiner) -> bool:
    return asks_for_context(combiner.combine) or asks_for_context(combiner.weights)


def combination(combiner: Combiner) -> Callable[[Reports, Context], Complexes]:
    """Its ``combine``, with the context handed to the method that asks for it."""
    own: Any = combiner
    if asks_for_context(combiner.combine):
        return lambda reports, context: own.combine(reports, context=context)
    if asks_for_context(combiner.weights):
        return lambda reports, context: weighted_mean(own.weights(reports, context=context), reports.estimates)
    return lambda reports, _: combiner.combine(reports)


class UniformWeights(Combiner):
    """The plain mean."""

    kind = "uniform"


class InformationWeights(Combiner):
    """Heads count by how many packets they have used, and how clean those were."""

    kind = "information"

    def weights(self, reports: Reports) -> Reals:
        return reports.information


class MetropolisWeights(Combiner):
    """For diffusion: a neighbour gets 1 / (1 + the larger of the two degrees), and the head keeps the rest."""

    kind = "metropolis"

    def weights(self, reports: Reports) -> Reals:
        own = reports.degree[0]
        weights: Reals = 1 / (1 + np.maximum(reports.degree, own))
        weights[0] = 1 - (1 / (1 + np.maximum(reports.neighbor_degrees, own))).sum()
        return weights
