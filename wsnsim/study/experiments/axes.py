"""The points of a sweep, and their labels."""

import functools
import itertools
import json
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsnsim.core import limits
from wsnsim.core.config.parameters import Parameters, plain
from wsnsim.core.errors import InputError, bad_value
from wsnsim.core.keys import DEFAULT
from wsnsim.radio.delay import ScipyDelay
from wsnsim.scenario.model import Scenario
from wsnsim.scenario.overrides import values_left

POINT = "point"
_OVERWRITTEN = object()


def label(value: Any) -> str:
    """A value as the command line would take it."""
    if value is None:
        return DEFAULT
    value = plain(ScipyDelay.of(value) if ScipyDelay.is_frozen(value) else value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_nested(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_nested, value)) + "]"
    return value if isinstance(value, str) else json.dumps(value)


def _nested(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else label(value)


def _labels(values: list[Any]) -> Any:
    numeric = all(isinstance(value, numbers.Real) and not isinstance(value, bool) for value in values)
    return np.array(values if numeric else [label(value) for value in values])


def _listed(values: Any, key: str, allowed: str) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise bad_value(values, allowed, key)
    if not (listed := list(itertools.islice(values, limits.SWEEP_POINTS + 1))):
        raise bad_value(listed, allowed, key)
    return listed


@dataclass(frozen=True)
class Axes:
    """A grid over keys, a list of points, or each point of a list on a grid."""

    over: dict[str, list[Any]]
    points: list[dict[str, Any]]

    @classmethod
    def of(cls, over: Mapping[str, Iterable[Any]] | None, points: Iterable[Mapping[str, Any]] | None) -> "Axes":
        if not isinstance(over or {}, Mapping):
            raise bad_value(over, "a dict from keys to lists of values; give a list of points as points=", "over")
        grid = {key: _listed(values, key, "a list of values to sweep") for key, values in (over or {}).items()}
        listed = [] if points is None else _listed(points, "points", "a list of dicts from keys to values")
        if not all(isinstance(point, Mapping) for point in listed):
            raise bad_value(listed, "a list of dicts from keys to values", "points")
        axes = cls(grid, [dict(point) for point in listed])
        if not axes.shape:
            raise InputError("there is nothing to sweep; give --over KEY=V1,V2 (over=) or --point (points=)")
        if math.prod(axes.shape) > limits.SWEEP_POINTS:
            raise InputError(f"the sweep has more than {limits.SWEEP_POINTS:,} points; reduce the values or the keys")
        named: dict[str, str] = {}
        for key in itertools.chain(grid, *listed):
            if (other := named.setdefault(_dimension(key), key)) != key:
                raise InputError(f"would have the same name in the result as {other}; rename one", key)
        for key, values in grid.items():
            if len(set(_labels(values).tolist())) < len(values):
                raise bad_value(values, "no value twice", key)
            if any(key in point for point in listed):
                raise InputError("is both swept and set by a point; keep one", key)
        return axes

    @property
    def shape(self) -> tuple[int, ...]:
        return (*([len(self.points)] if self.points else []), *map(len, self.over.values()))

    @property
    def labels(self) -> dict[str, Any]:
        """By dimension."""
        listed = {POINT: np.arange(len(self.points))} if self.points else {}
        return listed | {_dimension(key): _labels(values) for key, values in self.over.items()}

    @property
    def point_labels(self) -> dict[str, Any]:
        keys = dict.fromkeys(key for point in self.points for key in point)
        return {_dimension(key): _labels([point.get(key, "") for point in self.points]) for key in keys}

    def overrides(self) -> list[dict[str, Any]]:
        """For each point, in the order of a flattened array."""
        combinations = itertools.product(self.points or [{}], *self.over.values())
        return [point | dict(zip(self.over, values, strict=True)) for point, *values in combinations]

    def as_applied(self, scenario: Scenario) -> "Axes":
        """The axes to label a result with: a table among the values loses the keys that another key overwrites."""
        over = {key: list(values) for key, values in self.over.items()}
        points = [dict(point) for point in self.points]
        places = itertools.product(points or [{}], *(range(len(values)) for values in over.values()))
        for (point, *indices), overrides in zip(places, self.overrides(), strict=True):
            left = values_left(scenario.to_table(resolved=False), overrides)
            for key in point:
                point[key] = _true_part(point[key], left[key], key, scenario)
            for key, index in zip(over, indices, strict=True):
                over[key][index] = _true_part(over[key][index], left[key], key, scenario)
        for key, values in over.items():
            if len(set(_labels(values).tolist())) < len(values):
                raise InputError("has values that differ only in what another key of the sweep overwrites", key)
        return Axes(over, points)

    def arguments(self) -> list[str]:
        """For the command line."""
        points = [("--point", describe(point, quoted=True)) for point in self.points]
        over = [("--over", f"{_quoted(key)}={','.join(map(_nested, values))}") for key, values in self.over.items()]
        return list(itertools.chain(*points, *over))


def _true_part(value: Any, left: list[Any], key: str, scenario: Scenario) -> Any:
    """As much of a key's value as holds at every place that it names."""
    if value is None:  # other keys may adjust the default table that it leaves
        left = [None if isinstance(each, dict) and _has_default(scenario, key) else each for each in left] or [None]
    shared = functools.reduce(_shared, left, value) if left else _OVERWRITTEN
    if shared is _OVERWRITTEN:
        problem = f"would label rows with {label(value)}, but another key of the sweep overwrites that"
        raise InputError(f"{problem}; give each value by one key only", key)
    return shared


def _has_default(scenario: Scenario, key: str) -> bool:
    """Does removing a table of this name leave a default one, as opposed to none at all?"""
    fields = (type(table).model_fields.get(key.rpartition(".")[2]) for _, table in scenario.parts())
    return any(field and field.default is not None for field in fields)


def _shared(given: Any, left: Any) -> Any:
    """``given``, without the keys that have other values in ``left``."""
    if isinstance(given, str):  # it may be a kind, which stands for its class or its table
        left = left.get("kind") if isinstance(left, dict) else left
        left = getattr(left, "kind", left)
    if given is left or plain(plain(given, resolved=False)) == plain(left):
        return given
    if isinstance(given, Parameters):
        given = plain(given)
    if isinstance(given, Mapping) and isinstance(left, dict):
        shared = {key: _shared(value, left.get(key)) for key, value in given.items()}
        return {key: value for key, value in shared.items() if value is not _OVERWRITTEN}
    if isinstance(given, list | tuple) and isinstance(left, list) and len(given) == len(left):
        entries = list(map(_shared, given, left))
        return _OVERWRITTEN if any(each is _OVERWRITTEN for each in entries) else entries
    return _OVERWRITTEN


def _dimension(key: str) -> str:
    return key.replace("/", "_")  # HDF5 would take it for a path


def _quoted(key: str) -> str:
    """As the command line would take it."""
    return _nested(key) if set(key) & set("=,\"'[]{}") else key


def describe(overrides: Mapping[str, Any], quoted: bool = False) -> str:
    return ", ".join(
        f"{_quoted(key)}={_nested(value)}" if quoted else f"{key}={label(value)}" for key, value in overrides.items()
    )
