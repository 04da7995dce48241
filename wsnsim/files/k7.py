"""Delivery over time from the rows of a K7 trace.

Each source in turn sends a burst of packets on one channel. In a trace with no row of zero delivery, only
destinations that heard some of it have a row, so the zeros must be put back before anything is averaged.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import TypeVar

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError, listing, warn
from wsnsim.files.tables.cells import natural_order
from wsnsim.files.tables.table import DataTable
from wsnsim.topology.deployment import DeliveryHistory

Key = TypeVar("Key")
Pair = tuple[str, str]  # the ids of a link's source and destination

# A row is stamped when its first packet arrives, so a weak link's row comes up to a burst's length late.
_LONGEST_BURST_S = 30.0


@dataclass
class _Burst:
    start_s: float
    rows: dict[str, int] = field(default_factory=dict)  # by destination


def group_rows(rows: list[int], keys: Sequence[Key]) -> defaultdict[Key, list[int]]:
    """The given rows by their keys. ``keys`` has an entry for each row of the table."""
    groups = defaultdict(list)
    for row in rows:
        groups[keys[row]].append(row)
    return groups


def histories(
    table: DataTable, pairs: list[Pair], times_s: Reals, by_channel: list[list[int]]
) -> dict[Pair, DeliveryHistory]:
    """Each link's delivery, averaged over the channels. ``by_channel`` has their rows in order of time."""
    if "time" not in table.columns:
        raise InputError(f"{table.path}: begins as a K7 trace, so it needs the column datetime")
    delivery = table.fractions("delivery")
    times = times_s.tolist()
    timed_pairs = list(zip(pairs, times, strict=True))
    for rows in by_channel:
        table.refuse_repeats(timed_pairs, rows, "to", "repeats the time, link and channel of line {line}; keep one row")
    # Where a trace has its own zeros, a row says nothing of other links: each link has its own series.
    has_zeros = not delivery.all()
    keys: list[tuple[str, ...]] = [pair if has_zeros else pair[:1] for pair in pairs]
    groups = [group_rows(rows, keys) for rows in by_channel]
    bursts = {key: [_bursts(pairs, times, rows_of[key]) for rows_of in groups] for key in dict.fromkeys(keys)}
    _warn_of_unheard_bursts(table.path, bursts, "links" if has_zeros else "sources")
    delivery = np.append(delivery, 0.0)  # row −1 stands for "not heard"
    links = {}
    for (source, *_), of_channels in bursts.items():
        for destination in {name for series in of_channels for burst in series for name in burst.rows}:
            links[source, destination] = _history(of_channels, destination, delivery)
    return links


def _bursts(pairs: list[Pair], times_s: list[float], rows: list[int]) -> list[_Burst]:
    """Group the rows of one source and channel. A destination heard again shows that a new burst began."""
    bursts: list[_Burst] = []
    for time_s, together in groupby(rows, times_s.__getitem__):
        heard = {pairs[row][1]: row for row in together}
        if not bursts or time_s - bursts[-1].start_s > _LONGEST_BURST_S or heard.keys() & bursts[-1].rows:
            bursts.append(_Burst(time_s))
        bursts[-1].rows.update(heard)
    return bursts


def _history(by_channel: list[list[_Burst]], destination: str, delivery: Reals) -> DeliveryHistory:
    """The mean over channels of each one's latest value. A channel's first value holds from time 0."""
    times_s = np.unique([0.0, *(burst.start_s for series in by_channel for burst in series[1:])])
    total = np.zeros(len(times_s))
    for series in filter(None, by_channel):
        values = delivery[[burst.rows.get(destination, -1) for burst in series]]
        total += values[np.searchsorted([burst.start_s for burst in series[1:]], times_s, side="right")]
    changes = np.append(True, np.diff(total) != 0)
    return DeliveryHistory(times_s[changes], total[changes] / len(by_channel))


def _warn_of_unheard_bursts(path: str, bursts: dict[tuple[str, ...], list[list[_Burst]]], what: str) -> None:
    """A burst that nobody heard leaves no row, and cannot be told from one that was never sent."""
    counts = {" to ".join(key): [len(series) for series in by_channel] for key, by_channel in bursts.items()}
    rounds = max(map(max, counts.values()))
    # The trace may stop in the middle of a round, which leaves some sources one burst short.
    if short := [source for source, each in counts.items() if min(each) < max(rounds - 1, 1)]:
        warn(
            f"{path}: these {what} have fewer than the trace's {rounds} bursts on a channel: "
            f"{listing(natural_order(short))}. A link keeps its last value over a missing burst, which "
            "overstates it if nothing was heard, and counts 0 on a channel with no burst at all."
        )
