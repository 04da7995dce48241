"""The fusion center: the sink, and every head. Numbers in brackets are the equations of Abdolee and Champagne.

In the paper it is always up and active, relays nothing, and finds no packet stale. Its policy is periodic, so that
window i holds the samples i. ``hooks`` tells observers what happens; see base/hooks.py.
"""

import math
from collections.abc import Callable

from wsnsim.engines.events.base.hooks import Hooks
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Packet, Route
from wsnsim.engines.events.base.scheduling import ProcessGenerator
from wsnsim.engines.events.nodes.policies import UPDATE_DUE, Policy
from wsnsim.radio.fates import ALARM, NO_ROUTE, NODE_DOWN, STALE, USED


class FusionCenter:
    def __init__(
        self, node: Node, policy: Policy, update: Callable[..., None], take_raw: bool, hooks: Hooks, relay: Route | None
    ) -> None:
        self.node = node
        self.inbox = policy.inbox  # links put packets in it, and the policy UPDATE_DUE
        self.window: list[Packet] = []  # equalized, and waiting for the next update
        self.active = True  # False once its node is no longer a head
        self._raw: list[Packet] = []  # as received, for conventional CLMS: no alarm and no equalizer
        self._policy = policy
        self._update_estimators = update
        self._take_raw = take_raw
        self._hooks = hooks
        self._relay = relay  # at a head that passes packets up. Their fate is then decided above

    def run(self) -> ProcessGenerator:
        inbox, policy, hooks = self.inbox, self._policy, self._hooks
        while True:
            # Gather packets, until the policy says that an update is due.
            while (packet := (yield inbox.get())) is not UPDATE_DUE:
                if not (self.node.up and self.active):
                    self.turn_away(packet)
                    continue
                if self._take_raw:
                    self._raw.append(as_received(packet))
                    policy.added(packet, raw=True)

                # Raise the alarm if the margin sqrt(ς / ς°) is below 1: I(i) of (10) is 0, and the packet is left out.
                # A head's own sample has crossed no link.
                if packet.fades and packet.fades[-1].margin < 1:
                    hooks.ended(packet, ALARM)
                    continue
                if self._relay:
                    self._relay(packet.copy())  # which equalizes its copy before it sends it on
                else:
                    hooks.delivered(packet)

                # Equalize.
                self.window.append(equalize(packet))
                policy.added(packet)

            # Update every estimator with the window. The recursions are in estimators/lms.py:
            #   CLMS (14):     w ← w + μ Σ ū* (d̄ − ū w)
            #   BC-CLMS (25):  w ← w + μ Σ (ū* (d̄ − ū w) + |g|² σ² w). The paper prints g, but (12) needs |g|².
            if self.window or self._raw:
                self._update()

    def _update(self) -> None:
        fresh, stale = self._policy.by_age(self.window)
        self._hooks.fusing(self.node, len(fresh))
        up = self.node.up
        if up and fresh:
            self._update_estimators(fresh, equalized=True)
        if up and self._raw:
            self._update_estimators(self._policy.by_age(self._raw)[0], equalized=False)
        self.window, self._raw = [], []
        if not self._relay:
            self._hooks.updated(self.node, len(fresh) if up else 0)
            for packet in stale:
                self._hooks.ended(packet, STALE)
            for packet in fresh:
                self._hooks.ended(packet, USED if up else NODE_DOWN)

    def turn_away(self, packet: Packet) -> None:
        self._hooks.ended(packet, NO_ROUTE if self.node.up else NODE_DOWN)


def equalize(packet: Packet) -> Packet:
    """z̄ = g ẑ, (4) and (5), with g = 1 / â (6). If â = a, that leaves z + g × noise, (7) and (8)."""
    if packet.fades:
        estimated_gain = packet.fades[-1].estimated_gain  # 1 on a digital link
        # Only absurd powers round â to zero. The run then counts as diverged.
        packet.multiply(1 / estimated_gain if estimated_gain else complex(math.nan))
    return packet


def as_received(packet: Packet) -> Packet:
    """A copy with g = 1."""
    raw = packet.copy()
    if raw.fades:
        raw.multiply(1 + 0j)
    return raw
