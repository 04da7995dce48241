"""The base of every table in a scenario: frozen, typed, and with errors that a user can act on."""

import typing
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Never, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from wsnsim.core.errors import InputError, listing, refusal, suggest
from wsnsim.core.rules import Rule


class Needs:
    """Marks a key that has an effect only under these conditions, which ``scenario/conditions.py`` defines."""

    def __init__(self, *conditions: str) -> None:
        self.conditions = conditions


class Parameters(BaseModel):
    """A field is declared once, with its type, range and default; the docstring under it is its help."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
    )

    rivals: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Internal: groups of keys that say the same thing in different ways: at most one of each group is given."""

    whole_table_needs: ClassVar[tuple[str, ...]] = ()
    """Internal: as ``Needs``, for the table as a whole."""

    def __init__(self, /, *unnamed: Never, **values: Any) -> None:
        if unnamed:
            raise InputError(f"{type(self).__name__} takes its values by name: {listing(type(self).model_fields)}")
        try:
            super().__init__(**values)
        except ValidationError as failure:
            raise type(self)._explain(failure) from None

    if not TYPE_CHECKING:  # a type checker would take any assignment as valid

        def __setattr__(self, name, value):
            if not name.startswith("_"):
                advice = f"declare it in the class, as '{name}: float', and give it when the object is made"
                raise InputError(f"cannot be set, as {type(self).__name__} is frozen; {advice}", name)
            super().__setattr__(name, value)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for group in self.rivals:
            given = [key for key in group if getattr(self, key) not in (None, type(self).model_fields[key].default)]
            if len(given) > 1:
                raise InputError(f"cannot be given together with {given[0]}; keep one of them", given[1])
        self.check()
        return self

    def check(self) -> None:
        """Raise ``InputError`` if fields that are each valid do not fit together."""

    @classmethod
    def _explain(cls, failure: ValidationError) -> InputError:
        # A misspelt key also leaves the right one missing; the misspelling is the cause.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
        path, value, cause = error["loc"], error["input"], error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            return cause.under(*path)
        if error["type"] == "extra_forbidden":
            hint = suggest(path[-1], cls.model_fields) if cls.model_fields else "This table takes none"
            return InputError(f"unknown key (set to {value!r:.60}). {hint}").under(*path)
        if error["type"] == "missing":
            return InputError(f"is missing; expected {cls.allowed(str(path[0]))}").under(*path)
        tables = {"model_type": "a table", "tuple_type": "a list of tables"}
        allowed = tables.get(error["type"], error["msg"].removeprefix("Input should be "))
        return refusal(value, allowed).under(*path)

    @classmethod
    def rule(cls, key: str) -> Rule | None:
        """Internal: the rule that a key's value must pass, if it has one."""
        field = cls.model_fields[key]
        optional = [getattr(member, "__metadata__", ()) for member in typing.get_args(field.annotation)]
        marks = (mark for group in (field.metadata, *optional) for mark in group)
        return next((mark for mark in marks if isinstance(mark, Rule)), None)

    @classmethod
    def needs_of(cls, key: str) -> tuple[str, ...]:
        """Internal: the conditions under which a key has an effect."""
        return tuple(
            name for mark in cls.model_fields[key].metadata if isinstance(mark, Needs) for name in mark.conditions
        )

    @classmethod
    def allowed(cls, key: str) -> str:
        """Internal: what a key takes, in words."""
        annotation = cls.model_fields[key].annotation
        if rule := cls.rule(key):
            return rule.allowed
        for member in (annotation, *typing.get_args(annotation)):
            if typing.get_origin(member) is typing.Literal:
                return " or ".join(f'"{word}"' for word in typing.get_args(member))
            if isinstance(member, type) and issubclass(member, Parameters):
                return "a list of tables" if typing.get_origin(annotation) is tuple else "a table"
        return f"a value of type {getattr(annotation, '__name__', annotation)}"

    def parts(self, prefix: str = "") -> Iterator[tuple[str, "Parameters"]]:
        """Internal: this table and every table inside it, each with the prefix of its keys."""
        yield prefix, self
        for key in type(self).model_fields:
            value = getattr(self, key)
            if isinstance(value, Parameters):
                yield from value.parts(f"{prefix}{key}.")
            elif isinstance(value, tuple) and value and isinstance(value[0], Parameters):
                for place, item in enumerate(value):
                    yield from item.parts(f"{prefix}{key}.{place}.")

    def to_table(self, *, resolved: bool = True) -> dict[str, Any]:
        """Internal: nested dicts and lists: ``resolved``, every value as a file holds it; else only what was given."""
        keys = [key for key in type(self).model_fields if resolved or key in self.model_fields_set]
        values = {key: getattr(self, key) for key in keys}
        return {key: plain(value, resolved) for key, value in values.items() if value is not None}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        # Pydantic's own copy would skip validation and keep what was derived from the old values.
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | dict(update or {}))


def plain(value: Any, resolved: bool = True) -> Any:
    """A value as dicts, lists and scalars; ``resolved``, as TOML can hold it."""
    if isinstance(value, Parameters):
        return value.to_table(resolved=resolved)
    if isinstance(value, Mapping):
        return {str(key): plain(item, resolved) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, resolved) for item in value]
    if not resolved:
        return value
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}j" if value.imag else value.real
    return value if isinstance(value, bool | int | float | str) else getattr(value, "__name__", str(value))
