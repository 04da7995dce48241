"""Attributes that are worked out when they are first read."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Value = TypeVar("Value")


class _Lazy:
    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        value = instance.__dict__[self._name] = self._function(instance)
        return value


def lazy(function: Callable[[Any], Value]) -> Value:
    """As ``functools.cached_property``, which before Python 3.12 is slower, and makes all threads wait for one lock."""
    return cast(Value, _Lazy(function))
