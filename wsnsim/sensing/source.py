"""What a user's own signal provides."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Reals
from wsnsim.core.plugins import Plugin


class Source(Plugin):
    """A signal of your own, with a known truth: sensors measure d = u w° + v.

    Each method is called once in a run, for each sensor if it takes ``node``, with a generator of its own.
    """

    @abstractmethod
    def truth(self, random: np.random.Generator, times_s: Reals) -> ArrayLike:
        """w°: one vector, or a row for each of ``times_s``. These start the periods, and a row holds for its period."""

    @abstractmethod
    def regressors(self, random: np.random.Generator, node: int) -> Iterable[ArrayLike]:
        """Yield u for each of a sensor's samples in turn: one row at a time, or arrays of many rows."""

    def noise(self, random: np.random.Generator, node: int) -> Iterable[ArrayLike] | None:
        """Yield numbers, or arrays of them, to add to the noise v that the keys of ``signal`` describe."""
        return None
