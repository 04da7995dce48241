"""Multi-hop routes."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from wsnsim.core.arrays import Integers, Reals


def shortest_paths(delivery: Reals, fewest_hops: bool, targets: Integers) -> tuple[Reals, Integers]:
    """For each target (rows) and node (columns): the cost of the best route, and its first hop.

    ``delivery[i, j]`` is the success probability from i to j, 0 for no link. A link costs its expected
    number of transmissions; with ``fewest_hops`` that only breaks ties.
    """
    senders, receivers = np.nonzero(delivery)
    cost = 1 / delivery[senders, receivers]
    if fewest_hops and len(cost):
        cost = 1 + cost / (cost.max() * len(delivery))
    backwards = csr_array((cost, (receivers, senders)), shape=delivery.shape)
    total, first_hop = csgraph.dijkstra(backwards, indices=targets, return_predecessors=True)
    return total, first_hop.astype(np.int64)
