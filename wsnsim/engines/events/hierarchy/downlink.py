"""Fusion centers broadcast an estimate to their sensors.

It goes back along the routes of the samples. Each node that others send through passes it on, in one frame.
"""

import functools
import itertools
from collections import defaultdict

from wsnsim.core.arrays import Complexes
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.packet import Packet
from wsnsim.engines.events.base.scheduling import ORGANIZE, READ, Every, call_at
from wsnsim.engines.events.estimation.buffered import BufferedEstimation
from wsnsim.engines.events.hierarchy.messages import numbered_noise
from wsnsim.engines.events.hierarchy.registry import HeadRegistry
from wsnsim.engines.events.hierarchy.routes import RouteBuilder
from wsnsim.engines.events.medium.outbox import BroadcastGroup
from wsnsim.engines.events.processes.fusion_center import equalize
from wsnsim.estimation.tally import Tally
from wsnsim.radio import fates
from wsnsim.scenario.planning.planner import Plan

TreeNode = tuple[int, int, int]
"""In a tree of routes: the level, the head or sink that they lead to, and the node."""


class Broadcast(Packet):
    """One receiver's copy. ``sampled_ns`` is when the fusion center sent the estimate."""

    __slots__ = ()

    kind = "broadcast"


class Downlink:
    def __init__(self, context: RunContext, registry: HeadRegistry, estimation: BufferedEstimation, every: int) -> None:
        setup = context.setup
        self._env = context.env
        self._nodes = context.nodes
        self._hooks = context.hooks
        self._leader = setup.leader
        self._levels = len(setup.sample_levels)
        self._registry = registry
        self._estimation = estimation
        self._draws_of = functools.cache(lambda node: numbered_noise(context, node, "broadcast-noise", repeats=1))
        self._newest_ns = [-1] * len(context.nodes)  # when each node's estimate was sent
        self._frames: dict[TreeNode, BroadcastGroup] = {}
        self._members: set[TreeNode] = set()  # as opposed to nodes that only forward
        self._roots: dict[TreeNode, int] = {}  # with the number of copies that each one's estimate needs
        self._unsent = 0  # copies for receivers behind a node that did not get its own
        first_ns = int(setup.step_times_ns[0]) + (every - 1) * setup.period_ns
        Every(context.env, first_ns, every * setup.period_ns, READ, self._send_all)

    def connect(self, plan: Plan, routes: RouteBuilder) -> None:
        children: defaultdict[TreeNode, set[int]] = defaultdict(set)
        self._members = set()
        for level, paths in enumerate(plan.paths[: self._levels]):
            for path in filter(None, paths.values()):
                self._members.add((level, path[-1], path[0]))
                for child, parent in itertools.pairwise(path):
                    children[level, path[-1], parent].add(child)
        self._frames = {}
        for (level, root, node), below in children.items():
            receivers = {child: functools.partial(self._receive, (level, root, child)) for child in sorted(below)}
            self._frames[level, root, node] = routes.group(level, root, node, receivers, "downlink")
        sink, top = self._nodes[-1].number, self._levels - 1
        roots = {(level, root, root) for level, root, _ in self._members if root == sink or level == top}
        self._roots = {root: self._count_behind(root) for root in sorted(roots)}

    def _count_behind(self, root: TreeNode) -> int:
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
        for (level, root, _), copies in self._roots.items():
            if self._nodes[root].up:
                estimate = self._estimation.current(self._registry.head_at(level, root).row)[self._leader]
                self._unsent += copies
                self._spread((level, root, root), estimate, self._env.now)

    def _spread(self, place: TreeNode, estimate: Complexes, sent_ns: int) -> None:
        """The node at this place in a tree has the estimate, and passes it on."""
        level, _, number = place
        node = self._nodes[number]
        if group := self._frames.get(place):
            copies: list[Packet] = []
            for index, noise_draw in itertools.islice(self._draws_of(node), len(group.hops)):
                copies.append(Broadcast(number, index, sent_ns, estimate.copy(), noise_draw, 1.0))
                self._hooks.estimate_sent(copies[-1])
            self._unsent -= len(copies)
            group.send(copies)
        if place not in self._members:
            return
        if level:  # a relay, which passes it to its own cluster
            self._spread((level - 1, number, number), estimate, sent_ns)
        elif sent_ns >= self._newest_ns[number]:
            self._newest_ns[number] = sent_ns
            node.broadcast_estimate = estimate

    def _receive(self, place: TreeNode, copy: Packet) -> None:
        level, _, number = place
        if not self._nodes[number].up:
            self._hooks.ended(copy, fates.NODE_DOWN)
        elif copy.fades[-1].margin < 1:
            self._hooks.ended(copy, fates.ALARM)
        else:
            self._hooks.estimate_delivered(copy)
            overtaken = not level and place not in self._frames and copy.sampled_ns < self._newest_ns[number]
            self._hooks.ended(copy, fates.STALE if overtaken else fates.USED)
            spread = functools.partial(self._spread, place, equalize(copy).values, copy.sampled_ns)
            if place in self._frames:  # by an event, as a long chain of calls would nest too deep
                call_at(self._env, self._env.now, ORGANIZE, spread)
            else:
                spread()

    def add_to(self, tally: Tally) -> None:
        tally.sums["broadcast_fates"][fates.NO_ROUTE] += max(0, self._unsent)
