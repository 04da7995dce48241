"""Gathers what a combiner or an agent is given. Rows with equally many reports and neighbours form a group."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wsnsim.core.arrays import Complexes, Integers, Reals
from wsnsim.core.lazy import lazy
from wsnsim.estimation.operations import Inboxes, Peers, Rows
from wsnsim.estimators.batching import ALL, LazyTuple
from wsnsim.estimators.combiners import Reports


class ReportGroup:
    """Each array has an entry for each row. ``entries`` is (rows, reports), and ``neighbors`` (rows, neighbours)."""

    def __init__(
        self, layout: Rows, peers: Peers, copy: Integers, receiver: Integers, entries: Integers, neighbors: Integers
    ) -> None:
        self._layout = layout
        self._peers = peers
        self._neighbors = neighbors
        self._message = self._places = copy  # the latest inbox's, and where each report was among all its messages
        self.copy = copy
        self.receiver = receiver
        self.entries = entries
        self.rows = layout.number[copy, peers.center[receiver]]

    @lazy
    def flat_entries(self) -> Integers:
        """As places in a flat array over (copies, entries)."""
        return self.copy[:, None] * len(self._peers.sender) + self.entries

    @lazy
    def own_entries(self) -> Integers:
        """In diffusion, the receivers' own, likewise."""
        return self.copy * len(self._peers.sender) + self._peers.bounds[self.receiver]

    @property
    def sender_nodes(self) -> Integers:
        return self._layout.node[self._peers.sender][self.entries]

    @lazy
    def neighbor_nodes(self) -> Integers:
        return self._layout.node[self._peers.neighbor][self._neighbors]

    def part(self, some: Any) -> "ReportGroup":
        if some is ALL:
            return self
        arrays = self.copy[some], self.receiver[some], self.entries[some], self._neighbors[some]
        return ReportGroup(self._layout, self._peers, *arrays)

    def of_entries(self, values: Any) -> Any:
        """From an array over (copies, entries), or one value for all."""
        if not np.ndim(values):
            return np.full(self.entries.shape, values, float)
        return values.take(self.flat_entries if len(values) > 1 else self.entries)

    def weights(self, shares: Reals) -> Reals:
        """As ``of_entries``, but laid out as ``values`` is, which makes their product twice as fast."""
        return shares.take((self.flat_entries if len(shares) > 1 else self.entries).T).T

    def of_messages(self, inbox: Inboxes, values: Any) -> Any:
        return self.of_entries(values.take(inbox.message, axis=1) if np.ndim(values) else values)

    def reports(self, inbox: Inboxes) -> LazyTuple:
        def gather(name: str) -> Any:
            match name:
                case "estimates":
                    return self.values(inbox, inbox.messages.values)
                case "information":
                    return self.of_messages(inbox, inbox.messages.information)
                case "age_s":
                    return self.of_entries(inbox.age_s)
                case "degree":
                    return self._peers.degree[self.entries]
            return self._peers.neighbor_degree[self._neighbors]

        return LazyTuple(Reports, gather)

    def values(self, inbox: Inboxes, values: Sequence[Complexes]) -> Any:
        """Shaped (rows, reports, estimators, length). A report's rows lie together, so NumPy sums at full speed."""
        _, messages, length = values[0].shape
        if inbox.message is not self._message:
            self._message, self._places = inbox.message, self.copy * messages + inbox.message[self.entries.T.copy()]
        gathered = np.empty((len(values), *self._places.shape, length), np.complex128)
        for each, out in zip(values, gathered, strict=True):
            each.reshape(-1, length).take(self._places, axis=0, out=out, mode="clip")
        return gathered.transpose(2, 1, 0, 3)


class ReportGroups:
    """Sorts receivers into groups, and keeps those for as long as the same reports come."""

    def __init__(self, layout: Rows) -> None:
        self._layout = layout
        self._latest: list[Any] = []
        self._groups: list[ReportGroup] = []

    def of(self, inbox: Inboxes, copies: int) -> list[ReportGroup]:
        """Of the active receivers in the first ``copies``."""
        masks = [each.tobytes() for each in (inbox.present, inbox.active, inbox.order) if each is not None]
        if (key := [inbox.peers, copies, *masks]) != self._latest:
            self._latest, self._groups = key, self._sorted(inbox, copies)
        return self._groups

    def _sorted(self, inbox: Inboxes, copies: int) -> list[ReportGroup]:
        peers = inbox.peers
        active = np.broadcast_to(inbox.active, (copies, len(peers.center)))
        copy, entry = np.nonzero(inbox.present & active[:, peers.receiver])
        place = copy * len(peers.center) + peers.receiver[entry]  # in a flat array over (copies, receivers)
        if inbox.order is not None:
            entry = entry[np.lexsort([inbox.order[copy, entry], place])]
        reports = np.bincount(place, minlength=active.size)
        first = np.cumsum(reports) - reports
        neighbors = np.tile(np.diff(peers.neighbor_bounds), copies)
        sizes = np.where(active.ravel(), reports + (neighbors << 32), -1)  # both counts in one number
        groups = []
        for size in np.unique(sizes[sizes >= 0]).tolist():
            members = np.flatnonzero(sizes == size)
            copy, receiver = np.divmod(members, len(peers.center))
            entries = entry[first[members, None] + np.arange(reports[members[0]])]
            others = peers.neighbor_bounds[receiver, None] + np.arange(neighbors[members[0]])
            groups.append(ReportGroup(self._layout, peers, copy, receiver, entries, others))
        return groups
