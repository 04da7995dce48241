"""What a sensor does with its sample: it sends it, alters it or withholds it."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.core.plugins import Plugin
from wsnsim.core.rules import NonNegativePerNode, of_node


@dataclass(frozen=True)
class Sample:
    """A sample, with what its sensor knows as it takes it. Arrays are read-only."""

    regressors: Complexes
    """u, with one entry for each of the parameter's."""
    measurement: complex
    """d."""
    node: int
    """The sensor's place, from 0."""
    time_s: float
    """The true time."""
    estimate: Complexes
    """The last estimate that the sensor heard from its fusion center. Zero until it hears one."""
    random: np.random.Generator
    """The sensor's own stream in this run."""

    def replace(self, **values: Any) -> Self:
        """A copy with other ``regressors`` or another ``measurement``."""
        return replace(self, **values)


class Sender(Plugin):
    """Decides on each sample of each sensor. Keep all that changes in the state: one object serves them all."""

    default_kind = "always"

    def init(self, node: int, length: int) -> Any:
        """One sensor's state at the start of a run. By default an empty dict."""
        return {}

    @abstractmethod
    def decide(self, state: Any, sample: Sample) -> Sample | bool | None:
        """The sample to send, altered or not, or None to withhold it. True and False will do too.

        It may change ``state`` in place.
        """


class Always(Sender):
    """Every sample is sent as it is."""

    kind = "always"

    def decide(self, state: Any, sample: Sample) -> Sample:
        return sample


class Censoring(Sender):
    """A sample is sent only if the last estimate heard, ŵ, predicts it badly."""

    kind = "censoring"

    threshold: NonNegativePerNode
    """Send when |d − u ŵ| exceeds this."""

    def decide(self, state: Any, sample: Sample) -> bool:
        return bool(
            abs(sample.measurement - sample.regressors @ sample.estimate) > of_node(self.threshold, sample.node)
        )
