"""Delivery over time from the rows of a K7 trace.

Each source in turn sends a burst of packets on one channel. In a trace with no row of zero delivery, only
destinations that heard some of it have a row, so the zeros must be put back before anything is averaged.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.errors import listing, warn
from wsnsim.scenario.files.cells import natural_order
from wsnsim.scenario.files.columns import Table
from wsnsim.topology.measured import DeliveryHistory

# A row is stamped when its first packet arrives, so a weak link's row comes up to a burst's length late.
_LONGEST_BURST_S = 30.0


@dataclass
class _Burst:
    start_s: float
    rows: dict[str, int] = field(default_factory=dict)  # by destination


def histories(
    table: Table, pairs: list[tuple[str, str]], times_s: Reals, channels: list[int | None], wanted: int | None
) -> dict[tuple[str, str], DeliveryHistory]:
    """The links that were heard on the ``wanted`` channel, or on any."""
    used = [wanted] if wanted is not None else sorted({c for c in channels if c is not None}) or [0]
    delivery = table.fractions("delivery")
    # Where a trace has its own zeros, a row says nothing of other links: each link has its own series.
    has_zeros = not delivery.all()
    rows_of: dict[tuple[str, ...], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in np.argsort(times_s, kind="stable").tolist():
        for channel in used if (own := channels[row]) is None else [own]:
            rows_of[pairs[row] if has_zeros else pairs[row][:1]][channel].append(row)
    times = times_s.tolist()
    bursts = {key: [_bursts(table, pairs, times, rows[channel]) for channel in used] for key, rows in rows_of.items()}
    _warn_of_unheard_bursts(table.path, bursts, "links" if has_zeros else "sources")
    delivery = np.append(delivery, 0.0)  # row −1 stands for "not heard"
    links = {}
    for (source, *_), by_channel in bursts.items():
        for destination in {name for series in by_channel for burst in series for name in burst.rows}:
            links[source, destination] = _history(by_channel, destination, delivery)
    return links


def _bursts(table: Table, pairs: list[tuple[str, str]], times_s: list[float], rows: list[int]) -> list[_Burst]:
    """Group the rows of one source and channel. A destination heard again shows that a new burst began."""
    bursts: list[_Burst] = []
    for time_s, together in groupby(rows, times_s.__getitem__):
        heard: dict[str, int] = {}
        for row in together:
            if (earlier := heard.setdefault(pairs[row][1], row)) != row:
                problem = f"repeats the time, link and channel of line {table.lines[earlier]}; keep one row"
                raise table.fault(row, "to", problem)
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
