"""Ways to make one estimate of several heads' estimates."""

from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Complexes, Reals
from wsnsim.core.config.help_text import explained
from wsnsim.core.config.marks import ANY_METHOD, NO_THEORY
from wsnsim.core.config.plugins import Plugin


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
    that its head has used since it became a head.
    """
    age_s: Reals
    """The time since each was sent. If a head's report is lost, its former one comes again, older."""
    degree: Reals
    """In diffusion, how many neighbours each sender has."""
    neighbor_degrees: Reals
    """In diffusion, how many neighbours each neighbour of the combining head has, heard from or not."""


_OWN_WEIGHTS = NO_THEORY.but(note="Theory needs weights that do not depend on the estimates; those of {key} may.")


class Combiner(Plugin, permits=_OWN_WEIGHTS):
    """The base of rules that make one estimate of the estimates of several heads.

    Override ``weights`` for a weighted mean, or ``combine`` for anything else, and give the rule as a tier's
    ``combiner``. Either may take a ``context`` too, to keep state and to know who sent each report::

        class PreferFresh(wsnsim.Combiner):
            def weights(self, reports):
                return 1 / (1 + reports.age_s)
    """

    default_kind = "uniform"

    batched: ClassVar[bool]
    """Set it to True in a subclass to be called for many runs and heads at once, which is far faster. Every array that
    a method gets or returns then has one more axis in front, for these rows.
    """

    def weights(self, reports: Reports) -> Reals:
        """One weight ≥ 0 for each report. They are scaled to sum to 1 over what arrived."""
        return np.ones(np.shape(reports.estimates)[:-2])

    def combine(self, reports: Reports) -> Complexes:
        """The combined estimates, shaped (estimators, length). By default, the mean under ``weights``."""
        return weighted_mean(self.weights(reports), reports.estimates)


def weighted_mean(weights: ArrayLike, estimates: Complexes) -> Complexes:
    """Of one row's reports, or of many rows'. Weights that sum to zero count alike."""
    weights = np.asarray(weights, np.float64)
    weights = np.where(weights.sum(axis=-1, keepdims=True), weights, 1.0)
    shares = weights / weights.sum(axis=-1, keepdims=True)
    mean: Complexes = shares[..., None, :] @ estimates.reshape(*shares.shape, -1)
    return mean.reshape(*shares.shape[:-1], *estimates.shape[shares.ndim :])


class UniformWeights(Combiner, permits=ANY_METHOD):
    """The plain mean."""

    kind = "uniform"


class InformationWeights(Combiner, permits=ANY_METHOD):
    """Heads count by how many packets they have used, and how clean those were."""

    kind = "information"

    def weights(self, reports: Reports) -> Reals:
        return reports.information


class MetropolisWeights(Combiner, permits=ANY_METHOD):
    """For diffusion: a neighbour gets 1 / (1 + the larger of the two degrees), and the head keeps the rest."""

    kind = "metropolis"

    def weights(self, reports: Reports) -> Reals:
        own = reports.degree[..., :1]
        weights: Reals = 1 / (1 + np.maximum(reports.degree, own))
        weights[..., 0] = 1 - (1 / (1 + np.maximum(reports.neighbor_degrees, own))).sum(axis=-1)
        return weights
