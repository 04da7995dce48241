"""Makes the messages that carry estimates."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.core.streams import one_by_one
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.packet import Message
from wsnsim.engines.events.scheduling import Environment, Process
from wsnsim.scenario.setup import Setup

Adopt = Callable[[Complexes, Message], None]


def noise_draws(setup: Setup, node: Node, purpose: str, repeats: int) -> Iterator[tuple[int, Complexes]]:
    """The number and the noise draw of each of a node's messages."""

    def block(first: int, count: int) -> Iterator[Complexes]:
        draws = setup.scenario.signal.as_values(node.stream.normals(purpose, first, count, setup.length)).T
        return iter(np.tile(draws, repeats).copy())

    return enumerate(one_by_one(block, 64))


class Post:
    """What the heads of a run share: it numbers each node's messages, and gathers the feedback of one instant."""

    def __init__(self, env: Environment, setup: Setup) -> None:
        self._env = env
        self._length = setup.length
        self._estimators = len(setup.scenario.estimators)
        self._feedback: list[tuple[Adopt, Message]] = []
        # Every estimator's estimate meets the same noise.
        self._draws_of = functools.cache(lambda node: noise_draws(setup, node, "message-noise", self._estimators))

    def new_message(self, node: Node, estimates: Complexes) -> Message:
        number, noise_draw = next(self._draws_of(node))
        return Message(node.number, number, self._env.now, estimates.flatten(), noise_draw, 1.0)

    def estimates_in(self, messages: Sequence[Message]) -> Complexes:
        return np.array([message.values for message in messages]).reshape(-1, self._estimators, self._length)

    def adopt_soon(self, adopt: Adopt, message: Message) -> None:
        """After all else that arrives at this instant."""
        if not self._feedback:
            self._env.process(self._adopt())
        self._feedback.append((adopt, message))

    def _adopt(self) -> Process:
        yield self._env.timeout(0)
        arrived, self._feedback = self._feedback, []
        for adopt, message in arrived:
            adopt(message.values.reshape(self._estimators, self._length), message)
