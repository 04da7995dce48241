"""Changes a scenario's table by dotted keys, with the same result in whatever order they are given.

A whole table is set before the keys inside it, and a key for one entry of a list wins over one for all, with ``*``.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from wsnsim.core.config.marks import Excludes
from wsnsim.core.config.parameters import Parameters, exclusive_pairs, marks, plain
from wsnsim.core.config.plugins import Plugin
from wsnsim.core.errors import InputError, suggest


class _Change(NamedTuple):
    key: str
    value: Any
    rest: list[str]  # the parts of the key that are still to be followed


def apply_overrides(table: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Set each key, and drop what it supersedes: keys that it excludes, and keys that only the former kind had."""
    return _Editor(table, overrides).table


def values_left(table: dict[str, Any], overrides: Mapping[str, Any]) -> Mapping[str, list[Any]]:
    """For each overridden key, the final value of every entry that the key names. With ``*`` there are several."""
    return _Editor(table, overrides).left


class _Editor:
    def __init__(self, table: dict[str, Any], overrides: Mapping[str, Any]) -> None:
        self.table = table
        self.left: defaultdict[str, list[Any]] = defaultdict(list)
        changes = [_Change(str(key), value, str(key).split(".")) for key, value in overrides.items()]
        self._edit_table(table, sorted(changes, key=lambda each: each.key), ())

    def _edited(self, value: Any, changes: list[_Change], path: tuple[Any, ...]) -> Any:
        """The new value at a path. None means that there is none."""
        whole = [each for each in changes if not each.rest]
        if whole:
            value = plain(_most_specific(whole).value, resolved=False)
        if inner := [each for each in changes if each.rest]:
            if not isinstance(value, dict | list):
                value = {"kind": value} if isinstance(value, str) else self._start(path)
            (self._edit_list if isinstance(value, list) else self._edit_table)(value, inner, path)
        for change in whole:
            self.left[change.key].append(value)
        return value

    def _start(self, path: tuple[Any, ...]) -> Any:
        """What stands in for a table or list that is not given."""
        match path:
            case ("tiers", _, "link" | "mac" as key) if key in self.table:  # a tier inherits the sensors'
                inherited = plain(self.table[key], resolved=False)
                return {"kind": inherited} if isinstance(inherited, str) else inherited
            case ("tiers" | "processes",):
                return []
        return {}

    def _edit_table(self, table: Any, changes: list[_Change], path: tuple[Any, ...]) -> None:
        by_key: defaultdict[str, list[_Change]] = defaultdict(list)
        for change in changes:
            by_key[change.rest[0]].append(change._replace(rest=change.rest[1:]))
        given = [each for each in changes if len(each.rest) == 1 and each.value is not None]
        for stale in [key for each in given for key in _superseded(table, each.rest[0], each.value)]:
            table.pop(stale, None)
        for key in sorted(by_key, key=lambda key: key == "tiers"):  # last, as they inherit
            table[key] = self._edited(table.get(key), by_key[key], (*path, key))
            if table[key] is None:
                del table[key]

    def _edit_list(self, items: Any, changes: list[_Change], path: tuple[Any, ...]) -> None:
        """Keys that replace, remove or rename entries address the old list. The others address the list that results.

        Either kind falls back on the other list, if its own has no such entry.
        """
        old = dict(enumerate(map(_name, items)))
        by_index: defaultdict[int, list[_Change]] = defaultdict(list)
        others = []
        for change in changes:
            indices, rest = _select(old, change.rest)
            if indices and rest in ([], ["name"], ["kind"]):
                for index in indices:
                    by_index[index].append(change._replace(rest=rest))
            else:
                others.append(change)
        renamed = self._entries(plain(items, resolved=False), by_index, path)
        new = {index: _name(item) for index, item in renamed.items()}
        for change in others:
            indices, rest = _select(new, change.rest)
            if not indices:
                indices, rest = _select(old, change.rest)
            if not indices:
                raise InputError(_no_entry(change.rest[0], list(new.values())), change.key)
            for index in indices:
                by_index[index].append(change._replace(rest=rest))
        items[:] = self._entries(items, by_index, path).values()

    def _entries(self, items: list[Any], changes: Mapping[int, list[_Change]], path: tuple[Any, ...]) -> dict[int, Any]:
        """The entries that are not removed, edited, by their old indices."""
        return {
            index: self._edited(item, changes[index], (*path, index))
            for index, item in enumerate(items)
            if not any(each.value is None and not each.rest for each in changes[index])
        }


def _most_specific(changes: list[_Change]) -> _Change:
    """Of several changes to one entry, the one with the fewest ``*`` in its key."""
    first, *others = sorted(changes, key=lambda each: each.key.count("*"))
    for other in others:
        if other.key.count("*") == first.key.count("*") and plain(other.value) != plain(first.value):
            raise InputError(f"sets the same key as {first.key}, to another value; keep one of them", other.key)
    return first


def _select(names: dict[int, str | None], parts: list[str]) -> tuple[list[int], list[str]]:
    """The indices in a list that the start of ``parts`` names, if any, and the rest of ``parts``."""
    indices, listed = list(names), list(names.values())
    for used in range(len(parts), 0, -1):  # a name may hold dots
        if (name := ".".join(parts[:used])) in listed:
            return [indices[listed.index(name)]], parts[used:]
    if parts[0].isdecimal():
        return indices[int(parts[0]) :][:1], parts[1:]
    return indices if parts[0] == "*" else [], parts[1:]


def _no_entry(word: str, names: list[str | None]) -> str:
    if not names:
        return "the list is empty; set the whole of it, such as tiers=[{ … }]"
    known = [*filter(None, names), *range(len(names)), "*"]
    return f"the list has no entry {word!r}. {suggest(word, known)}"


def _name(item: Any) -> str | None:
    return (item.get("name") or _kind(item.get("kind"))) if isinstance(item, dict) else None


def _kind(kind: Any) -> Any:
    return getattr(kind, "kind", kind)


def _excluded_by(key: str, given: dict[str, Any], model: type[Parameters]) -> Iterator[str]:
    """The given keys that cannot stand beside one of this name, in this class or any below it, and their dependents."""
    for pair in exclusive_pairs(model):
        other = pair[0] if pair[1] == key else pair[1]
        if key in pair and other in given:
            yield other
            yield from (each for mark in marks(model.model_fields[other], Excludes) for each in mark.dependents)
    for child in model.__subclasses__():
        if child.__module__.startswith("wsnsim."):
            yield from _excluded_by(key, given, child)


def _superseded(table: dict[str, Any], key: str, value: Any) -> list[str]:
    if key != "kind":
        return list(_excluded_by(key, table, Parameters))
    for family in Plugin.__subclasses__():
        old, new = (family.kinds.get(str(_kind(kind))) for kind in (table.get("kind", family.default_kind), value))
        if old and new:
            return [field for field in old.model_fields if field not in new.model_fields]
    return []
