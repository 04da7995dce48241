"""What a user's own signal provides."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Reals
from wsnsim.core.explanations import explained
from wsnsim.core.plugins import Plugin


@explained
class Source(Plugin):
    """The base of signals of your own, with a known truth: sensors measure d = u w° + v.

    Override ``truth`` for the parameter w° and ``regressors`` for u, and give the object as ``signal.source``. Each
    method is called once in a run, for each sensor if it takes ``node``, with a generator of its own::

        class Binary(wsnsim.Source):
            def truth(self, random, times_s):
                return random.normal(size=4)

            def regressors(self, random, node):
                while True:
                    yield random.choice([-1, 1], size=4)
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
