"""A user's own classes, and how they reach workers."""

import io
import os
import pickle
import sys
import sysconfig
import types
from pathlib import Path
from typing import Any

import cloudpickle
from pydantic import BaseModel

from wsnsim.core.config.parameters import Parameters
from wsnsim.core.config.plugins import forget_locals
from wsnsim.core.errors import InputError
from wsnsim.scenario.setup import Setup

_INSTALLED = tuple(
    os.path.normcase(folder + os.sep)
    for folder in (*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), str(Path(__file__).parents[2]))
)


def own_models(setup: Setup) -> list[Parameters]:
    """The tables of the scenario whose classes are the user's."""
    tables = (part for prefix, part in setup.scenario.parts() if prefix)
    return [table for table in tables if not type(table).__module__.startswith("wsnsim.")]


def is_installed(path: str) -> bool:
    """Is it part of Python or of a library, which a worker has too?"""
    return os.path.normcase(path + os.sep).startswith(_INSTALLED) or "site-packages" in path or "dist-packages" in path


def is_own_module(module: Any) -> bool:
    path = vars(module).get("__file__") if isinstance(module, types.ModuleType) else None
    return isinstance(path, str) and path.endswith(".py") and not is_installed(path)


class _SetupPickler(cloudpickle.CloudPickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.classes: list[type] = []

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, type):
            self.classes.append(item)
        if isinstance(item, type(BaseModel)):  # such as a table of the user's own, inside an estimator
            forget_locals(item)
        return super().reducer_override(item)


def pack(setup: Setup) -> tuple[bytes, list[type]]:
    """A pickle of the scenario, with its files' contents and the user's code; and the classes that are in it.

    The pickle loads as the setup and the worker's copies of those classes.
    """
    homes = {type(model).__module__ for model in own_models(setup)}
    loaded = list(sys.modules.items()) if homes else []
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in loaded
        if (name in homes or is_own_module(module)) and module.__name__ == name and name not in registered
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        content = io.BytesIO()
        pickler = _SetupPickler(content)
        pickler.dump((setup, pickler.classes))  # the list is full by the time that its turn comes
        return content.getvalue(), pickler.classes
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"your own class cannot be sent to workers ({error}); use one worker") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
