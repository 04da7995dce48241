"""Brings an exception back from a worker as itself.

A plain pickle would not do. It calls the class with the exception's ``args``, which its constructor may not take, and
it cannot name a class that reached the worker by value.
"""

import io
import pickle
import traceback
from contextlib import suppress
from typing import Any

import cloudpickle


class WorkerError(Exception):
    """Wraps an exception, and prints as its traceback in the worker.

    ``classes`` are those that were sent with the task. Both sides have that list, so a place in it names a class.
    """

    @classmethod
    def of(cls, error: Exception, classes: list[type]) -> "WorkerError":
        text = "".join(traceback.format_exception(error))
        notes = getattr(error, "__notes__", [])
        wrappers: dict[str, WorkerError] = {}  # by the message that each delivers
        for by_constructor in (True, False):  # a class that keeps its values in slots, or in C, needs its constructor
            with suppress(Exception):
                wrapper = cls(text, _dump(error, classes, by_constructor), notes)
                wrappers[str(wrapper.original(classes))] = wrapper
        if wrappers:
            return wrappers.get(str(error)) or wrappers.popitem()[1]
        return cls(text, _dump(RuntimeError(f"{type(error).__name__}: {error}"), classes), notes)

    def original(self, classes: list[type]) -> BaseException:
        _, content, notes = self.args
        unpickler = _ErrorUnpickler(io.BytesIO(content))
        unpickler.classes = classes
        error: BaseException = unpickler.load()
        error.__cause__ = self
        if notes:
            error.__notes__ = notes
        return error

    def __str__(self) -> str:
        return f"\n{self.args[0]}"


class _ErrorUnpickler(pickle.Unpickler):
    classes: list[type]

    def persistent_load(self, place: int) -> type:
        return self.classes[place]


class _ErrorPickler(cloudpickle.CloudPickler):  # type: ignore[misc]
    classes: list[type]
    by_constructor: bool

    def persistent_id(self, item: Any) -> int | None:
        return self.classes.index(item) if isinstance(item, type) and item in self.classes else None

    def reducer_override(self, item: Any) -> Any:
        if not isinstance(item, BaseException):
            return super().reducer_override(item)
        if self.by_constructor:
            return item.__reduce__()  # asked directly, as importing Dask registers another way
        base: Any = next(each for each in type(item).__mro__ if each.__module__ == "builtins")
        _, arguments, *state = base.__reduce__(item)
        attributes = {name: self._or_text(value) for name, value in dict(*state).items()}
        return _rebuild, (type(item), base, tuple(map(self._or_text, arguments))), attributes

    def _or_text(self, value: Any) -> Any:
        """A value that cannot be pickled, such as a part of the running network, becomes its ``repr``."""
        try:
            _dump(value, self.classes)
        except Exception:
            return repr(value)
        return value


def _dump(item: Any, classes: list[type], by_constructor: bool = False) -> bytes:
    content = io.BytesIO()
    pickler = _ErrorPickler(content)
    pickler.classes, pickler.by_constructor = classes, by_constructor
    pickler.dump(item)
    return content.getvalue()


def _rebuild(cls: type, base: Any, arguments: tuple[Any, ...]) -> Any:
    error = base.__new__(cls, *arguments)
    base.__init__(error, *arguments)
    return error
