"""What one cell of a table means: a number, an id, a column's name or nothing."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from wsnsim.core import limits
from wsnsim.core.arrays import Reals
from wsnsim.core.config.rules import parse_complex

Encoded = NDArray[np.bytes_]  # cells in UTF-8: millions of Python strings would take most of the time

_MISSING = {"", "na", "n/a", "#n/a", "#nv", "<na>", "nan", "-nan", "null", "none", "-", "--", "–", "—", "?"}
MISSING_BYTES = max(len(cell.encode()) for cell in _MISSING)
_SUMMARIES = {"total", "totals", "grand total", "subtotal", "sum", "average", "mean"}
_REAL = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:[.,'’\s]\d{2,3})+(?:[.,]\d+)?")
# An exponent needs its sign, so that the hexadecimal id 1e3 stays as it is.
_NUMERIC_ID = re.compile(r"[+-]?\d{1,40}(?:\.\d{0,40}(?:[eE][+-]\d\d?)?|[eE][+-]\d\d|,0|,00)?", re.ASCII)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+−-]?[1-9]\d{0,2}([.,])\d{3}")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def plain_numbers(texts: Encoded) -> Reals:
    """Quickly parses the real numbers that have no mark but a decimal point. Other cells give NaN."""
    values = np.full(len(texts), math.nan)
    plain = (np.char.lstrip(texts, b"0123456789.eE+-") == b"") & (np.char.lstrip(texts, b".eE+-") != b"")
    with suppress(ValueError), np.errstate(over="ignore", under="ignore"):
        values[plain] = texts[plain].astype(float)
    return np.where(np.abs(values) <= limits.MAGNITUDE, values, math.nan)


def is_number(cell: str) -> bool:
    try:
        parse_number(cell.removesuffix("%"))
    except ValueError:
        return False
    return any(map(str.isdigit, cell))  # a lone i or j is more often a name


def parse_number(cell: str) -> complex:
    """A real or complex number with either decimal mark. A ValueError says what is wrong with the cell."""
    text = cell.replace("−", "-")
    value = complex(float(text.replace(",", "."))) if _REAL.fullmatch(text) else _unusual_number(text)
    if math.hypot(value.real, value.imag) > limits.MAGNITUDE:
        raise ValueError(f"is too large; expected a magnitude up to {limits.MAGNITUDE:g}")
    return value


def _unusual_number(cell: str) -> complex:
    if re.search(r"\binf(inity)?[ij]?\b|∞", cell, re.IGNORECASE):
        raise ValueError("is infinite; expected a finite number")
    if _GROUPED.fullmatch(cell):
        raise ValueError("has thousands separators; save the numbers without them")
    # In a spreadsheet (1.5) is negative, and in C++ (1,5) is complex.
    if cell.startswith("(") and not re.search("[ijIJ]", cell):
        raise ValueError("is in brackets, which can mean several things; write it plainly")
    try:
        return parse_complex(cell.replace(",", ".") if len(cell) < 200 else "")
    except ValueError:
        raise ValueError("is not a number") from None


def doubtful_mark(cell: str) -> str:
    """The point or comma of a number such as 1.234, where it may also separate thousands."""
    match = _THOUSANDS_OR_DECIMAL.fullmatch(cell)
    return match[1] if match else ""


def proves_decimal_mark(cell: str, mark: str) -> bool:
    """Whether the cell is a number in which this point or comma can only be the decimal mark."""
    return mark in cell and not doubtful_mark(cell) and is_number(cell)


def node_id(cell: str) -> str:
    """One spelling for each id: 7, 07 and 7.0 are the same node."""
    cell = unicodedata.normalize("NFC", " ".join(cell.split()))
    if _NUMERIC_ID.fullmatch(cell) and (value := Decimal(cell.replace(",", "."))) == int(value):
        return str(int(value))
    return cell


def is_summary(name: str) -> bool:
    return name.lower().rstrip(":") in _SUMMARIES


def parse_id(cell: str) -> str:
    name = node_id(cell)
    if not name.isprintable():
        raise ValueError("has a character that cannot be printed; type the id again")
    if is_summary(name):
        raise ValueError("marks a summary row; remove the row, or rename the node")
    return name


def natural_order(ids: Iterable[str]) -> tuple[str, ...]:
    """The distinct ids, sorted with n2 before n10."""

    def key(name: str) -> tuple[list[str | Decimal], str]:
        parts = re.split(r"([0-9]+)", name.casefold())
        return [Decimal(part) if place % 2 else part for place, part in enumerate(parts)], name

    return tuple(sorted(set(ids), key=key))


def column_key(name: str) -> str:
    """One spelling for each column's name: ``Mote ID`` is ``mote_id``, and ``x (m)`` is ``x_m``."""
    return re.sub(r"[\s_.()\[\]\u200b-]", "", unicodedata.normalize("NFKC", name).casefold())
