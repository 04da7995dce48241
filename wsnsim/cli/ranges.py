"""The ranges that --over takes. Each is in brackets and is not valid TOML, so no value can be taken for one."""

import re
from collections.abc import Callable
from decimal import Decimal

from wsnsim.core import limits
from wsnsim.core.errors import bad_value

_NUMBER = r"[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d{1,2})?"
_RANGE = re.compile(rf"\[\s*({_NUMBER})\s*\.\.(?!\.)\s*({_NUMBER})(?:\s*(step|lin|log)\s*({_NUMBER}))?\s*]")
_FORMS = "a range such as [1..20], [0..1 step 0.1], [0..1 lin 11] or [0.001..0.1 log 5]"


def is_range(text: str) -> bool:
    """Is the text meant as a range? Two dots in a list are valid TOML only in a string or a comment."""
    return bool(re.match(r"\s*\[[^\"'#]*\.\.", text))


def expand(text: str, key: str, must_be_whole: Callable[[str, float], bool]) -> list[int | float]:
    """The range's values. They are computed in decimal, so that three steps of 0.1 give 0.3."""
    if not (match := _RANGE.fullmatch(text.strip())):
        raise bad_value(text, _FORMS, key)
    first, last, amount = Decimal(match[1]), Decimal(match[2]), Decimal(match[4] or 1)
    if not match[3] and not (_is_whole(first) and _is_whole(last)):
        raise bad_value(text, f"whole numbers, or a spacing: {_FORMS}", key)
    if match[3] in (None, "step"):
        if not amount or abs((last - first) / amount) >= limits.SWEEP_POINTS:
            raise bad_value(text, f"a step that gives at most {limits.SWEEP_POINTS:,} values", key)
        step = amount.copy_sign(last - first)
        return [_plain(first + place * step) for place in range(int((last - first) / step) + 1)]

    if not (_is_whole(amount) and 2 <= amount <= limits.SWEEP_POINTS and first != last):
        raise bad_value(text, f"two different ends, and a count of values from 2 to {limits.SWEEP_POINTS:,}", key)
    if match[3] == "log" and first * last <= 0:
        raise bad_value(text, "ends of one sign, and neither 0; list 0 beside the range, as in 0,[0.01..1 log 3]", key)
    exact = _spread(first, last, int(amount), logarithmic=match[3] == "log")
    inner = [_rounded(*exact[place - 1 : place + 2]) for place in range(1, len(exact) - 1)]
    fraction = next((value for value in inner if not _is_whole(value)), None)
    if fraction is not None and must_be_whole(key, float(fraction)):
        inner = [value.to_integral_value() for value in exact[1:-1]]
    return list(dict.fromkeys(map(_plain, [first, *inner, last])))


def _spread(first: Decimal, last: Decimal, count: int, logarithmic: bool) -> list[Decimal]:
    shares = [Decimal(place) / (count - 1) for place in range(count)]
    return [first * (last / first) ** share if logarithmic else first + (last - first) * share for share in shares]


def _rounded(before: Decimal, value: Decimal, after: Decimal) -> Decimal:
    """Rounded at the fourth digit of the distance to its neighbours, but at most to a whole number."""
    spacing = min(abs(value - before), abs(after - value))
    places = max(3 - spacing.adjusted(), 0)
    return Decimal(f"{value:.{places}f}")


def _is_whole(value: Decimal) -> bool:
    return value == value.to_integral_value()


def _plain(value: Decimal) -> int | float:
    return int(value) if _is_whole(value) and abs(value) < 2**63 else float(value)
