"""Multi-hop routes."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from wsnsim.core.arrays import Integers, Reals

_SLIGHT = 1e-7  # far above rounding error, and far below any difference between links that matters


def shortest_paths(
    delivery: Reals, fewest_hops: bool, targets: Integers, distance_m: Reals | None = None
) -> tuple[Reals, Integers]:
    """For each target (rows) and node (columns): the cost of the best route, and its first hop.

    ``delivery[i, j]`` is the success probability from i to j, 0 for no link. A link costs its expected
    number of transmissions; with ``fewest_hops`` that only breaks ties. With ``distance_m``, the ties
    that remain go to the route with the least sum of squared distances.
    """
    senders, receivers = np.nonzero(delivery)
    cost = 1 / delivery[senders, receivers]
    if distance_m is not None and (squares := distance_m[senders, receivers] ** 2).any():
        cost += _SLIGHT * squares / squares.max()
    if fewest_hops and len(cost):
        cost = 1 + cost / (cost.max() * len(delivery))
    backwards = csr_array((cost, np.array([receivers, senders], np.int32)), shape=delivery.shape)
    total, first_hop = csgraph.dijkstra(backwards, indices=targets, return_predecessors=True)
    return total, first_hop.astype(np.int64)
