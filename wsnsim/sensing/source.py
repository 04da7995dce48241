"""What a signal provides: the base of a user's own, and the interface through which the engines read any signal."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.config.marks import NO_THEORY
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.random.streams import Cells


class SampleSource(Protocol):
    """The synthetic signal, a user's ``Source`` or a recording, as the engines read it."""

    def sample(self, cells: Cells, times_ns: Integers) -> Complexes: ...

    def truth(self, run: int | Integers, times_ns: Integers) -> Complexes:
        """A row for each time, in one run or each in its own; or a single row, if the parameter is constant."""


class Source(Plugin, permits=NO_THEORY):
    """The base of signals of your own, with a known truth: sensors measure d = u w° + v.

    Override ``truth`` for the parameter w° and ``regressors`` for u, and give the object as ``signal.source``. Each
    method is called once in a run, for each sensor if it takes ``node``, with a generator of its own. With
    ``data_draws`` it may be called again, and must then give the same::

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
