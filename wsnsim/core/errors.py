"""Errors and warnings meant for the user."""

import difflib
import reprlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parents[1])


class InputError(ValueError):
    """Bad input: a scenario, a file or an argument. The message says what was given and what is allowed.

    Attributes:
        problem: What is wrong, in words.
        key: The dotted key at fault, such as ``link.range_m``. Empty if no one key is.
    """

    def __init__(self, problem: str, key: str = "") -> None:
        super().__init__(problem, key)
        self.problem, self.key = problem, key

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem

    def under(self, *path: object) -> "InputError":
        """Internal: the same error, seen from the table that holds ``path``."""
        return InputError(self.problem, ".".join(str(part) for part in (*path, self.key) if part != ""))


class SimulationWarning(UserWarning):
    """A result can be had, but could mislead; or an option has no effect.

    A result keeps its own in ``warnings``. To stop at the first::

        warnings.simplefilter("error", wsnsim.SimulationWarning)
    """


@contextmanager
def keys_under(table: str) -> Iterator[None]:
    """Put a table's dotted name before the key of any ``InputError`` raised within."""
    try:
        yield
    except InputError as error:
        raise error.under(table) from None


def warn(*messages: str) -> None:
    """Give each as a ``SimulationWarning`` that points at the user's line of code."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, SimulationWarning, stacklevel=level)


def bad_value(value: Any, allowed: str, key: str = "") -> InputError:
    """The error for a value that is not allowed. It names the key, the value, and what is allowed."""
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 80
    return InputError(f"got {brief.repr(value)}; expected {allowed}", key)


def has_place(error: Exception, plugin: object) -> bool:
    return any(note.startswith(f"In {type(plugin).__name__},") for note in getattr(error, "__notes__", ()))


def note_place(error: Exception, plugin: object, node: str | None, time_s: float, rows: int = 1) -> None:
    """Say where a user's code failed, unless the error says so already."""
    if not has_place(error, plugin):
        call = f" in a call for {rows} rows, the first" if rows > 1 else ""
        place = f" at node {node}," if node else ""
        error.add_note(f"In {type(plugin).__name__},{call}{place} at the simulated time {time_s:.9g} s.")


def suggest(word: object, known: Iterable[object]) -> str:
    """Name the known word nearest to a misspelt one, and list the rest."""
    words = [str(each) for each in known]
    near = difflib.get_close_matches(str(word), words, n=1, cutoff=0.6)
    near = near or [each for each in words if len(str(word)) > 2 and str(word) in each][:1]
    return (f"Did you mean {near[0]!r}? " if near else "") + f"Allowed: {listing(words, most=30)}"


def listing(items: Iterable[object], most: int = 12) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
