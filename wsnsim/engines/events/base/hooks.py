"""The moments at which observers are called. Processes announce what happens, and do not know who observes."""

from collections.abc import Callable
from dataclasses import dataclass, fields

from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Header, Packet
from wsnsim.radio.quantizer import Clipping
from wsnsim.scenario.planning.planner import Plan


def _nobody(first: object = None, second: object = None, third: object = None, fourth: object = None) -> None:
    """A call with ``*arguments`` would take longer."""


@dataclass(slots=True)
class Hooks:
    sampled: Callable[[Packet], None] = _nobody
    """A sensor has made a packet."""
    quantized: Callable[[Packet, Clipping], None] = _nobody
    """A link has rounded a packet's values."""
    sending: Callable[[Header], None] = _nobody
    """A frame is about to begin. Its sender may die of it, and then it does not."""
    sent: Callable[[Header], None] = _nobody
    """A frame of data has begun."""
    receiving: Callable[[Header], None] = _nobody
    """A frame has reached its receiver, whole or not. The receiver may die of it."""
    frame_ended: Callable[[Packet, Header, int, int], None] = _nobody
    """A frame is over. With its start in nanoseconds and its fate, where ``USED`` stands for received."""
    listening: Callable[[Node, int], None] = _nobody
    """A MAC turns its receiver on, for so many nanoseconds."""
    delivered: Callable[[Packet], None] = _nobody
    """A sample has reached its last fusion center, and passed the alarm."""
    fusing: Callable[[Node, int], None] = _nobody
    """A fusion center is about to use so many packets. It may die of it."""
    updated: Callable[[Node, int], None] = _nobody
    """A fusion center that does not relay has used so many samples."""
    ended: Callable[[Packet, int], None] = _nobody
    """A packet or message has met its fate. Each comes here exactly once."""
    estimate_sent: Callable[[Packet], None] = _nobody
    estimate_delivered: Callable[[Packet], None] = _nobody
    switching: Callable[[Node], None] = _nobody
    """A node is about to fail, recover or die."""
    period_began: Callable[[], None] = _nobody
    """Heads and routes are about to be checked."""
    planned: Callable[[Plan, set[int]], None] = _nobody
    """Heads and routes now follow this plan. The nodes in the set lead or forward, and so keep their receivers on."""
    step_ended: Callable[[int], None] = _nobody
    """The learning curve has its value for this step."""

    def attach(self, observer: object) -> None:
        """Have each method ``on_NAME`` of the observer called at the hook NAME, after those attached before."""
        for field in fields(self):
            if method := getattr(observer, f"on_{field.name}", None):
                setattr(self, field.name, _both(getattr(self, field.name), method))


def _both(first: Callable[..., None], second: Callable[..., None]) -> Callable[..., None]:
    def call(*arguments: object) -> None:
        first(*arguments)
        second(*arguments)

    return second if first is _nobody else call
