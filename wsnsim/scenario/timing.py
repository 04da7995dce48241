"""When samples are taken, how long they travel, and when they are used."""

import math
from typing import Annotated, Literal

from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError
from wsnsim.core.explanations import explained
from wsnsim.core.parameters import Needs, Parameters
from wsnsim.core.rules import Count, Interval, Seconds, Text
from wsnsim.radio.delay import FixedOrDrawn
from wsnsim.sensing.sampling import Sampling


@explained
class Timing(Sampling):
    """When sensors sample, and how long their packets travel."""

    delay_s: FixedOrDrawn = 0.0
    """Added on each hop, after any queueing and airtime."""


@explained
class Fusion(Parameters):
    """When a fusion center or head updates, and what it does with old packets."""

    policy: Literal["periodic", "on-arrival", "quorum"] = "periodic"
    """Update once a period, for each packet, or when ``quorum`` different nodes have been heard."""
    deadline_s: Seconds = 0.0
    """How far into each period the periodic update is made, and the learning curve is read."""
    quorum: Count | None = None
    """How many different nodes to hear before an update. A head with fewer members always waits for the timeout."""
    timeout_s: Annotated[Seconds | None, Needs("quorum_can_be_missed")] = None
    """Update without a quorum this long after the first waiting packet came. Default: one period."""
    max_age_s: Annotated[Seconds | None, Needs("samples_grow_too_old")] = None
    """A sample older than this at its update is dropped as stale. Default: use all."""
    age_half_life_s: Annotated[Interval | None, Needs("samples_age")] = None
    """A sample's weight halves with each such span of its age. Default: equal weights."""
    broadcast_every: Count | None = None
    """Each fusion center that uses samples sends an estimate to its sensors once in this many steps. Default: never."""
    broadcast_estimator: Annotated[Text | None, Needs("broadcasts")] = None
    """The name of the estimator whose estimate that is. Default: the first."""

    def weight(self, age_s: Reals) -> Reals:
        """Internal: the weight of samples of these ages."""
        return 0.5 ** (age_s / (self.age_half_life_s or math.inf))

    def check(self) -> None:
        if self.policy == "quorum" and self.quorum is None:
            raise InputError(f"is missing; this policy needs {self.allowed('quorum')}", "quorum")
        for key in ("quorum", "timeout_s"):
            if self.policy != "quorum" and getattr(self, key) is not None:
                raise InputError('has no effect unless policy = "quorum"', key)
