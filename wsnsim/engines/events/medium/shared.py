"""A shared radio channel.

Nobody is woken by a frame. The medium keeps the frames that are on the air, and works out what one
node heard only when that node assesses the channel, or when a frame addressed to it ends.
"""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from wsnsim.radio import fates
from wsnsim.radio.oqpsk import SNR_AT_SENSITIVITY, bit_error_rate
from wsnsim.scenario.levels import LinkMap


@dataclass(slots=True, eq=False)
class Frame:
    links: LinkMap
    sender: int
    receiver: int
    start_ns: int
    end_ns: int
    bits: int
    power_w: float  # at its own receiver, with fading
    sensitivity_w: float
    strong: bool  # does it clear the link's threshold?
    uniform_draw: float  # a uniform number that decides its bit errors
    power_scale: float = 1.0  # the sender's power over the scenario's
    elsewhere: Mapping[int, "Frame"] = field(default_factory=dict)  # a broadcast as its further receivers get it
    locked: bool = False
    overlaps: list["Frame"] = field(default_factory=list)

    def power_at(self, node: int) -> float:
        """Other receivers get the mean power: the fading towards them is not drawn."""
        if node == self.receiver:
            return self.power_w
        if node in self.elsewhere:
            return self.elsewhere[node].power_w
        return math.inf if node == self.sender else self.power_scale * self.links.mean_power_w(self.sender, node)

    def is_for(self, node: int) -> bool:
        return node == self.receiver or node in self.elsewhere


class SharedMedium:
    def __init__(self) -> None:
        self._frames: deque[Frame] = deque()
        self._memory_ns = 1_000_000  # how long an ended frame is kept, for assessments that look back
        self._deaf_until: defaultdict[int, int] = defaultdict(int)
        self._locked_on: dict[int, Frame] = {}

    def deafen(self, node: int, now: int, until_ns: int) -> None:
        """The node turns to sending, and loses any frame that it was receiving."""
        self._deaf_until[node] = max(self._deaf_until[node], until_ns)
        if (held := self._locked_on.get(node)) and held.end_ns > now:
            held.locked = False

    def mean_power_w(self, node: int, now: int, duration_ns: int) -> float:
        self._memory_ns = max(self._memory_ns, duration_ns)
        since = now - duration_ns
        if self._deaf_until[node] > max(since, 0):
            return math.inf
        energy = 0.0
        for frame in self._frames:
            if frame.end_ns > since and frame.start_ns < now:
                energy += frame.power_at(node) * (min(frame.end_ns, now) - max(frame.start_ns, since))
        return energy / duration_ns

    def begin(self, frame: Frame) -> None:
        now = frame.start_ns
        while self._frames and self._frames[0].end_ns <= now - self._memory_ns:
            self._frames.popleft()
        for other in self._frames:
            if other.end_ns > now:
                other.overlaps.append(frame)
                frame.overlaps.append(other)
        self._frames.append(frame)
        for each in (frame, *frame.elsewhere.values()):
            each.overlaps = frame.overlaps
            if each.strong and each.links.level.mac.reception == "sinr" and self._receiver_is_free(each):
                each.locked = True
                self._locked_on[each.receiver] = each

    def _receiver_is_free(self, frame: Frame) -> bool:
        now, receiver = frame.start_ns, frame.receiver
        free_since = self._deaf_until[receiver]
        if (held := self._locked_on.get(receiver)) and held.locked:
            if held.start_ns == now and _priority(frame) > _priority(held):
                held.locked = False
            else:
                free_since = max(free_since, held.end_ns)
        if free_since > now or not frame.overlaps:
            return free_since <= now
        return not any(  # it also locks on frames that are meant for others
            not other.is_for(receiver)
            and free_since <= other.start_ns < now
            and other.power_at(receiver) >= frame.sensitivity_w
            for other in frame.overlaps
        )

    def end(self, frame: Frame, fate_when_weak: int) -> int:
        """The frame's outcome; ``USED`` stands for received."""
        others, frame.overlaps = frame.overlaps, []
        if not frame.strong and fate_when_weak == fates.FADED:
            return fates.FADED
        if frame.strong and frame.links.level.mac.reception == "sinr":
            if not frame.locked:
                return fates.COLLIDED
            if frame.uniform_draw >= _survival(frame, []):
                return fates.FADED
            return fates.COLLIDED if others and frame.uniform_draw >= _survival(frame, others) else fates.USED
        receiver = frame.receiver
        if any(other.is_for(receiver) or other.power_at(receiver) >= frame.sensitivity_w for other in others):
            return fates.COLLIDED
        return fates.USED if frame.strong else fates.ALARM


def _priority(frame: Frame) -> float:
    """Of frames that start together the strongest wins, and chance, not the node's number, breaks a tie."""
    return frame.power_w * (1 + 1e-6 * (frame.uniform_draw * 1024 % 1))


def _survival(frame: Frame, others: list[Frame]) -> float:
    """The chance of no bit error, over the stretches in which the interference is constant."""
    noise_w, start, end = frame.sensitivity_w / SNR_AT_SENSITIVITY, frame.start_ns, frame.end_ns
    if not others:
        return (1 - bit_error_rate(frame.power_w / noise_w)) ** frame.bits
    powers = [(other.start_ns, other.end_ns, other.power_at(frame.receiver)) for other in others]
    edges = sorted({start, end, *(time for first, last, _ in powers for time in (first, last) if start < time < end)})
    chance = 1.0
    for since, until in itertools.pairwise(edges):
        interference_w = sum(power for first, last, power in powers if first <= since < last)
        error_rate = bit_error_rate(frame.power_w / (noise_w + interference_w))
        chance *= (1 - error_rate) ** (frame.bits * (until - since) / (end - start))
    return chance
