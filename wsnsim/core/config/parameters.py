"""The base of every table in a scenario: frozen, typed, and with errors that a user can act on."""

import typing
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Never, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic.fields import FieldInfo

from wsnsim.core.config.help_text import explained
from wsnsim.core.config.marks import Excludes
from wsnsim.core.config.rules import Rule
from wsnsim.core.errors import InputError, bad_value, listing, suggest

Mark = TypeVar("Mark")


class Parameters(BaseModel):
    """A field is declared once, with its type, range and default; the docstring under it is its help."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if cls.__module__.startswith("wsnsim."):
            explained(cls)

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
        fields = type(self).model_fields
        for key, other in exclusive_pairs(type(self)):
            if all(getattr(self, each) not in (None, fields[each].default) for each in (key, other)):
                raise InputError(f"cannot be given together with {other}; keep one of them", key)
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
        return bad_value(value, allowed).under(*path)

    @classmethod
    def rule(cls, key: str) -> Rule | None:
        """Internal: the rule that a key's value must pass, if it has one."""
        return next(iter(marks(cls.model_fields[key], Rule)), None)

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
                for index, item in enumerate(value):
                    yield from item.parts(f"{prefix}{key}.{index}.")

    def to_table(self, *, resolved: bool = True) -> dict[str, Any]:
        """Internal: as dicts and lists. If ``resolved``, every key, as a file holds it; else only the keys given."""
        keys = [key for key in type(self).model_fields if resolved or key in self.model_fields_set]
        values = {key: getattr(self, key) for key in keys}
        return {key: plain(value, resolved) for key, value in values.items() if value is not None}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        # Pydantic's own copy would skip validation and keep what was derived from the old values.
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | dict(update or {}))


def marks(field: FieldInfo, kind: type[Mark]) -> list[Mark]:
    """The marks of one class in a key's ``Annotated[…]``, or ``Annotated[…] | None``."""
    optional = [getattr(member, "__metadata__", ()) for member in typing.get_args(field.annotation)]
    return [mark for group in (field.metadata, *optional) for mark in group if isinstance(mark, kind)]


@lru_cache(maxsize=256)
def built_in_keys(table: type[Parameters]) -> dict[str, FieldInfo]:
    """The keys as wsnsim declares them, without those that a user's subclass adds, and whatever it redeclares."""
    bases = [base for base in reversed(table.__mro__) if base.__module__.startswith("wsnsim.")]
    return {key: field for base in bases for key, field in getattr(base, "model_fields", {}).items()}


@lru_cache(maxsize=256)
def exclusive_pairs(table: type[Parameters]) -> list[tuple[str, str]]:
    keys = built_in_keys(table).items()
    return [(key, other) for key, field in keys for mark in marks(field, Excludes) for other in mark.keys]


def per_node_lists(table: Parameters) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """The keys that are given as a list with one value for each node."""
    for key in type(table).model_fields:
        if isinstance(value := getattr(table, key), tuple) and (rule := table.rule(key)) and rule.per_node:
            yield key, value


def same(value: Any, other: Any) -> bool:
    """Whether two values of a key mean the same. A list for each node equals the one number that it repeats."""
    if isinstance(value, tuple) and isinstance(other, float):
        return all(item == other for item in value)
    return bool(plain(value) == plain(other))


def plain(value: Any, resolved: bool = True) -> Any:
    """A value as dicts, lists and scalars. If ``resolved``, the scalars are of types that TOML can hold."""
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
