"""An agent passes each of its samples to its neighbours."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.packet import Packet, Route
from wsnsim.estimation.arrivals import link_address


def sharing(context: RunContext, weights: Sequence[float], own: Route, send: Callable[[list[Packet]], None]) -> Route:
    """``weights`` are the agent's own and then its neighbours'. Each copy is a packet, with link noise of its own."""
    neighbors = np.arange(1, len(weights))

    def share(packet: Packet) -> None:
        draws = context.link_draws(link_address(packet.node, neighbors), np.full(len(neighbors), packet.number))
        copies = []
        for neighbor, noise_draw, probe_power in zip(neighbors.tolist(), *draws, strict=True):
            copy = replace(packet.copy(), noise_draw=noise_draw, probe_power=probe_power)
            copy.weight, copy.neighbor = weights[neighbor], neighbor
            context.hooks.sampled(copy)
            copies.append(copy)
        packet.weight = weights[0]
        own(packet)
        send(copies)

    return share


def send_each(routes: Sequence[Route], copies: list[Packet]) -> None:
    for route, copy in zip(routes, copies, strict=True):
        route(copy)
