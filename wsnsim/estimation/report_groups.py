"""Gathers the reports that a combiner is given. Rows with equally many reports and neighbours form a group."""

from typing import Any

import numpy as np

from wsnsim.core.arrays import Integers
from wsnsim.core.lazy import lazy
from wsnsim.estimation.operations import Inbox, Peers, Rows
from wsnsim.estimators.batching import ALL, LazyTuple
from wsnsim.estimators.combiners import Reports


class ReportGroup:
    """Each array has an entry for each row. ``entries`` is (rows, reports), and ``neighbors`` (rows, neighbours)."""

    def __init__(
        self, layout: Rows, peers: Peers, diffusion: bool, copy: Integers, entries: Integers, neighbors: Integers
    ) -> None:
        self._layout = layout
        self._peers = peers
        self._diffusion = diffusion
        self._neighbors = neighbors
        self._message = self._places = copy  # the latest inbox's, and where each report was among all its messages
        self.copy = copy
        self.entries = entries
        self.rows = layout.number[copy, peers.center[peers.receiver[entries[:, 0]]]]

    @lazy
    def flat_entries(self) -> Integers:
        """As places in a flat array over (copies, entries)."""
        return self.copy[:, None] * len(self._peers.sender) + self.entries

    def part(self, some: Any) -> "ReportGroup":
        if some is ALL:
            return self
        arrays = self.copy[some], self.entries[some], self._neighbors[some]
        return ReportGroup(self._layout, self._peers, self._diffusion, *arrays)

    def _of_entries(self, values: Any) -> Any:
        """From an array over (copies, entries), or one value for all."""
        if not np.ndim(values):
            return np.full(self.entries.shape, values, float)
        return values.take(self.flat_entries if len(values) > 1 else self.entries)

    def _of_messages(self, inbox: Inbox, values: Any) -> Any:
        return self._of_entries(values.take(inbox.message, axis=1) if np.ndim(values) else values)

    def reports(self, inbox: Inbox) -> LazyTuple:
        def gather(name: str) -> Any:
            match name:
                case "estimates":
                    return self._estimates(inbox)
                case "information":
                    return self._of_messages(inbox, inbox.messages.information)
                case "age_s":
                    return self._of_entries(inbox.age_s)
                case "degree":
                    return self._peers.degree[self.entries]
            return self._peers.neighbor_degree[self._neighbors]

        return LazyTuple(Reports, gather)

    def _estimates(self, inbox: Inbox) -> Any:
        """Each report's rows lie together in memory, so that NumPy sums over the reports at full speed."""
        values = inbox.messages.values
        _, messages, length = values[0].shape
        if inbox.message is not self._message:
            self._message, self._places = inbox.message, self.copy * messages + inbox.message[self.entries.T.copy()]
        gathered = np.empty((len(values), *self._places.shape, length), np.complex128)
        for each, out in zip(values, gathered, strict=True):
            each.reshape(-1, length).take(self._places, axis=0, out=out, mode="clip")
        return gathered.transpose(2, 1, 0, 3)

    def context_fields(self, inbox: Inbox) -> dict[str, Any]:
        node, neighbors = self._layout.node, self._neighbors if self._diffusion else self._neighbors[:, :0]
        return {
            "senders": node[self._peers.sender][self.entries],
            "neighbors": node[self._peers.neighbor][neighbors],
            "noise_variance": self._of_messages(inbox, inbox.messages.noise_variance),
        }


def report_groups(inbox: Inbox, layout: Rows, copies: int, diffusion: bool) -> list[ReportGroup]:
    """Of the active receivers in the first ``copies``."""
    peers = inbox.peers
    present = np.broadcast_to(inbox.present & inbox.active[:, peers.receiver], (copies, len(peers.sender)))
    copy, entry = np.nonzero(present)
    place = copy * len(peers.center) + peers.receiver[entry]  # in a flat array over (copies, receivers)
    if inbox.order is not None:
        entry = entry[np.lexsort([inbox.order[copy, entry], place])]
    reports = np.bincount(place, minlength=copies * len(peers.center))
    first = np.cumsum(reports) - reports
    neighbors = np.tile(np.diff(peers.neighbor_bounds), copies)
    sizes = np.where(reports > 0, reports + (neighbors << 32), 0)  # both counts in one number
    groups = []
    for size in np.unique(sizes[sizes > 0]).tolist():
        members = np.flatnonzero(sizes == size)
        copy, receiver = np.divmod(members, len(peers.center))
        entries = entry[first[members, None] + np.arange(reports[members[0]])]
        others = peers.neighbor_bounds[receiver, None] + np.arange(neighbors[members[0]])
        groups.append(ReportGroup(layout, peers, diffusion, copy, entries, others))
    return groups
