"""Measured links, from a K7 trace or a table of deliveries or gains."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wsnsim.core import limits
from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError, listing, warn
from wsnsim.core.memory import require_memory
from wsnsim.files import k7
from wsnsim.files.k7 import Pair
from wsnsim.files.matrices import read_matrix
from wsnsim.files.tables.cells import column_key, natural_order
from wsnsim.files.tables.layout import find_layout
from wsnsim.files.tables.reader import read_table
from wsnsim.files.tables.sheets import read_data_text
from wsnsim.files.tables.table import DataTable
from wsnsim.topology.deployment import DeliveryHistory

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
_MOST_GAIN_DB = 300
# A spreadsheet wraps the line of JSON in quotes.
_K7_LINE = re.compile(r'^[ \t"]*\{[^:\n]*:.*\}.*$', re.MULTILINE)


@dataclass(frozen=True)
class MeasuredLinks:
    """Directed links by (from, to) id. A pair that is absent has no link."""

    ids: tuple[str, ...]
    links: Mapping[Pair, DeliveryHistory]
    gains_db: Mapping[Pair, float] | None = None  # in place of ``links``, which is then empty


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
    distinct = len(np.unique(sender * len(receivers) + receiver))
    require_memory({f"the rows of {path}": 200 * len(table.lines) + 500 * distinct})
    table, quantity = _with_values(table.take(np.array(senders)[sender] != np.array(receivers)[receiver]))
    pairs = list(zip(table.ids("from"), table.ids("to"), strict=True))
    times_s = _times_s(table)
    by_channel = _rows_by_channel(table, times_s, channel, may_hop=bool(json_line) and quantity == "delivery")
    if quantity != "delivery":
        gains_db = _gains_db(table, quantity).tolist()
        rows = sorted(by_channel[0])
        problem = "repeats the link of line {line}; keep one of the rows; a gain cannot vary in time"
        table.refuse_repeats(pairs, rows, "to", problem)
        return MeasuredLinks(ids, {}, {pairs[row]: gains_db[row] for row in rows})
    if json_line:
        links = k7.histories(table, pairs, times_s, by_channel)
    else:
        links = _histories(table, pairs, times_s, by_channel[0])
    place = {name: number for number, name in enumerate(ids)}
    return MeasuredLinks(ids, {p: links[p] for p in sorted(links, key=lambda p: (place[p[0]], place[p[1]]))})


def _histories(table: DataTable, pairs: list[Pair], times_s: Reals, rows: list[int]) -> dict[Pair, DeliveryHistory]:
    """Each link's delivery in a table that is no K7 trace. ``rows`` are in order of time."""
    delivery = table.fractions("delivery")
    advice = "" if "time" in table.columns else ", or add a column named time_s or datetime"
    keys = list(zip(pairs, times_s.tolist(), strict=True))
    table.refuse_repeats(keys, rows, "to", "repeats the link of line {line}; keep one of the rows" + advice)
    groups = k7.group_rows(rows, pairs)
    return {pair: DeliveryHistory(np.append(0.0, times_s[own[1:]]), delivery[own]) for pair, own in groups.items()}


def _read_rows(path: str, text: str) -> DataTable:
    layout = find_layout(path, text, _NAMES)
    if matrix := read_matrix(text, layout):
        return matrix
    if not layout.header and any(row.cells[0].lower() == "gain" and row.width == 4 for row in layout.sample):
        return _tossim_rows(path, text)
    advice = ", or a square matrix with the same ids along its top and down its side"
    table = read_table(path, text, _NAMES, headerless=[("from", "to", "delivery")], ragged=True, advice=advice)
    table.require(_NAMES, "from", "to")
    return table


def _tossim_rows(path: str, text: str) -> DataTable:
    """TOSSIM's format has lines of ``gain FROM TO DB`` and ``noise NODE FLOOR SPREAD``."""
    names = dict.fromkeys(("kind", "from", "to", "gain"), ())
    table = read_table(path, text, names, headerless=[list(names)], ragged=True)
    kinds = np.array([kind.lower() for kind in table.columns["kind"].texts])[table.columns["kind"].codes]
    table.refuse(~np.isin(kinds, ("gain", "noise")), "kind", "is neither gain nor noise")
    if "noise" in kinds:
        warn(f"{path}: the noise lines are not used. link.sensitivity_dbm sets the threshold of every receiver.")
    return table.take(kinds == "gain")


def _with_values(table: DataTable) -> tuple[DataTable, str]:
    """The rows that have a value, and the kind of value: "delivery", "gain" or "loss"."""
    quantity = next((name for name in ("delivery", "gain", "loss") if name in table.columns), "delivery")
    table.require({"delivery": [*_DELIVERY, _NAMES["gain"][0], _NAMES["loss"][0]]}, quantity)
    empty = table.columns[quantity].missing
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


def _gains_db(table: DataTable, quantity: str) -> Reals:
    gains_db = table.reals(quantity) * (-1 if quantity == "loss" else 1)
    expected = f"a gain from −{_MOST_GAIN_DB} to below 0, or a path loss above 0 to {_MOST_GAIN_DB}"
    outside = (gains_db >= 0) | (gains_db < -_MOST_GAIN_DB)
    table.refuse(outside, quantity, f"is out of range; expected, in dB, {expected}")
    return gains_db


def _times_s(table: DataTable) -> Reals:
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
        raise table.cell_error(int(times_s.argmax()), "time", problem)
    return times_s


def _rows_by_channel(table: DataTable, times_s: Reals, wanted: int | None, may_hop: bool) -> list[list[int]]:
    """The rows of the ``wanted`` channel, or of each, in order of time. A row with no channel holds for all."""
    channels = table.reals("channel", gaps=True) if "channel" in table.columns else np.full(len(times_s), np.nan)
    table.refuse(channels % 1 > 0, "channel", "is not a whole number")
    known = [int(channel) for channel in np.unique(channels[~np.isnan(channels)])]
    if wanted is not None and wanted not in known:
        others = f"it has {listing(known, most=20)}" if known else "it names none, so leave the channel out"
        raise InputError(f"{table.path}: has no channel {wanted}; {others}")
    if wanted is None and len(np.unique(channels)) > 1 and not may_hop:
        raise InputError(f"{table.path}: has several channels but is no K7 trace; set the channel to use")
    used = known if wanted is None else [wanted]
    rows = np.argsort(times_s, kind="stable")
    channels = channels[rows]
    return [rows[(channels == channel) | np.isnan(channels)].tolist() for channel in used or [0]]
