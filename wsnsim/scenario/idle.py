"""Finds the settings that a user has changed, and that cannot affect the scenario."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wsnsim.core.parameters import Parameters, plain
from wsnsim.scenario.conditions import Conditions, Reason
from wsnsim.scenario.setup import Setup


def idle_keys(setup: Setup) -> dict[str, str]:
    """The reason for each dotted key. An idle table stands for all the keys in it."""
    link_maps, tables = setup.link_maps(0), dict(setup.scenario.parts())
    idle: dict[str, str] = {}
    for prefix, table in tables.items():
        if any(prefix.startswith(f"{key}.") for key in idle):
            continue
        uses = [Conditions(setup, link_maps, table, place) for place in _levels_served(setup, prefix)]
        if reason := _reason(table.whole_table_needs, uses):
            idle[prefix.removesuffix(".")] = reason
            continue
        # A tier's link and MAC default to the sensors', and --set starts them as a copy.
        inherited = (
            tables.get(prefix.split(".", 2)[-1]) if prefix.startswith("tiers.") and prefix.count(".") > 2 else None
        )
        for key in _changed_keys(table, inherited):
            if reason := _reason(table.needs_of(key), uses):
                idle[prefix + key] = reason
    return idle


def _levels_served(setup: Setup, prefix: str) -> list[int]:
    top, *rest = prefix.split(".")
    if top == "tiers":
        return [int(rest[0]) + 1]
    if top not in ("link", "mac"):
        return [0]
    return [0, *(place for place, tier in enumerate(setup.scenario.tiers, start=1) if getattr(tier, top) is None)]


def _reason(conditions: tuple[str, ...], uses: list[Conditions]) -> Reason:
    """A key is idle only if some condition fails wherever it is used."""
    reasons = [next(filter(None, (getattr(use, name)() for name in conditions)), None) for use in uses]
    return reasons[0] if all(reasons) else None


def _changed_keys(table: Parameters, inherited: Parameters | None) -> Iterator[str]:
    for key, field in type(table).model_fields.items():
        if table.needs_of(key):
            value = getattr(table, key)
            if not (_same(value, field.default) or _same(value, getattr(inherited, key, field.default))):
                yield key


def _same(value: Any, default: Any) -> bool:
    if isinstance(value, tuple) and isinstance(default, float):
        return bool(np.all(np.equal(value, default)))
    return bool(plain(value) == plain(default))
