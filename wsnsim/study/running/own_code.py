"""A user's own classes: how they reach workers, and how a change in them is noticed."""

import functools
import io
import os
import pickle
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloudpickle
from pydantic import BaseModel

from wsnsim.core.errors import InputError
from wsnsim.core.parameters import Parameters
from wsnsim.core.plugins import Plugin, forget_surroundings
from wsnsim.scenario.setup import Setup

_INSTALLED = tuple(
    os.path.normcase(folder)
    for folder in (*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), str(Path(__file__).parents[2]))
)


_MACHINERY = (  # attributes that Python and Pydantic give a class, and that vary from one start to the next
    *("__pydantic", "_abc", "__abstract", "__class_vars", "__private", "model_", "__doc", "__first"),
    *("__annot", "__signature", "__module", "__dict", "__weakref", "__static", "__hash", "__dataclass", "__slotnames"),
)
_WRAPPED = {
    property: ("fget",),
    functools.cached_property: ("func",),
    functools.partial: ("func", "args", "keywords"),
    types.MethodType: ("__func__", "__self__"),
}


def own_models(setup: Setup) -> list[Plugin]:
    return [part for _, part in setup.scenario.parts() if isinstance(part, Plugin) and not part.built_in()]


def _is_local(module: Any) -> bool:
    """Is it a Python file of the user's, as opposed to a library that a worker has too?"""
    path = vars(module).get("__file__") if isinstance(module, types.ModuleType) else None
    path = os.path.normcase(path) if isinstance(path, str) else ""
    return path.endswith(".py") and not path.startswith(_INSTALLED) and "-packages" not in path


class _Pickler(cloudpickle.CloudPickler):  # type: ignore[misc]
    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, type(BaseModel)):  # such as a table of the user's own, inside an estimator
            forget_surroundings(item)
        return super().reducer_override(item)


def pack(setup: Setup) -> bytes:
    """The scenario with the contents of its files, and with the code of the user's classes."""
    homes = {type(model).__module__ for model in own_models(setup)}
    loaded = list(sys.modules.items()) if homes else []
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in loaded
        if (name in homes or _is_local(module)) and module.__name__ == name and name not in registered
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        content = io.BytesIO()
        _Pickler(content).dump(setup)
        return content.getvalue()
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"your own class cannot be sent to workers ({error}); use one worker") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def fingerprint(setup: Setup) -> list[str]:
    """Changes with the code of the user's classes, and of the user's functions and values that they name."""
    return [piece for model in own_models(setup) for piece in _describe(model, type(model).__module__, {})]


def _describe(item: Any, home: str, seen: dict[int, Any]) -> Iterator[str]:
    parts: list[Any]
    if isinstance(item, str | bytes | int | float | complex | None):
        yield repr(item)
        return
    if id(item) in seen:
        return
    seen[id(item)] = item  # kept alive, so that its id is not used again
    module = getattr(item, "__module__", None)
    own = module in (home, "__main__") or _is_local(sys.modules.get(str(module)))
    if isinstance(item, Parameters):
        parts = [type(item), *(getattr(item, key) for key in type(item).model_fields), item.__pydantic_private__]
    elif isinstance(item, type) and own:
        parts = [
            *item.__bases__,
            *(pair for pair in sorted(vars(item).items()) if not pair[0].startswith(_MACHINERY)),
        ]
    elif isinstance(item, types.FunctionType) and own:
        names = sorted(_names(item.__code__))
        named = [item.__globals__[name] for name in names if name in item.__globals__]
        named += [vars(each).get(name) for each in named if _is_local(each) for name in names]
        closure = [cell.cell_contents for cell in item.__closure__ or ()]
        parts = [item.__code__, item.__defaults__, item.__kwdefaults__, *named, *closure]
    elif isinstance(item, types.CodeType):
        parts = [item.co_code, item.co_names, item.co_consts]
    elif isinstance(item, dict | list | tuple | set | frozenset):
        unordered = isinstance(item, set | frozenset)
        parts = list(item.items()) if isinstance(item, dict) else sorted(item, key=repr) if unordered else list(item)
    else:
        parts = [getattr(item, "__name__", type(item).__name__), *_contents(item, own)]
    for part in parts:
        yield from _describe(part, home, seen)


def _contents(item: Any, own: bool) -> list[Any]:
    if isinstance(item, type | types.ModuleType):
        return []
    if wrapped := [getattr(item, name) for name in _WRAPPED.get(type(item), ("__wrapped__",)) if hasattr(item, name)]:
        return wrapped
    if own and hasattr(item, "__dict__"):
        return [type(item), vars(item)]
    try:
        return [cloudpickle.dumps(item)]
    except Exception:  # what cannot be described counts as changed: computing again is safe, and reusing is not
        return [uuid.uuid4().bytes]


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(each) for each in code.co_consts if isinstance(each, types.CodeType)))
