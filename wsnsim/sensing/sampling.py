"""When sensors take their samples."""

import itertools
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np

from wsnsim.core.errors import InputError, refusal
from wsnsim.core.parameters import Parameters
from wsnsim.core.rules import INTERVAL, SECONDS, FractionPerNode, Interval, NodeId, PerNode, Seconds, of_node
from wsnsim.core.streams import Stream, one_by_one
from wsnsim.core.units import NS_PER_S, to_ns
from wsnsim.sensing.clock import Clock, Crystal, TrueTime


class Outage(Parameters):
    """A stretch of time in which a node is down. Give only ``until_s`` for a node that joins late."""

    node: NodeId
    """The node's id."""
    from_s: Seconds = 0.0
    """When it fails."""
    until_s: Seconds | None = None
    """When it recovers. Default: never."""

    def check(self) -> None:
        if self.until_s is not None and self.until_s <= self.from_s:
            raise refusal(self.until_s, f"a time after from_s = {self.from_s:g}", "until_s")


class Sampling(Parameters):
    sampling: Literal["periodic", "poisson"] = "periodic"
    """Samples come once a period, or at random with that mean spacing."""
    period_s: Annotated[PerNode, INTERVAL.for_each_node()] | None = None
    """The sensors' own sampling period. Default: the scenario's ``period_s``."""
    offset_s: Annotated[PerNode | Literal["random"], SECONDS.for_each_node().or_words("random")] = 0.0
    """When sampling starts; "random" is uniform within one period, for each node and run."""
    jitter_s: Annotated[PerNode, SECONDS.for_each_node()] = 0.0
    """Standard deviation of a normal error in each sampling time. It does not accumulate."""
    clock: Annotated[Clock, Clock.choice()] = Crystal()
    """The nodes' clocks. Default: perfect."""
    duty_cycle: FractionPerNode = 1.0
    """A sensor samples only in this first part of each duty period."""
    duty_period_s: Interval | None = None
    """The length of one cycle of waking and sleeping."""
    outages: tuple[Outage, ...] = ()
    """Nodes that fail, recover or join."""

    def check(self) -> None:
        if self.duty_period_s is None and np.min(self.duty_cycle) < 1:
            raise InputError("is missing; a duty_cycle below 1 needs it, in seconds", "duty_period_s")

    def instants(self, stream: Stream, period_s: float, true_time: TrueTime | None) -> Iterator[tuple[int, int]]:
        """The number and true time in nanoseconds of each sample of one node, without end."""
        node = stream.node
        period_ns = to_ns(of_node(self.period_s or period_s, node))
        if isinstance(self.offset_s, str):
            offset_ns = int(stream.generator("offset").integers(period_ns))
        else:
            offset_ns = to_ns(of_node(self.offset_s, node))

        times: Iterator[int] = itertools.count(offset_ns, period_ns)
        if self.sampling == "poisson":
            arrivals = stream.generator("poisson")
            gaps = one_by_one(lambda _, count: arrivals.exponential(period_ns, count))
            times = (offset_ns + time for time in itertools.accumulate(map(round, gaps)))
        samples: Iterator[tuple[int, int]] = enumerate(times)

        if self.duty_period_s and (duty := of_node(self.duty_cycle, node)) < 1:
            samples = _while_awake(samples, to_ns(self.duty_period_s), duty)
        if true_time:
            samples = ((number, true_time(time)) for number, time in samples)
            # A clock that starts far ahead has passed its first instants before the run begins.
            samples = itertools.dropwhile(lambda sample: sample[1] <= -period_ns, samples)
        if jitter_ns := of_node(self.jitter_s, node) * NS_PER_S:
            jitter = stream.generator("jitter")
            errors = one_by_one(lambda _, count: jitter.normal(0, jitter_ns, count))
            samples = ((number, time + round(next(errors))) for number, time in samples)
        return samples


ASLEEP = -1
"""The number of an instant at which a sleeping node takes no sample."""


def _while_awake(samples: Iterator[tuple[int, int]], cycle_ns: int, duty: float) -> Iterator[tuple[int, int]]:
    # Skipped instants are marked, not dropped: a node that is never awake must not search for ever.
    awake_ns = round(duty * cycle_ns)
    return ((number if time % cycle_ns < awake_ns else ASLEEP, time) for number, time in samples)
