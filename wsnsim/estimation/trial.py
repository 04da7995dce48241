"""Tries a scenario's batched estimators and combiners on made-up data, so that a leak is refused before a study.

The calls themselves compare rows together and apart. Here they get rows that differ, whatever the study will have.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from wsnsim.core.errors import InputError
from wsnsim.estimation.combining import Combining
from wsnsim.estimation.estimates import contexts_of
from wsnsim.estimation.operations import Inbox, Messages, Peers, Rows
from wsnsim.estimators.base import Estimator, state_batch_of
from wsnsim.estimators.batching import is_batched
from wsnsim.estimators.window import GivenWindows, Window
from wsnsim.scenario.setup import Setup

_RUNS = 7
_SIZES = 1, 2, 3, 2, 1, 3  # how many packets, or reports, each call has


def try_batched(setup: Setup) -> None:
    """Raises ``InputError`` for a class whose rows leak, or that returns a wrong shape."""
    scenario, trial = setup.scenario, _Trial(setup)
    for estimator in filter(is_batched, scenario.estimators):
        _attempt(trial.update, estimator)
    for place, tier in enumerate(scenario.tiers):
        if is_batched(tier.combiner):
            _attempt(trial.combine, place)


def _attempt(trial: Callable[[Any], None], subject: Any) -> None:
    try:
        with np.errstate(all="ignore"):
            trial(subject)
    except InputError:
        raise
    except Exception:  # made-up data may not suit the class. The study meets any real error, and can say where
        return


class _Trial:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._random = np.random.default_rng(0)

    def _rows(self, centers: int) -> Rows:
        zeros = np.zeros(centers, np.int64)
        return Rows(range(_RUNS), zeros, zeros, np.arange(centers) % self._setup.nodes)

    def _values(self, *shape: int) -> Any:
        """For each run. Their sizes differ, so that a threshold parts them."""
        normal = self._random.standard_normal((_RUNS, *shape, 2)).view(complex)[..., 0]
        return np.einsum("r,r...->r...", np.geomspace(0.1, 2, _RUNS), self._setup.scenario.signal.as_values(normal))

    def update(self, estimator: Estimator) -> None:
        setup, rows = self._setup, np.arange(_RUNS)
        states = state_batch_of(estimator)(estimator, _RUNS, setup.length, setup.nodes)
        contexts = contexts_of(setup, self._rows(1), "trial")
        states.start(rows)
        for size in _SIZES:
            variance, age_s, gain, measured = self._random.random((4, _RUNS, size))
            sender = self._random.integers(setup.nodes, size=(_RUNS, size))
            window = Window(
                self._values(size, setup.length), self._values(size), variance, sender, age_s, gain, measured
            )
            states.advance(GivenWindows.of_rows(window), contexts)
            if setup.scenario.tiers:
                states.estimates += self._values(setup.length)
                states.adopt(rows)

    def combine(self, tier: int) -> None:
        setup, rows = self._setup, self._rows(1 + max(_SIZES))
        combining = Combining(setup.scenario.tiers[tier], tier, rows, contexts_of(setup, rows, "trial"))
        centers, degree = np.arange(rows.centers), np.full(rows.centers, float(max(_SIZES)))
        bounds, neighbor_bounds = np.array([[0, rows.centers], [0, rows.centers - 1]])
        peers = Peers(tier, centers[:1], bounds, neighbor_bounds, centers, degree, centers[1:], degree[1:])
        for size in _SIZES:
            values = [self._values(rows.centers, setup.length).copy() for _ in setup.scenario.estimators]
            information, variance, age_s = self._random.random((3, _RUNS, rows.centers))
            messages = Messages(values, information, centers, noise_variance=variance)
            inbox = Inbox(peers, 0.0, np.ones((1, 1), bool), messages, centers, centers[None] <= size, age_s=age_s)
            combining.apply(inbox, [each.copy() for each in values])
