"""Goes through a scenario's keys and kinds, and collects what they permit."""

from collections.abc import Iterator
from typing import Any

from wsnsim.core.config.marks import ANY_METHOD, Permits, Use
from wsnsim.core.config.parameters import Parameters, built_in_keys, marks, same
from wsnsim.core.config.plugins import KIND_PERMITS, Plugin, family_of


def declarations(table: Parameters, setup: Any, name: str = "") -> Iterator[tuple[str, Permits]]:
    """The permits in force in a table and the tables within it. Estimators are left out: each has its own theory."""
    use = Use(table, setup.scenario, setup)
    if isinstance(table, Plugin):
        family = family_of(type(table))
        for mark in KIND_PERMITS.get(type(table), KIND_PERMITS[family]) or [Permits()]:
            if not mark.when or mark.when(use):
                yield _filled(mark, f"{name}.kind", table)
    for key, field in built_in_keys(type(table)).items():
        value, dotted = getattr(table, key), f"{name}.{key}".removeprefix(".")
        for mark in marks(field, Permits) or [Permits()]:
            if mark is not ANY_METHOD and (mark.when(use) if mark.when else not same(value, field.default)):
                yield _filled(mark, dotted, table)
        if isinstance(value, Parameters):
            yield from declarations(value, setup, dotted)
        elif isinstance(value, tuple) and value and isinstance(value[0], Parameters) and dotted != "estimators":
            for index, item in enumerate(value):
                yield from declarations(item, setup, f"{dotted}.{index}")


def _filled(mark: Permits, key: str, table: Parameters) -> tuple[str, Permits]:
    """The dotted key and its mark, with the note that says why theory declines."""
    beyond_star = "The closed form covers the synchronous star; {key} goes beyond it."
    note = mark.note or (beyond_star if mark.semi_analytic else "Theory does not cover {key}.")
    return key, mark.but(note=note.format(key=key, table=table), when=None)
