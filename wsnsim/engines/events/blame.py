"""Says where in the simulation a user's code failed. It reads the traceback, so a run that goes well pays nothing."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from wsnsim.core.plugins import Plugin
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.medium.channel import Hop
from wsnsim.engines.events.node import Node


@contextmanager
def blaming(ids: tuple[str, ...], now: Callable[[], int]) -> Iterator[None]:
    """An error keeps its type, and gains a note with the class, the node and the time."""
    try:
        yield
    except Exception as error:
        error = _original(error)
        own, node = _culprit(error)
        if own:
            place = f" at node {ids[node.number]}," if node else ""
            error.add_note(f"In {type(own).__name__},{place} at the simulated time {now() / NS_PER_S:.9g} s.")
        raise error from error.__cause__


def is_a_users(error: Exception) -> bool:
    return _culprit(error)[0] is not None


def _original(error: Exception) -> Exception:
    """SimPy raises a copy from each process that an error passes through; the first has the traceback."""
    cause = error.__cause__
    if type(cause) is not type(error) or list(map(id, cause.args)) != list(map(id, error.args)):
        return error
    error.__cause__ = None  # the copy becomes the original's context, and a circle could not be pickled
    return _original(cause)


def _culprit(error: Exception) -> tuple[Plugin | None, Node | None]:
    """The innermost object of a user's class, and the node that the engine was then working for."""
    own, own_node, node = None, None, None
    for frame, _ in traceback.walk_tb(error.__traceback__):
        holder = frame.f_locals.get("self")
        if isinstance(holder, Plugin):
            if not holder.built_in():
                own, own_node = holder, node
        elif isinstance(hop := frame.f_locals.get("hop"), Hop):
            node = hop.sender
        elif frame.f_globals.get("__name__", "").startswith("wsnsim.engines."):
            held = (frame.f_locals.get("node"), getattr(holder, "node", None), getattr(holder, "_node", None))
            node = next((each for each in held if isinstance(each, Node)), node)
    return own, own_node
