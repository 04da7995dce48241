"""What a parameter may be. A rule both checks a value and words what it allows, for errors and docs."""

import math
import numbers
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic_core import core_schema

from wsnsim.core import limits
from wsnsim.core.errors import InputError, bad_value


@dataclass(frozen=True)
class Rule:
    """``parse`` returns the value in its stored form, or raises ValueError or TypeError."""

    allowed: str
    parse: Callable[[Any], Any]
    per_node: bool = False

    def check(self, value: Any, key: str = "") -> Any:
        try:
            return self.parse(value)
        except InputError as error:
            raise error.under(key) from None
        except (ValueError, TypeError, OverflowError):
            raise bad_value(value, self.allowed, key) from None

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.check)

    def listed(self, allowed: str, least: int = 1, most: float = math.inf) -> "Rule":
        """A list of such values, stored as a tuple."""

        def parse(value: Any) -> tuple[Any, ...]:
            if not _is_list(value):
                raise TypeError
            if not least <= len(value) <= most:
                raise InputError(f"got a list of {len(value):,}; expected {allowed}")
            return tuple(self.check(item, str(index)) for index, item in enumerate(value))

        return Rule(allowed, parse)

    def for_each_node(self) -> "Rule":
        """One value for all nodes, or a list. The scenario checks the list's length."""
        allowed = f"{self.allowed}, or a list with one for each node"
        many = self.listed(allowed)
        return Rule(allowed, lambda value: (many if _is_list(value) else self).parse(value), per_node=True)

    def or_words(self, *words: str) -> "Rule":
        def parse(value: Any) -> Any:
            return value if isinstance(value, str) and value in words else self.parse(value)

        return replace(self, allowed=", ".join(f'"{w}"' for w in words) + f", or {self.allowed}", parse=parse)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (hasattr(value, "__array__") and np.ndim(value) > 0)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError


def _within_reach(size: float) -> None:
    if size and not 1 / limits.MAGNITUDE**2 <= size <= limits.MAGNITUDE:
        raise bad_value(size, f"a magnitude from {limits.MAGNITUDE**-2:g} to {limits.MAGNITUDE:g}")


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> Rule:
    """A finite real number from ``low`` (or just ``above`` it) to ``high``."""

    def parse(value: Any) -> float:
        _require(isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value))
        _require((value > low if above else value >= low) and value <= high)
        _within_reach(abs(value))
        return float(value)

    bounds = [f"{'>' if above else '≥'} {low:g}"] if low > -math.inf else []
    bounds += [f"≤ {high:g}"] if high < math.inf else []
    return Rule(f"a number {' and '.join(bounds)}" if bounds else "a finite number", parse)


def integer(low: int, high: int) -> Rule:
    def parse(value: Any) -> int:
        _require(isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0)
        _require(low <= value <= high)
        return int(value)

    return Rule(f"a whole number from {low:,} to {high:,}", parse)


_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_IMAGINARY = rf"(?:(?:{_REAL}\s*\*?\s*)?[ij]|[ij]\s*\*?\s*{_REAL})"
_COMPLEX = re.compile(
    rf"(?P<real>[+-]?\s*{_REAL}(?=\s*[+-]|$))?\s*(?:(?P<sign>[+-]?)\s*(?P<imaginary>{_IMAGINARY}))?", re.ASCII
)


def parse_complex(text: str) -> complex:
    """Read ``1+2j``, ``1 - 2i``, ``(1+j2)`` and the like; raise ValueError for anything else."""
    text = " ".join(text.lower().replace("−", "-").split())
    match = _COMPLEX.fullmatch(text[1:-1].strip() if text[:1] + text[-1:] == "()" else text)
    if not match or not (match["real"] or match["imaginary"]):
        raise ValueError(text)
    real = float((match["real"] or "0").replace(" ", ""))
    size = float(re.sub(r"[ij* ]", "", match["imaginary"]) or 1) if match["imaginary"] else 0.0
    return complex(real, -size if match["sign"] == "-" else size)


def _complex(value: Any) -> complex:
    value = parse_complex(value) if isinstance(value, str) else value
    _require(isinstance(value, numbers.Complex) and not isinstance(value, bool) and math.isfinite(abs(value)))
    _within_reach(abs(value))
    return complex(value)


def _flag(value: Any) -> bool:
    _require(isinstance(value, bool | np.bool_))
    return bool(value)


def _text(value: Any) -> str:
    _require(isinstance(value, str) and bool(value.strip()) and value.isprintable())
    return str(value)


def _node_id(value: Any) -> str:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    return str(value) if whole else _text(value)


REAL, POSITIVE, NON_NEGATIVE, FRACTION = number(), number(0, above=True), number(0), number(0, 1)
SECONDS, INTERVAL = number(0, limits.SECONDS), number(1e-9, limits.SECONDS)
COMPLEX = Rule('a finite number, or a complex one as text such as "0.3-0.1j"', _complex)
TEXT = Rule("printable text", _text)
NODE_ID = Rule("a node's id (text or a whole number)", _node_id)
POSITION = REAL.listed("[x, y] in metres", 2, 2)
PATH = Rule("a file's path", lambda value: os.path.abspath(os.path.expanduser(_text(os.fspath(value)))))

Positive = Annotated[float, POSITIVE]
NonNegative = Annotated[float, NON_NEGATIVE]
Decibels = Annotated[float, number(-300, 300)]
Seconds = Annotated[float, SECONDS]
Interval = Annotated[float, INTERVAL]
Count = Annotated[int, integer(1, 1_000_000_000)]
Flag = Annotated[bool, Rule("true or false", _flag)]
Text = Annotated[str, TEXT]
FilePath = Annotated[str, PATH]
NodeId = Annotated[str, NODE_ID]
NodeIds = Annotated[Sequence[str], NODE_ID.listed("a list of node ids")]
Position = Annotated[Sequence[float], POSITION]
Positions = Annotated[
    Sequence[Sequence[float]],
    POSITION.listed(f"a list of 1 to {limits.NODES:,} [x, y] in metres", 1, limits.NODES),
]

PerNode = float | Sequence[float]
PositivePerNode = Annotated[PerNode, POSITIVE.for_each_node()]
NonNegativePerNode = Annotated[PerNode, NON_NEGATIVE.for_each_node()]
FractionPerNode = Annotated[PerNode, FRACTION.for_each_node()]


def of_node(value: PerNode, node: int) -> float:
    """One node's value. A node beyond the list (the sink, a dedicated head) takes the list's mean."""
    if not isinstance(value, Sequence):
        return value
    return value[node] if node < len(value) else math.fsum(value) / len(value)


def of_nodes(value: PerNode, nodes: int) -> Any:
    """``of_node`` for nodes 0 … nodes − 1, as an array."""
    values = np.full(nodes, of_node(value, len(value) if isinstance(value, Sequence) else 0), np.float64)
    if isinstance(value, Sequence):
        values[: len(value)] = value
    return values
