"""Measured links, from a K7 trace or a plain table of from, to and delivery."""

import re
from collections import defaultdict

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError, listing
from wsnsim.scenario.files import k7
from wsnsim.scenario.files.cells import natural_order
from wsnsim.scenario.files.tables import Table, read_table
from wsnsim.scenario.files.text import read_text
from wsnsim.topology.measured import DeliveryHistory, MeasuredLinks

_DELIVERY = ("delivery", "pdr", "prr", "delivery_ratio", "success", "success_probability", "probability")
_NAMES = {
    "from": ("from", "src", "source", "sender", "tx", "transmitter", "from_id", "src_id", "from_node"),
    "to": ("to", "dst", "destination", "dest", "target", "receiver", "rx", "to_id", "dst_id", "to_node"),
    "delivery": (*_DELIVERY, *(f"{name} %" for name in _DELIVERY)),
    "time": ("time_s", "datetime", "timestamp", "time", "seconds", "t", "date"),
    "date": ("date",),
    "channel": ("channel",),
}
# A spreadsheet wraps the line of JSON in quotes.
_K7_LINE = re.compile(r'^[ \t"]*\{[^:\n]*:.*\}.*$', re.MULTILINE)


def read_links(path: str, channel: int | None = None) -> MeasuredLinks:
    """Without a ``channel``, a K7 trace gives the mean over its channels, as hopping over them would."""
    text = read_text(path)
    json_line = _K7_LINE.search(text, 0, 100_000)
    if json_line:
        text = text[: json_line.start()] + text[json_line.end() :]
    table = read_table(path, text, _NAMES, headerless=[("from", "to", "delivery")])
    table.require(_NAMES, "from", "to", "delivery")
    pairs = list(zip(table.ids("from"), table.ids("to"), strict=True))
    ids = natural_order(name for pair in pairs for name in pair)
    if len(ids) > limits.NODES:
        raise InputError(f"{path}: has {len(ids):,} nodes; expected at most {limits.NODES:,}")
    for row, (source, destination) in enumerate(pairs):
        if source == destination:
            raise table.fault(row, "to", "is the sender too; remove links from a node to itself")
    times_s = _times_s(table)
    channels = _channels(table, channel)
    if json_line:
        if not {"time", "channel"} <= table.columns.keys():
            raise InputError(f"{path}: begins as a K7 trace, so it needs the columns datetime and channel")
        links = k7.histories(table, pairs, times_s, channels, channel)
    else:
        links = _plain_histories(table, pairs, times_s, channels, channel)
    place = {name: number for number, name in enumerate(ids)}
    return MeasuredLinks(ids, {p: links[p] for p in sorted(links, key=lambda p: (place[p[0]], place[p[1]]))})


def _times_s(table: Table) -> Reals:
    if "time" not in table.columns:
        return np.zeros(len(table.lines))
    if "date" in table.titles and table.titles["date"] != table.titles["time"]:
        raise table.fault(0, "date", f"is apart from {table.titles['time']!r}; keep the time in one column")
    times_s = table.times("time")
    if times_s.max() > limits.SECONDS:
        problem = f"is over {limits.SECONDS:g} s after the earliest time; expected seconds or dates"
        raise table.fault(int(times_s.argmax()), "time", problem)
    return times_s


def _channels(table: Table, wanted: int | None) -> list[int | None]:
    """Each row's channel. A row without one holds for all."""
    channels: list[int | None] = [None] * len(table.lines)
    if "channel" in table.columns:
        numbers = table.reals("channel", gaps=True)
        if (broken := np.flatnonzero(numbers % 1 > 0)).size:
            raise table.fault(int(broken[0]), "channel", "is not a whole number")
        channels = [None if number != number else int(number) for number in numbers.tolist()]
    known = sorted({each for each in channels if each is not None})
    if wanted is not None and wanted not in known:
        others = f"it has {listing(known, most=20)}" if known else "it names none, so leave the channel out"
        raise InputError(f"{table.path}: has no channel {wanted}; {others}")
    return channels


def _plain_histories(
    table: Table, pairs: list[tuple[str, str]], times_s: Reals, channels: list[int | None], wanted: int | None
) -> dict[tuple[str, str], DeliveryHistory]:
    if wanted is None and len(set(channels)) > 1:
        raise InputError(f"{table.path}: has several channels but is no K7 trace; set the channel to use")
    delivery = table.fractions("delivery")
    rows_of: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row in np.argsort(times_s, kind="stable").tolist():
        if wanted is None or channels[row] in (wanted, None):
            rows = rows_of[pairs[row]]
            if rows and times_s[rows[-1]] == times_s[row]:
                fix = "" if "time" in table.columns else ", or add a column named time_s or datetime"
                problem = f"repeats the link of line {table.lines[rows[-1]]}; keep one of the rows{fix}"
                raise table.fault(row, "to", problem)
            rows.append(row)
    return {pair: DeliveryHistory(np.append(0.0, times_s[rows[1:]]), delivery[rows]) for pair, rows in rows_of.items()}
