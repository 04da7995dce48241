"""A column of dates as seconds. Whether the day or the month comes first is settled by the whole column."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.files.tables.cells import Encoded

_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[t ]?([0-2]\d)([0-5]\d)([0-5]\d)?(z)?)?")
_DOTTED_CLOCK = re.compile(r"(?<=\d )(\d\d?)\.(\d\d)\.(\d\d)$")
_FILLER = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|t)\b|\b(?:at|of)\b")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDERS = ("dmy", "mdy", "ymd")
_DAY_S = 86_400


class BadDate(ValueError):
    def __init__(self, cell: str, problem: str) -> None:
        super().__init__(problem)
        self.cell = cell


def is_compact_date(cell: str) -> bool:
    """Such as 20240131, which would be 70 days before 20240201 if both were read as numbers."""
    return bool(_COMPACT.fullmatch(cell))


def joined(parts: Sequence[Encoded]) -> Encoded:
    """One text from a date and a time, or from year, month, day and perhaps hour, minute and second."""
    separators = " " * len(parts)
    if len(parts) >= 3 and all(np.char.isdigit(part).any() for part in parts[:3]):
        padded = [np.where(np.char.str_len(part) == 1, np.char.add(b"0", part), part) for part in parts]
        parts = [*padded, *np.full((3, 1), b"00")]
        separators = "-- ::"
    rows = parts[0]
    for separator, part in zip(separators, parts[1:], strict=False):
        rows = np.char.add(np.char.add(rows, separator.encode()), part)
    return rows


def elapsed_seconds(cells: Sequence[str]) -> Reals:
    """The time of each cell after the earliest."""
    with suppress(ValueError):
        return _iso_seconds(cells)
    seconds = _any_seconds(cells)
    return np.array([seconds[cell] for cell in cells])


def _iso_seconds(cells: Sequence[str]) -> Reals:
    """pandas reads ISO 8601 fast. It would guess at other dates, and at a zone that only some cells give."""
    import pandas as pd

    text = "".join(cells)
    zones = sum(map(text.count, "Z+-")) - 2 * len(cells)
    if zones not in (0, len(cells)) or not re.match(r"\d{4}-\d\d?-", text):
        raise ValueError
    times = pd.to_datetime(np.array(cells, object), format="ISO8601", utc=True, cache=False)
    return np.asarray((times - times.min()) / pd.Timedelta(seconds=1))


def _any_seconds(cells: Sequence[str]) -> dict[str, float]:
    parts = {cell: _split(cell) for cell in dict.fromkeys(cells)}
    first, (first_date, _, first_zoned) = next(iter(parts.items()))
    orders = list(_ORDERS)
    for cell, (date, _, zoned) in parts.items():
        if date and not _days(date):
            raise BadDate(cell, "is not a number or a date; write dates as 2024-01-31 13:45:00")
        if zoned != first_zoned or bool(date) != bool(first_date):
            raise BadDate(cell, f"and {first!r} do not both have a date or time zone; write all alike")
        orders = [order for order in orders if not date or order in _days(date)]
        if not orders:
            raise BadDate(cell, "has day and month in another order than the dates above; write 2024-01-31")
    elapsed, *others = (_elapsed(parts, order) for order in orders)
    for other in others:
        if other != elapsed:
            cell = next(c for c in parts if len({_days(parts[c][0])[order] for order in orders}) > 1)
            raise BadDate(cell, "is ambiguous in the order of day, month and year; write it as 2024-01-31")
    if not first_date and max(elapsed.values()) > _DAY_S / 2:
        raise BadDate(first, "has no date, and the times may run past midnight; add the date")
    return elapsed


def _elapsed(parts: dict[str, tuple[str, int, bool]], order: str) -> dict[str, float]:
    times_ns = {
        cell: (_days(date)[order] if date else 0) * _DAY_S * 10**9 + clock_ns
        for cell, (date, clock_ns, _) in parts.items()
    }
    start_ns = min(times_ns.values())
    return {cell: (time_ns - start_ns) / 10**9 for cell, time_ns in times_ns.items()}


def _split(cell: str) -> tuple[str, int, bool]:
    """The date's text, the nanoseconds since its midnight, and whether a time zone is given."""
    text = _DOTTED_CLOCK.sub(r"\1:\2:\3", cell.lower())
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")) + (compact[7] or "")
    clock = _CLOCK.search(text)
    if not clock:
        return text, 0, False
    date = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
        raise BadDate(cell, "is not a time of day")
    if not date and not clock["second"]:
        raise BadDate(cell, "may be hours and minutes, or minutes and seconds; write it as 13:45:00")
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    offset = int(clock["hours"] or 0) * 60 + int(clock["minutes"] or 0)
    minutes = hour * 60 + minute + (offset if clock["sign"] == "-" else -offset)
    return date, minutes * 60 * 10**9 + round(second * 1e9), bool(clock["zone"] or clock["sign"])


@lru_cache(maxsize=4096)
def _days(date: str) -> dict[str, int]:
    """The day's number under each order of day, month and year that makes sense of it."""
    date = re.sub(r"^(\d{4})(\d\d)(\d\d)t?$", r"\1-\2-\3", date)
    fields = re.findall(r"\d+|[^\W\d_]+", _FILLER.sub(" ", date))
    if len(fields) != 3:
        return {}
    named = [field[:3] in _MONTHS for field in fields]
    settled = None
    if len(fields[0]) == 4 and not named[0]:
        settled = "ymd"
    elif named[0]:
        settled = "mdy"
    elif named[1] or re.match(r"\d+\.\s?\d+\.\s?\d{4}", date):  # dotted dates put the day first
        settled = "dmy"
    days = {}
    for order in _ORDERS:
        year, month, day = (fields[(settled or order).index(letter)] for letter in "ymd")
        with suppress(ValueError, OverflowError):
            month_number = _MONTHS.index(month[:3]) + 1 if any(named) else int(month)
            full_year = datetime.strptime(year, "%y" if len(year) == 2 else "%Y").year
            days[order] = datetime(full_year, month_number, int(day)).toordinal()
    return days
