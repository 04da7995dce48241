"""Brings the docstrings under a class's fields to ``help()``. Python itself throws them away."""

import ast
import dataclasses
import functools
import inspect
import itertools
import sys
import textwrap
from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel

HEADING = "\n\nAttributes:\n"
INTERNAL = "Internal: "
"""Starts the docstring of a member that the package uses itself, and that later releases may change."""

_ENTRY = textwrap.TextWrapper(110, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)

Class = TypeVar("Class", bound=type)


def explained(cls: Class) -> Class:
    """Ends the class's docstring with its fields and what they mean. The manual's pages are made from that too."""
    notes = {name: note for base in reversed(cls.__mro__) for name, note in notes_in(base)}
    if issubclass(cls, BaseModel):
        keys = dict(_notes_on_keys(cls))
        notes = keys | {name: note for name, note in notes.items() if name not in keys}
    if issubclass(cls, BaseModel | tuple) or dataclasses.is_dataclass(cls):
        cls.__signature__ = _without_types(inspect.signature(cls))  # type: ignore[union-attr]
    entries = [
        _ENTRY.fill(f"{name}: {' '.join(note.split())}")
        for name, note in notes.items()
        if not note.startswith(INTERNAL)
    ]
    if entries and cls.__doc__:
        cls.__doc__ = inspect.cleandoc(cls.__doc__) + HEADING + "\n".join(entries)
    return cls


def notes_in(cls: type) -> Iterator[tuple[str, str]]:
    """Each annotated name of the class's own body that has a docstring under it."""
    if not cls.__module__.startswith("wsnsim."):
        return
    for field, below in itertools.pairwise(_class_bodies(cls.__module__).get(cls.__name__, [])):
        match field, below:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(note))):
                yield name, note


@functools.lru_cache(maxsize=8)
def _class_bodies(module: str) -> dict[str, list[ast.stmt]]:
    try:
        source = inspect.getsource(sys.modules[module])
    except (OSError, KeyError):  # its source is not at hand
        return {}
    return {each.name: each.body for each in ast.parse(source).body if isinstance(each, ast.ClassDef)}


def _notes_on_keys(table: Any) -> Iterator[tuple[str, str]]:
    for key, field in table.model_fields.items():
        note = f"{field.description or ''} Takes {table.allowed(key)}."
        if field.is_required():
            note += " Required."
        elif field.default not in (None, (), "") and not isinstance(field.default, BaseModel):  # else it is in words
            note += f" Default: ``{field.default!r}``."
        yield key, note


def _without_types(signature: inspect.Signature) -> inspect.Signature:
    """The signature without annotations, which would fill a screen, and which the help text gives in words."""
    keys = [
        key.replace(annotation=key.empty, default=... if isinstance(key.default, BaseModel) else key.default)
        for key in signature.parameters.values()
        if key.kind is not key.VAR_POSITIONAL
    ]
    return inspect.Signature(keys)
