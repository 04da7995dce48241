"""Digests of a user's own code and values. They may change without need, as that only costs time."""

import functools
import hashlib
import os
import re
import sys
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle

from wsnsim.study.running.own_code import is_installed, is_own_module

_CODE = ("co_code", "co_exceptiontable", "co_varnames", "co_freevars", "co_argcount", "co_kwonlyargcount", "co_flags")


class _Digester(cloudpickle.CloudPickler):  # type: ignore[misc]
    """Pickles into a hash, with the user's code by value, and without what differs from one start to the next."""

    def __init__(self, objects: list[Any]) -> None:
        self.hash = hashlib.sha256()
        super().__init__(SimpleNamespace(write=self.hash.update))
        self.names: set[str] = set()
        self.namespaces: dict[int, Mapping[str, Any]] = {}
        self._packages = {type(each).__module__.partition(".")[0] for each in objects} | {"__main__"}

    def persistent_id(self, item: Any) -> Any:
        if type(item) is str:
            self.names.add(item)
            return ascii(item).encode()  # else it would matter which equal strings are one object
        return sorted(item, key=repr) if type(item) in (set, frozenset) else None

    def reducer_override(self, item: Any) -> Any:
        contents = self._contents(item)
        return super().reducer_override(item) if contents is None else (tuple, (), contents)

    def _contents(self, item: Any) -> list[Any] | None:
        """What stands for the item, or None if its usual pickle does."""
        if isinstance(item, CodeType):
            return [item.co_names, item.co_consts, repr([getattr(item, name) for name in _CODE])]
        if isinstance(item, functools.cached_property):
            return [item.func]
        if isinstance(item, ModuleType):
            if self._is_own(item.__name__):
                self.namespaces[id(vars(item))] = vars(item)
            return [item.__name__]
        if not callable(item) or not self._is_own(str(getattr(item, "__module__", "builtins"))):
            return None
        if isinstance(item, FunctionType):
            self.namespaces[id(item.__globals__)] = item.__globals__
            return [item.__code__, item.__defaults__, item.__kwdefaults__, item.__closure__, vars(item)]
        if isinstance(item, type):
            return [item.__name__, type(item), item.__bases__, *_attributes(item)]
        if hasattr(item, "__wrapped__") and not self._is_own(type(item).__module__):  # as by a cache, or by Numba
            return [type(item), item.__wrapped__]
        return None

    def _is_own(self, module: str) -> bool:
        is_listed = module in sys.modules
        return not is_listed or module.partition(".")[0] in self._packages or is_own_module(sys.modules[module])

    def add_named_values(self) -> None:
        """Every name or string met so far may be that of a variable, and its value may hold further names."""
        done: set[tuple[int, str]] = set()
        while new := [
            (key, name)
            for key, namespace in self.namespaces.items()
            for name in sorted(self.names.intersection(namespace))
            if (key, name) not in done and not name.startswith("__")
        ]:
            done.update(new)
            self.dump([(name, self.namespaces[key][name]) for key, name in new])


def _attributes(cls: type) -> Iterator[Any]:
    """Without the records that Python and Pydantic keep in a class."""
    for name, value in sorted(vars(cls).items()):
        if callable(value) or not re.fullmatch(r"__\w+__|_abc_impl", name):
            yield name, value
    for name, field in (getattr(cls, "model_fields", {}) | getattr(cls, "__private_attributes__", {})).items():
        yield name, field.default, field.default_factory


def _digest(objects: list[Any], namespaces: Iterable[Mapping[str, Any]] = ()) -> tuple[str, set[str]]:
    digester = _Digester(objects)
    digester.namespaces |= {id(each): each for each in namespaces}
    try:
        digester.dump(objects)
        digester.add_named_values()
    except Exception:  # what cannot be pickled counts as changed
        return uuid.uuid4().hex, set()
    return digester.hash.hexdigest(), digester.names


def fingerprint(objects: list[Any]) -> str:
    """A digest of the objects, their classes, and all code and values that those name."""
    return _digest(objects)[0]


def surroundings(groups: list[list[Any]]) -> list[str]:
    """For each list of objects, a digest of what they might reach as they run: modules, variables and Python files."""
    modules = [vars(module) for _, module in sorted(sys.modules.items()) if is_own_module(module)]
    found = [_digest(objects, [vars(sys.modules["__main__"]), os.environ, *modules]) for objects in groups]
    words = {word for _, names in found for word in re.findall(r"\w+", " ".join(names))}
    folders = [*sys.path, *(os.path.dirname(module["__file__"]) for module in modules)]
    sources = _sources_digest([Path(each).resolve() for each in folders], words)
    return [hashlib.sha256(digest.encode() + sources).hexdigest() for digest, _ in found]


@functools.cache
def package_digest() -> str:
    """Of wsnsim's own source, as a clone can change while its version stays."""
    files = sorted(Path(__file__).parents[2].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _sources_digest(folders: list[Path], words: set[str]) -> bytes:
    """Of the user's Python files in these folders, and in each below whose name is among the words or in a file."""
    digest = hashlib.sha256()
    queue = [folder for folder in dict.fromkeys(folders) if not is_installed(str(folder))]
    below: dict[Path, str] = {}
    for folder in queue:
        below |= {each.resolve(): each.name for each in sorted(folder.glob("*/"))}
        for path in sorted(folder.glob("*.py")):
            with suppress(OSError):  # then it cannot be imported either
                text = path.read_text("utf-8", "backslashreplace")
                digest.update(ascii([path.name, text]).encode())
                words.update(re.findall(r"\w+", text))
        queue += [each for each, name in below.items() if name in words and each not in queue]
    return digest.digest()
