"""What an estimator or a combiner is told, if it asks, beyond its packets or reports."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, cast

import numpy as np

from wsnsim.core.arrays import Integers, Reals
from wsnsim.core.config.help_text import explained


@explained
@dataclass
class Context:
    """When and where an estimator or a combiner is being called, and random numbers for it.

    To get one, give ``update``, ``weights`` or ``combine`` a last parameter named ``context``. A node is given by
    its place in the list of nodes: the sensors count from 0, then any dedicated heads, then the sink.

    In a batched class, every array has one more axis in front, and ``node`` and ``time_s`` are arrays over the rows.
    """

    node: int
    """The place of the fusion center or head that is calling."""
    random: np.random.Generator
    """A NumPy generator of its own, for this estimator or combiner at this node in this run. Not if batched."""
    time_s: float = 0.0
    """The simulated time. In ``fit``, the number of the update, from 0."""
    state: dict[Any, Any] = field(default_factory=dict)
    """For a combiner to keep things in. It starts empty when its node becomes a head."""
    senders: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """For a combiner: the place of the node that each report is from."""
    neighbors: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """In diffusion: the places of all its neighbours, heard from or not, in the order of ``neighbor_degrees``."""
    sensor_noise_variance: Reals = field(default_factory=lambda: np.empty(0))
    """Each sensor's measurement noise variance, with the power of any impulses."""
    noise_variance: Reals = field(default_factory=lambda: np.empty(0))
    """For a combiner: the variance of the noise that links and quantizers have left in each entry of each report."""

    _normals = cast(Any, None)  # a simulation sets it; a context of your own making draws from ``random``

    def normal(self, count: int, *, shared: bool = False) -> Reals:
        """``count`` real standard normal numbers for each row.

        With ``shared``, all nodes of a run get the same ones in a step.
        """
        if not self._normals:
            return self.random.standard_normal(count)
        return np.asarray(math.sqrt(2) * self._normals(count, shared).real)

    def uniform(self, count: int, *, shared: bool = False) -> Reals:
        """``count`` numbers between 0 and 1 for each row. ``shared`` is as for ``normal``."""
        if not self._normals:
            return self.random.random(count)
        return np.asarray(np.exp(-(np.abs(self._normals(count, shared)) ** 2)))  # as |z|² is exponential


def asks_for_context(method: Callable[..., Any]) -> bool:
    return _has_context(getattr(method, "__func__", method))


@lru_cache(maxsize=256)  # each batch of runs asks again
def _has_context(function: Callable[..., Any]) -> bool:
    return "context" in inspect.signature(function).parameters
