"""Changes a scenario's table by dotted keys."""

import copy
from collections.abc import Mapping
from typing import Any

from wsnsim.core.errors import InputError, suggest
from wsnsim.core.parameters import plain
from wsnsim.core.plugins import Plugin
from wsnsim.radio.fading import Fading
from wsnsim.radio.link import Link
from wsnsim.radio.mac import Tdma
from wsnsim.sensing.signal import Signal
from wsnsim.topology.network import Network

_RIVALS = [group for model in (Signal, Network, Link, Fading, Tdma) for group in model.rivals]
_DEPENDENTS = {
    "layout": ("nodes", "size_m", "field_center_m", "redraw"),
    "sensitivity_dbm": ("frequency_hz", "transmit_gain_dbi", "receive_gain_dbi"),
    "links_file": ("channel",),
}


def apply_overrides(table: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Set each key, and drop what it supersedes: its rivals, and keys that only the former kind had."""
    for key, value in overrides.items():
        parts = str(key).split(".")
        try:
            _start_tier_from_sensors(table, parts)
            _assign(table, parts, value, "", overrides)
        except InputError as error:
            raise InputError(error.problem, str(key)) from None
    return table


def _start_tier_from_sensors(table: dict[str, Any], parts: list[str]) -> None:
    """Changing one key of a link that a tier inherits must keep the link's other keys."""
    if len(parts) > 3 and parts[0] == "tiers" and parts[2] in ("link", "mac") and parts[2] in table:
        tiers = table.get("tiers", [])
        for place in _select(tiers, parts[1:])[0] if isinstance(tiers, list) else ():
            if isinstance(tiers[place], dict):
                tiers[place].setdefault(parts[2], copy.deepcopy(table[parts[2]]))


def _assign(holder: Any, parts: list[str], value: Any, prefix: str, overrides: Mapping[str, Any]) -> None:
    keys, rest = _select(holder, parts) if isinstance(holder, list) else (parts[:1], parts[1:])
    key: Any
    for key in reversed(keys):
        if rest:
            child = holder[key] if isinstance(holder, list) else holder.get(key)
            if not isinstance(child, dict | list):
                child = {"kind": child} if isinstance(child, str) else [] if key in ("tiers", "processes") else {}
            holder[key] = child
            _assign(child, rest, value, prefix + ".".join(parts[: -len(rest)]) + ".", overrides)
        elif value is None:
            if isinstance(holder, list) or key in holder:
                del holder[key]
        else:
            if isinstance(holder, dict):
                for stale in _superseded(holder, key, value):
                    if prefix + stale not in overrides:
                        holder.pop(stale, None)
            holder[key] = plain(value, resolved=False)


def _select(items: list[Any], parts: list[str]) -> tuple[list[int], list[str]]:
    """The places in a list that the start of ``parts`` names, and the rest of ``parts``."""
    names = [_name(item) for item in items]
    for used in range(len(parts), 0, -1):  # a name may hold dots
        if (name := ".".join(parts[:used])) in names:
            return [names.index(name)], parts[used:]
    if parts[0] == "*" and items:
        return list(range(len(items))), parts[1:]
    if parts[0].isdecimal() and int(parts[0]) < len(items):
        return [int(parts[0])], parts[1:]
    if not items:
        raise InputError("the list is empty; set the whole of it, such as tiers=[{ … }]")
    known = [*filter(None, names), *range(len(items)), "*"]
    raise InputError(f"the list has no entry {parts[0]!r}. {suggest(parts[0], known)}")


def _name(item: Any) -> str | None:
    return (item.get("name") or _kind(item.get("kind"))) if isinstance(item, dict) else None


def _kind(kind: Any) -> Any:
    return getattr(kind, "kind", kind)


def _superseded(table: dict[str, Any], key: str, value: Any) -> list[str]:
    if key != "kind":
        rivals = [rival for group in _RIVALS if key in group for rival in group if rival != key and rival in table]
        return rivals + [dependent for rival in rivals for dependent in _DEPENDENTS.get(rival, ())]
    for family in Plugin.__subclasses__():
        old, new = (family.kinds.get(str(_kind(kind))) for kind in (table.get("kind", family.default_kind), value))
        if old and new:
            return [field for field in old.model_fields if field not in new.model_fields]
    return []
