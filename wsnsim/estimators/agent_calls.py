"""Calls an agent's ``sends``, ``message`` and ``merge`` for many rows, batched or one by one."""

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.errors import InputError
from wsnsim.estimators.agent import Agent, Inbox, chooses_receivers
from wsnsim.estimators.base import state_batch_of
from wsnsim.estimators.batching import ALL, LazyTuple
from wsnsim.estimators.context import Context, Direction, asks_for_context
from wsnsim.estimators.message_format import MessageFormat
from wsnsim.estimators.row_contexts import ContextsOfFit, RowContexts
from wsnsim.estimators.states import StateBatch


class Turn(NamedTuple):
    """When the agents of a tier send or merge, and which way the messages go."""

    tier: int
    direction: Direction
    step: int  # whose exchange this is. Its time may lie in another period
    time_s: float


class AgentCalls:
    """Every array has the rows first. ``neighbors`` holds places of nodes."""

    def __init__(self, states: StateBatch, contexts: RowContexts) -> None:
        self.agent: Agent = states.estimator
        self._key = f"estimators.{self.agent.name}"
        self._states = states
        self._contexts = contexts
        self._draw_shared: set[str] = set()  # the methods that have asked for shared numbers

    def parts(self, rows: Integers) -> Iterator[Any]:
        """Indices of the rows that can share a call. Those that have diverged are in none."""
        bounded = None if self._states.all_bounded() else self._states.bounded(rows)
        for some in self._contexts.alike(rows):
            if bounded is None or bounded.all():
                yield some
            elif len(places := np.arange(len(rows))[some][bounded[some]]):
                yield places

    def sends(self, rows: Integers, neighbors: Integers, turn: Turn) -> Flags:
        def checked(flags: Any, row_shape: tuple[int, ...]) -> Flags:
            shape = (*row_shape, neighbors.shape[1])
            if np.shape(flags) != shape or (neighbors.size and np.asarray(flags).dtype != bool):
                raise InputError(f"sends gave {flags!r:.60}; expected True or False, in the shape {shape}", self._key)
            return np.array(flags, bool)

        return np.asarray(self._call("sends", rows, neighbors, turn, checked))

    def message(self, rows: Integers, neighbors: Integers, turn: Turn, pack: Callable[..., Complexes]) -> Complexes:
        return np.asarray(self._call("message", rows, neighbors, turn, pack))

    def merge(self, rows: Integers, neighbors: Integers, turn: Turn, inbox: LazyTuple) -> None:
        self._call("merge", rows, neighbors, turn, None, inbox)
        if self._draw_shared >= {"message", "merge"} and np.any(inbox.age_s >= self._contexts.period_s):
            raise InputError(
                "message and merge both draw shared numbers, but a message has come a step late, so they differ. "
                "Send what they choose in the message, or give the tier a wait_s that every delay fits in",
                self._key,
            )

    def _call(self, name: str, rows: Integers, neighbors: Integers, turn: Turn, convert: Any, *inbox: LazyTuple) -> Any:
        """The method's result is the new state, unless there is a function to ``convert`` it to an array."""
        method = getattr(self.agent, name)

        def call(state: Any, some: Any) -> tuple[Any, Any]:
            arguments = state, *(_part(each, some) for each in inbox)
            context = self._context(rows[some], neighbors[some], turn) if asks_for_context(method) else None
            try:
                result = method(*arguments, context=context) if context else method(*arguments)
            except Exception as error:
                self._contexts.note_place(error, self.agent, rows[some], turn.time_s)
                raise
            if context and context._normals.shared_count:
                self._draw_shared.add(name)
            if context and some is ALL:
                self._contexts.keep(rows, context)
            return (state, convert(result, rows[some].shape)) if convert else (result, None)

        with np.errstate(all="ignore"):  # a run that diverges is counted as such
            return self._states.apply(name, rows, call)

    def _context(self, rows: Any, neighbors: Integers, turn: Turn) -> Context:
        if rows.ndim:
            context = self._contexts.of_rows(rows, np.full(len(rows), turn.time_s))
        else:
            context = copy.copy(self._contexts.of_row(int(rows), turn.time_s))  # so that ``update`` sees none of this
        context.neighbors = neighbors.copy()
        context.direction = turn.direction
        context._normals.step = turn.step
        return context


def _part(inbox: LazyTuple, some: Any) -> LazyTuple:
    def gather(name: str) -> Any:
        whole = getattr(inbox, name)
        return {key: each[some].copy() for key, each in whole.items()} if name == "values" else whole[some].copy()

    return inbox if some is ALL else LazyTuple(Inbox, gather)


def format_of(agent: Agent, length: int, sensor_noise_variance: Reals, real: bool, way: Direction) -> MessageFormat:
    """From the message that a fresh state gives at node 0, with one neighbour."""
    key, nodes, formats = f"estimators.{agent.name}", len(sensor_noise_variance), []
    states = state_batch_of(agent)(agent, 1, length, nodes)
    calls, rows = AgentCalls(states, ContextsOfFit(sensor_noise_variance)), np.zeros(1, np.int64)
    arguments = rows, np.array([[min(1, nodes - 1)]]), Turn(0, way, 0, 0.0)

    def learn(message: Any, row_shape: tuple[int, ...]) -> Complexes:
        if not isinstance(message, Mapping):
            raise InputError(f"message gave {message!r:.60}; expected a dict of arrays", key)
        one_row = {name: np.asarray(each)[0] if row_shape and np.ndim(each) else each for name, each in message.items()}
        formats.append(MessageFormat(one_row, real, key))
        return formats[0].pack(message, row_shape)

    try:
        states.start(rows)
        if chooses_receivers(agent):
            calls.sends(*arguments)
        calls.message(*arguments, learn)
    except Exception as error:
        if isinstance(error, TypeError):
            error.add_note("A method is given a context only if its last parameter is named context.")
        error.add_note(f"To learn the size of a message, {type(agent).__name__} is asked for one right after init.")
        raise
    return formats[0]
