"""Families of interchangeable models. Defining a subclass registers it under its ``kind``."""

import functools
import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.metadata import entry_points
from typing import Any, ClassVar, Self, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError, model_validator

from wsnsim.core.config.marks import Permits
from wsnsim.core.config.parameters import Parameters, plain
from wsnsim.core.config.rules import Rule
from wsnsim.core.errors import InputError, bad_value, suggest

ENTRY_POINT_GROUP = "wsnsim.plugins"
# The kinds that users' classes have never been able to take. This list must not grow: a user's program may already
# have a class with the name of any kind that wsnsim adds, and that class then takes the kind over.
_RESERVED_NAMES = """
    aloha always bc-clms bc-rls cc2420 censoring clms conventional-clms crystal csma exponential first-order given
    ideal information jakes k-means leach log-normal metropolis nakagami nearest rayleigh rician rls scipy
    slotted-aloha tdma uniform
"""
_RESERVED = frozenset(_RESERVED_NAMES.split())
KIND_PERMITS: dict[type, tuple[Permits, ...]] = {}


def forget_locals(model: type[BaseModel]) -> None:
    """Pydantic keeps the locals of the function or cell that defined a class, and they would be pickled with it."""
    if model.__pydantic_complete__:
        model.__pydantic_parent_namespace__ = None


class Plugin(Parameters):
    """A direct subclass founds a family (estimators, fading laws, …); its subclasses are the members."""

    kind: ClassVar[str]
    """Its name in scenario files. By default the class name, in lower case with hyphens between the words."""

    kinds: ClassVar[dict[str, type[Any]]]
    """Internal: the family's members, by kind."""
    default_kind: ClassVar[str | None] = None
    """Internal: the kind of a table that names none."""

    def __init_subclass__(cls, permits: Permits | tuple[Permits, ...] = (), **options: Any) -> None:
        """A built-in kind declares its own ``permits``, and inherits none. A family's apply to users' classes."""
        super().__init_subclass__(**options)
        if cls.built_in():
            KIND_PERMITS[cls] = permits if isinstance(permits, tuple) else (permits,)
        if Plugin in cls.__bases__:
            cls.kinds = {}

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        forget_locals(cls)
        if Plugin in cls.__bases__ or (cls.built_in() and "kind" not in vars(cls)):
            return
        if "kind" not in vars(cls):
            name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()
            cls.kind = f"own-{name}" if cls._is_reserved(name) else name
        if cls._is_reserved(cls.kind):
            raise InputError(f"{cls.__name__} cannot take the built-in kind {cls.kind!r}; set another kind")
        cls.kinds[cls.kind] = cls

    @model_validator(mode="after")
    def _normalize_class_attributes(self) -> Self:
        """Read a user's class attributes leniently: "SINR" as "sinr", and "false" as False. The class is unchanged."""
        for name, adapter in _class_attributes(type(self)).items():
            with suppress(ValidationError):
                meant = adapter.validate_python(_lower_case(given := getattr(self, name)))
                if type(meant) is not type(given) or meant != given:
                    vars(self)[name] = meant
        return self

    @classmethod
    def _is_reserved(cls, kind: str) -> bool:
        return kind in cls.kinds and cls.kinds[kind].built_in() and kind in _RESERVED

    @classmethod
    def built_in(cls) -> bool:
        """Internal: whether the class comes with wsnsim."""
        return cls.__module__.startswith("wsnsim.")

    @classmethod
    def named(cls, kind: Any) -> type[Self]:
        """Internal: the member of this kind, from an entry point if need be."""
        if isinstance(kind, type) and issubclass(kind, cls):
            return kind
        known = cls.kinds.get(str(kind))
        if not known or (known.built_in() and known.kind not in _RESERVED):
            for entry in entry_points(group=ENTRY_POINT_GROUP, name=str(kind)):
                entry.load()
        if str(kind) not in cls.kinds:
            problem = "is missing" if kind is None else f"unknown kind {kind!r}"
            hint = "Your own class must be imported first, or loaded with --plugin FILE.py"
            raise InputError(f"{problem}. {suggest(kind, cls.kinds)}. {hint}", "kind")
        return cls.kinds[str(kind)]

    @classmethod
    def resolve(cls, value: Any) -> Self:
        """Internal: a member from an object, from a kind's name, or from a table with ``kind``."""
        if isinstance(value, cls) and type(value) is not cls:
            return value
        if not isinstance(value, str | Mapping):
            raise bad_value(value, f"a kind's name, a table with a kind, or an object of a subclass of {cls.__name__}")
        table = {"kind": value} if isinstance(value, str) else dict(value)
        return cls.named(table.pop("kind", cls.default_kind))(**table)

    @classmethod
    def choice(cls) -> Rule:
        """Internal: the rule for a field that holds one member of this family."""
        return Rule("a kind's name, or a table with a kind", cls.resolve)

    def to_table(self, *, resolved: bool = True) -> dict[str, Any]:
        # Keeping the class itself means that a later class of the same kind cannot take its place.
        return {"kind": self.kind if resolved else type(self), **super().to_table(resolved=resolved)}


def family_of(member: type[Plugin]) -> type[Plugin]:
    return next(base for base in member.__mro__ if Plugin in base.__bases__)


def invalid_attributes(model: Plugin) -> Iterator[tuple[str, str]]:
    """The name and the problem of each class attribute, such as a MAC's ``reception``, that has no valid value."""
    for name, adapter in _class_attributes(type(model)).items():
        try:
            adapter.validate_python(value := getattr(model, name), strict=True)
        except ValidationError as failure:
            allowed = failure.errors()[0]["msg"].removeprefix("Input should be ")
            yield name, f"is {value!r:.60} in {type(model).__name__}, which is not understood; expected {allowed}."


def _class_attributes(member: type[Plugin]) -> dict[str, TypeAdapter[Any]]:
    """The class attributes that a user's class may set, each with a validator of its declared type."""
    family = family_of(member)
    declared = _declared_by(family) if family.built_in() and not member.built_in() else {}
    return {name: each for name, each in declared.items() if hasattr(member, name) and name not in member.model_fields}


@functools.cache
def _declared_by(family: type[Plugin]) -> dict[str, TypeAdapter[Any]]:
    hints = inspect.get_annotations(family)
    return {name: TypeAdapter(get_args(hints[name])[0]) for name in family.__class_vars__ if name in hints}


def _lower_case(value: Any) -> Any:
    return re.sub(r"[_ ]", "-", value.strip().lower()) if isinstance(value, str) else plain(value)
