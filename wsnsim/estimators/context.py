"""What an estimator or a combiner is told, if it asks, beyond its packets or reports."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from wsnsim.core.arrays import Integers, Reals
from wsnsim.core.explanations import explained


@explained
@dataclass
class Context:
    """When and where an estimator or a combiner is being called, and random numbers for it.

    To get one, give ``update``, ``weights`` or ``combine`` a last parameter named ``context``. A node is given by
    its place in the list of nodes: the sensors count from 0, then any dedicated heads, then the sink.
    """

    node: int
    """The place of the fusion center or head that is calling."""
    random: np.random.Generator
    """A NumPy generator of its own, for this estimator or combiner at this node in this run."""
    time_s: float = 0.0
    """The simulated time. In ``fit``, the number of the update, from 0."""
    state: dict[Any, Any] = field(default_factory=dict)
    """For a combiner to keep things in. It starts empty when its head takes office."""
    senders: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """For a combiner: the place of the node that each report is from."""
    neighbors: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """In diffusion: the places of all its neighbours, heard from or not, in the order of ``neighbor_degrees``."""
    sensor_noise_variance: Reals = field(default_factory=lambda: np.empty(0))
    """Each sensor's measurement noise variance, with the power of any impulses."""


def asks_for_context(method: Callable[..., Any]) -> bool:
    return _has_context(getattr(method, "__func__", method))


@lru_cache(maxsize=256)  # each batch of runs asks again
def _has_context(function: Callable[..., Any]) -> bool:
    return "context" in inspect.signature(function).parameters
