"""Measured links, from a K7 trace or a table of deliveries or gains."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError, listing, warn
from wsnsim.scenario.files import k7
from wsnsim.scenario.files.cells import column_key, natural_order
from wsnsim.scenario.files.columns import Table
from wsnsim.scenario.files.layout import find_layout
from wsnsim.scenario.files.matrices import read_matrix
from wsnsim.scenario.files.sheets import read_data_text
from wsnsim.scenario.files.tables import read_table
from wsnsim.topology.measured import DeliveryHistory, MeasuredLinks

_DELIVERY = ("delivery", "pdr", "prr", "delivery_ratio", "success", "success_probability", "probability")
_NAMES = {
    "from": ("from", "src", "source", "sender", "tx", "transmitter", "from_id", "src_id", "from_node"),
    "to": ("to", "dst", "destination", "dest", "target", "receiver", "rx", "to_id", "dst_id", "to_node"),
    "delivery": (*_DELIVERY, *(f"{name} %" for name in _DELIVERY)),
    "gain": ("gain_db", "gain", "path_gain_db", "path_gain", "link_gain_db", "channel_gain_db"),
    "loss": ("path_loss_db", "path_loss", "loss_db", "attenuation_db"),
    "time": ("time_s", "datetime", "timestamp", "time", "seconds", "t", "date"),
    "date": ("date",),
    "channel": ("channel",),
}
_OTHER_UNITS = {
    "a spreadsheet's day numbers": re.compile(r"[345]\d{4}(?:[.,]\d+)?"),
    "milliseconds since 1970": re.compile(r"1\d{12}"),
}
_TOSSIM_KINDS = ("gain", "noise")
_MOST_GAIN_DB = 300
# A spreadsheet wraps the line of JSON in quotes.
_K7_LINE = re.compile(r'^[ \t"]*\{[^:\n]*:.*\}.*$', re.MULTILINE)


def read_links(path: str, channel: int | None = None) -> MeasuredLinks:
    """Without a ``channel``, a K7 trace gives the mean over its channels, as hopping over them would."""
    text = read_data_text(path)
    json_line = _K7_LINE.search(text, 0, 100_000)
    if json_line:
        text = text[: json_line.start()] + text[json_line.end() :]
    table = _read_rows(path, text)
    senders, sender = table.numbered("from")
    receivers, receiver = table.numbered("to")
    ids = natural_order(senders + receivers)
    if len(ids) > limits.NODES:
        raise InputError(f"{path}: has {len(ids):,} nodes; expected at most {limits.NODES:,}")
    table, quantity = _with_values(table.take(np.array(senders)[sender] != np.array(receivers)[receiver]))
    pairs = list(zip(table.ids("from"), table.ids("to"), strict=True))
    times_s = _times_s(table)
    channels = _channels(table, channel)
    if quantity != "delivery":
        gains_db = _gains_db(table, quantity)
        rows_of = _rows_of_links(table, pairs, np.zeros(len(pairs)), channels, channel, "; a gain cannot vary in time")
        return MeasuredLinks(ids, {}, {pair: float(gains_db[row]) for pair, (row,) in rows_of.items()})
    if json_line:
        if "time" not in table.columns:
            raise InputError(f"{path}: begins as a K7 trace, so it needs the column datetime")
        links = k7.histories(table, pairs, times_s, channels, channel)
    else:
        delivery = table.fractions("delivery")
        advice = "" if "time" in table.columns else ", or add a column named time_s or datetime"
        rows_of = _rows_of_links(table, pairs, times_s, channels, channel, advice)
        links = {
            pair: DeliveryHistory(np.append(0.0, times_s[rows[1:]]), delivery[rows]) for pair, rows in rows_of.items()
        }
    place = {name: number for number, name in enumerate(ids)}
    return MeasuredLinks(ids, {p: links[p] for p in sorted(links, key=lambda p: (place[p[0]], place[p[1]]))})


def _read_rows(path: str, text: str) -> Table:
    layout = find_layout(path, text, _NAMES)
    if matrix := read_matrix(path, text, layout):
        return matrix
    if not layout.header and any(row.cells[0].lower() == "gain" and row.width == 4 for row in layout.sample):
        return _tossim_rows(path, text)
    advice = ", or a square matrix with the same ids along its top and down its side"
    table = read_table(path, text, _NAMES, headerless=[("from", "to", "delivery")], ragged=True, advice=advice)
    table.require(_NAMES, "from", "to")
    return table


def _tossim_rows(path: str, text: str) -> Table:
    """Lines of ``gain FROM TO DB`` and ``noise NODE FLOOR SPREAD``."""
    names = dict.fromkeys(("kind", "from", "to", "gain"), ())
    table = read_table(path, text, names, headerless=[list(names)], ragged=True)
    kinds = np.array([kind.lower() for kind in table.columns["kind"].texts])[table.columns["kind"].codes]
    if (unknown := np.flatnonzero(~np.isin(kinds, _TOSSIM_KINDS))).size:
        raise table.fault(int(unknown[0]), "kind", "is neither gain nor noise")
    if "noise" in kinds:
        warn(f"{path}: the noise lines are not used. link.sensitivity_dbm sets the threshold of every receiver.")
    return table.take(kinds == "gain")


def _with_values(table: Table) -> tuple[Table, str]:
    """The rows that have a value, and the column that holds it."""
    quantity = next((name for name in ("delivery", "gain", "loss") if name in table.columns), "")
    if not quantity:
        names = [*_DELIVERY, _NAMES["gain"][0], _NAMES["loss"][0]]
        table.require({"delivery": names}, "delivery")
    values = table.columns[quantity]
    empty = values.missing
    if empty.all():
        raise InputError(f"{table.path}: has no value for any link between two different nodes")
    if lines := sorted({*table.short_lines, *table.lines[empty].tolist()}):
        count = len(table.short_lines) + int(empty.sum())
        warn(f"{table.path}: pairs with no value are left out, {count:,} in all. Lines: {listing(lines, most=5)}.")
    table = table.take(~empty)
    negative = (re.match(r"[-−][1-9]", text) for text in table.columns[quantity].texts)
    if quantity == "delivery" and not table.layout.header and all(negative):
        warn(f"{table.path}: the values are read as gains in dB. The header from,to,gain_db confirms that.")
        return replace(table, columns={**table.columns, "gain": table.columns["delivery"]}), "gain"
    return table, quantity


def _gains_db(table: Table, quantity: str) -> Reals:
    gains_db = table.reals(quantity) * (-1 if quantity == "loss" else 1)
    if (odd := np.flatnonzero((gains_db >= 0) | (gains_db < -_MOST_GAIN_DB))).size:
        expected = f"a gain from −{_MOST_GAIN_DB} to below 0, or a path loss above 0 to {_MOST_GAIN_DB}"
        raise table.fault(int(odd[0]), quantity, f"is out of range; expected, in dB, {expected}")
    return gains_db


def _times_s(table: Table) -> Reals:
    if "time" not in table.columns:
        return np.zeros(len(table.lines))
    apart = "date" in table.columns and table.columns["date"].title != table.columns["time"].title
    times_s = table.times("date", "time") if apart else table.times("time")
    column = table.columns["time"]
    for unit, pattern in _OTHER_UNITS.items():
        if column_key(column.title) not in ("times", "seconds") and all(map(pattern.fullmatch, column.texts)):
            warn(
                f"{table.path}: column {column.title!r} looks like {unit}, but is read as seconds. Give dates or "
                "seconds; the name time_s confirms seconds."
            )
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


def _rows_of_links(
    table: Table,
    pairs: list[tuple[str, str]],
    times_s: Reals,
    channels: list[int | None],
    wanted: int | None,
    advice: str,
) -> dict[tuple[str, str], list[int]]:
    """Each link's rows on the ``wanted`` channel, in order of time. ``advice`` is for a link that repeats."""
    if wanted is None and len(set(channels)) > 1:
        raise InputError(f"{table.path}: has several channels but is no K7 trace; set the channel to use")
    rows_of: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row in np.argsort(times_s, kind="stable").tolist():
        if wanted is None or channels[row] in (wanted, None):
            rows = rows_of[pairs[row]]
            if rows and times_s[rows[-1]] == times_s[row]:
                problem = f"repeats the link of line {table.lines[rows[-1]]}; keep one of the rows{advice}"
                raise table.fault(row, "to", problem)
            rows.append(row)
    return rows_of
