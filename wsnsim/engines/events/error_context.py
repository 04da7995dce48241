"""Says where in the simulation a user's code failed. It reads the traceback, so a run that goes well pays nothing."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import simpy

from wsnsim.core.config.plugins import Plugin
from wsnsim.core.errors import has_place, note_place
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.medium.channel import Hop


@contextmanager
def noting_errors(ids: tuple[str, ...], env: simpy.Environment) -> Iterator[None]:
    """An error keeps its type, and gains a note with the class, the node and the time."""
    try:
        yield
    except Exception as error:
        error = _original(error)
        own, node = _users_object(error)
        if own:
            note_place(error, own, ids[node.number] if node else None, env.now / NS_PER_S)
        context = error.__context__
        try:
            raise error
        finally:
            error.__context__ = context  # raising it here would put SimPy's copy there


def lacks_place(error: Exception) -> bool:
    """Did a user's code raise it, and does it not say yet where and when?"""
    own, _ = _users_object(error)
    return own is not None and not has_place(error, own)


def _original(error: Exception) -> Exception:
    """SimPy raises a copy of a process's error, or fails to make one. The event that it was at holds the original."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        event = frame.f_locals.get("event")
        if frame.f_code is simpy.Environment.step.__code__ and event and isinstance(event.value, Exception):
            return event.value
    return error


def _users_object(error: Exception) -> tuple[Plugin | None, Node | None]:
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
