"""Turns a scenario's seconds into whole nanoseconds, so that times in a simple ratio stay in step."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from wsnsim.core.units import NS_PER_S, to_ns

_LARGEST_DENOMINATOR = 1000
_ROUNDING = 1e-14  # the relative error that a few operations on floats leave


@dataclass(frozen=True)
class TimeGrid:
    """The period is rounded to whole nanoseconds, and a simple multiple or fraction of it is rounded with it.

    With a period of 1/30 s, one second is thirty periods exactly, though that is 10 ns short. A fraction is rounded
    down, so that fractions which add up to a period never come late.
    """

    period_s: float

    @property
    def period_ns(self) -> int:
        return to_ns(self.period_s)

    def exact_ns(self, seconds: float) -> Fraction:
        """A span in unrounded nanoseconds. If the span repeats, multiply it first and round afterwards."""
        return _exact_ns(seconds, self.period_s)

    def ns(self, seconds: float) -> int:
        return math.floor(self.exact_ns(seconds)) if _in_periods(seconds, self.period_s) else to_ns(seconds)

    def limit_ns(self, seconds: float) -> int:
        """Like ``ns``, but rounded up: for a bound on the time between two instants that were rounded down."""
        return math.ceil(self.exact_ns(seconds)) if _in_periods(seconds, self.period_s) else to_ns(seconds)


@lru_cache(maxsize=1024)
def _in_periods(seconds: float, period_s: float) -> Fraction | None:
    """The span as a number of periods, or None unless that is a simple fraction."""
    periods = Fraction(seconds / period_s).limit_denominator(_LARGEST_DENOMINATOR)
    return periods if math.isclose(periods * period_s, seconds, rel_tol=_ROUNDING) else None


@lru_cache(maxsize=1024)
def _exact_ns(seconds: float, period_s: float) -> Fraction:
    if periods := _in_periods(seconds, period_s):
        return periods * to_ns(period_s)
    if math.isclose(seconds * NS_PER_S, to_ns(seconds), rel_tol=_ROUNDING):
        return Fraction(to_ns(seconds))
    return Fraction(seconds) * NS_PER_S


def multiple(count: int, span_ns: Fraction | int) -> int:
    """count × span, rounded down. Arithmetic on the fractions themselves is ten times slower."""
    return count * span_ns.numerator // span_ns.denominator
