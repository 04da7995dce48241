"""Fusion centers broadcast an estimate to their sensors.

It goes back along the ways that samples come. Each node that others send through passes it on, in one frame.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence

from wsnsim.core.arrays import Complexes
from wsnsim.engines.events.estimates import Estimates
from wsnsim.engines.events.hierarchy.office import Office
from wsnsim.engines.events.hierarchy.post import noise_draws
from wsnsim.engines.events.hierarchy.wiring import Wiring
from wsnsim.engines.events.medium.listeners import Listeners
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.packet import Packet
from wsnsim.engines.events.points import Points
from wsnsim.engines.events.processes.fusion_center import equalize
from wsnsim.engines.events.scheduling import READ, Environment, Every, Process
from wsnsim.radio import fates
from wsnsim.scenario.organizer import Plan
from wsnsim.scenario.setup import Setup

Place = tuple[int, int, int]
"""In a tree of routes: the level, the head or sink that they lead to, and the node."""


class Broadcast(Packet):
    """One listener's copy. ``sampled_ns`` is when the fusion center sent the estimate."""

    __slots__ = ()

    kind = "broadcast"


class Downlink:
    def __init__(
        self,
        env: Environment,
        setup: Setup,
        nodes: Sequence[Node],
        office: Office,
        estimates: Estimates,
        points: Points,
    ) -> None:
        fusion = setup.scenario.fusion
        names = [estimator.name for estimator in setup.scenario.estimators]
        self._leader = names.index(fusion.broadcast_estimator or names[0])
        self._env = env
        self._levels = len(setup.sample_levels)
        self._nodes = nodes
        self._office = office
        self._estimates = estimates
        self._points = points
        self._draws_of = functools.cache(lambda node: noise_draws(setup, node, "broadcast-noise", repeats=1))
        self._heard_ns = [-1] * len(nodes)
        self._frames: dict[Place, Listeners] = {}
        self._members: set[Place] = set()  # as opposed to nodes that only forward
        self._roots: list[Place] = []
        self._audience: dict[Place, int] = {}  # of each root
        self.unsent = 0  # copies for listeners behind a node that did not get its own
        every = fusion.broadcast_every or 1
        first_ns = int(setup.step_times_ns[0]) + (every - 1) * setup.period_ns
        Every(env, first_ns, every * setup.period_ns, READ, self._send_all)

    def connect(self, plan: Plan, wiring: Wiring) -> None:
        children: defaultdict[Place, set[int]] = defaultdict(set)
        self._members = set()
        for level, paths in enumerate(plan.paths[: self._levels]):
            for path in filter(None, paths.values()):
                self._members.add((level, path[-1], path[0]))
                for child, parent in itertools.pairwise(path):
                    children[level, path[-1], parent].add(child)
        self._frames = {}
        for (level, root, node), below in children.items():
            receivers = {child: functools.partial(self._receive, (level, root, child)) for child in sorted(below)}
            self._frames[level, root, node] = wiring.listeners(level, root, node, receivers, downlink=True)
        sink = self._nodes[-1].number
        ends = sorted({(level, root, root) for level, root, _ in self._members})
        self._roots = [(level, root, root) for level, root, _ in ends if root == sink or level == self._levels - 1]
        self._audience = {root: self._count_behind(root) for root in self._roots}

    def _count_behind(self, root: Place) -> int:
        count, places = 0, [root]
        for place in places:
            level, head, number = place
            hops = self._frames[place].hops if place in self._frames else ()
            count += len(hops)
            places += [(level, head, hop.receiver.number) for hop in hops]
            if level and place in self._members:
                places.append((level - 1, number, number))
        return count

    def _send_all(self) -> None:
        for level, root, _ in self._roots:
            if self._nodes[root].up:
                estimate = self._estimates.current(self._office.head_at(level, root).row)[self._leader]
                self.unsent += self._audience[level, root, root]
                self._spread((level, root, root), estimate, self._env.now)

    def _spread(self, place: Place, estimate: Complexes, sent_ns: int) -> None:
        """The node at this place has the estimate."""
        level, _, number = place
        node = self._nodes[number]
        if listeners := self._frames.get(place):
            copies: list[Packet] = []
            for index, noise_draw in itertools.islice(self._draws_of(node), len(listeners.hops)):
                copies.append(Broadcast(number, index, sent_ns, estimate.copy(), noise_draw, 1.0))
                self._points.estimate_sent(copies[-1])
            self.unsent -= len(copies)
            listeners.send(copies)
        if place not in self._members:
            return
        if level:  # a relay, which passes it to its own cluster
            self._spread((level - 1, number, number), estimate, sent_ns)
        elif sent_ns >= self._heard_ns[number]:
            self._heard_ns[number] = sent_ns
            node.hear(estimate)

    def _receive(self, place: Place, copy: Packet) -> None:
        level, _, number = place
        if not self._nodes[number].up:
            self._points.ended(copy, fates.NODE_DOWN)
        elif copy.fades[-1].margin < 1:
            self._points.ended(copy, fates.ALARM)
        else:
            self._points.estimate_delivered(copy)
            overtaken = not level and place not in self._frames and copy.sampled_ns < self._heard_ns[number]
            self._points.ended(copy, fates.STALE if overtaken else fates.USED)
            spread = functools.partial(self._spread, place, equalize(copy).values, copy.sampled_ns)
            if place in self._frames:  # by an event, as a long chain of calls would nest too deep
                self._env.process(_soon(spread))
            else:
                spread()


def _soon(action: Callable[[], None]) -> Process:
    action()
    yield from ()
