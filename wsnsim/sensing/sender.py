"""What a sensor does with its sample: it sends it, alters it or withholds it."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.core.config.help_text import explained
from wsnsim.core.config.marks import ANY_METHOD, LOOKS_AT_DATA
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.config.rules import NonNegativePerNode, of_node


@explained
@dataclass(frozen=True)
class Sample:
    """What a ``Sender`` decides on: one sample, with what its sensor knows as it takes it. Arrays are read-only."""

    regressors: Complexes
    """u, the known inputs, with one entry for each of the parameter's."""
    measurement: complex
    """d, the measured number: ``regressors @ parameter`` plus noise."""
    node: int
    """The sensor's place in the list of nodes, from 0."""
    time_s: float
    """The true time, whatever the sensor's clock reads."""
    estimate: Complexes
    """The last estimate that the sensor heard from its fusion center, and zero until it hears one. In a network of
    agents with no ``fusion.broadcast_every``, the agent's own present estimate.
    """
    random: np.random.Generator
    """A NumPy generator of the sensor's own, in this run."""

    def replace(self, **values: Any) -> Self:
        """A copy with other ``regressors`` or another ``measurement``."""
        return replace(self, **values)


class Sender(Plugin, permits=LOOKS_AT_DATA):
    """The base of rules by which a sensor sends, alters or withholds each sample.

    Override ``decide``, and give the rule as the scenario's ``sender``. Keep all that changes in the state, as one
    object serves all sensors::

        class Thrifty(wsnsim.Sender):
            def decide(self, state, sample):
                return sample if sample.random.random() < 0.2 else None
    """

    default_kind = "always"

    def init(self, node: int, length: int) -> Any:
        """One sensor's state at the start of a run. By default an empty dict."""
        return {}

    @abstractmethod
    def decide(self, state: Any, sample: Sample) -> Sample | bool | None:
        """The sample to send, altered or not, or None to withhold it. True and False will do too.

        It may change ``state`` in place.
        """


class Always(Sender, permits=ANY_METHOD):
    """Every sample is sent as it is."""

    kind = "always"

    def decide(self, state: Any, sample: Sample) -> Sample:
        return sample


class Censoring(Sender, permits=LOOKS_AT_DATA):
    """A sample is sent only if the last estimate heard, ŵ, predicts it badly."""

    kind = "censoring"

    threshold: Annotated[NonNegativePerNode, ANY_METHOD]
    """Send when |d − u ŵ| exceeds this."""

    def decide(self, state: Any, sample: Sample) -> bool:
        error = sample.measurement - sample.regressors @ sample.estimate
        return bool(abs(error) > of_node(self.threshold, sample.node))
