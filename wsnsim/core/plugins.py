"""Families of interchangeable models. Defining a subclass registers it under its ``kind``."""

import re
from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any, ClassVar, Self

from pydantic import BaseModel

from wsnsim.core.errors import InputError, refusal, suggest
from wsnsim.core.parameters import Parameters
from wsnsim.core.rules import Rule

ENTRY_POINT_GROUP = "wsnsim.plugins"
# Built-in kinds that a user's class may take, as programs for an earlier release may have.
_YIELDING = {"nlms", "every-node", "hastings", "matrix", "none"}


def forget_surroundings(model: type[BaseModel]) -> None:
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

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if Plugin in cls.__bases__:
            cls.kinds = {}

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        forget_surroundings(cls)
        if Plugin in cls.__bases__ or (cls.built_in() and "kind" not in vars(cls)):
            return
        if "kind" not in vars(cls):
            name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()
            cls.kind = f"own-{name}" if cls._is_reserved(name) else name
        if cls._is_reserved(cls.kind):
            raise InputError(f"{cls.__name__} cannot take the built-in kind {cls.kind!r}; set another kind")
        cls.kinds[cls.kind] = cls

    @classmethod
    def _is_reserved(cls, kind: str) -> bool:
        return kind in cls.kinds and cls.kinds[kind].built_in() and kind not in _YIELDING

    @classmethod
    def built_in(cls) -> bool:
        """Internal: whether the class comes with wsnsim."""
        return cls.__module__.startswith("wsnsim.")

    @classmethod
    def named(cls, kind: Any) -> type[Self]:
        """Internal: the member of this kind, from an entry point if need be."""
        if isinstance(kind, type) and issubclass(kind, cls):
            return kind
        if str(kind) not in cls.kinds or str(kind) in _YIELDING:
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
            raise refusal(value, f"a kind's name, a table with a kind, or an object of a subclass of {cls.__name__}")
        table = {"kind": value} if isinstance(value, str) else dict(value)
        return cls.named(table.pop("kind", cls.default_kind))(**table)

    @classmethod
    def choice(cls) -> Rule:
        """Internal: the rule for a field that holds one member of this family."""
        return Rule("a kind's name, or a table with a kind", cls.resolve)

    def to_table(self, *, resolved: bool = True) -> dict[str, Any]:
        # Keeping the class itself means that a later class of the same kind cannot take its place.
        return {"kind": self.kind if resolved else type(self), **super().to_table(resolved=resolved)}
