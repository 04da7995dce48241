"""Makes the messages that carry estimates."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from wsnsim.core.arrays import Complexes
from wsnsim.core.random.streams import one_by_one
from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Message
from wsnsim.engines.events.base.scheduling import ProcessGenerator
from wsnsim.engines.events.estimation.buffered import BufferedEstimation


def numbered_noise(context: RunContext, node: Node, purpose: str, repeats: int) -> Iterator[tuple[int, Complexes]]:
    """The number and the noise draw of each of a node's messages."""

    def block(first: int, count: int) -> Iterator[Complexes]:
        numbers = np.arange(first, first + count)
        return iter(context.noise_draws(purpose, node.stream.node, numbers, context.setup.length, repeats))

    return enumerate(one_by_one(block, max(1, min(64, 512 // context.setup.data_sets))))


class MessageFactory:
    """Numbers the messages of each node, which may be head in several tiers, and gathers one instant's feedback."""

    def __init__(self, context: RunContext, estimation: BufferedEstimation) -> None:
        self._env = context.env
        self._estimation = estimation
        self._feedback: list[tuple[int, Message, Callable[[], None] | None]] = []
        repeats = len(context.setup.scenario.estimators)  # every estimator's estimate meets the same noise
        self._draws_of = functools.cache(lambda node: numbered_noise(context, node, "message-noise", repeats))

    def new_message(self, node: Node, values: Complexes) -> Message:
        number, noise_draw = next(self._draws_of(node))
        return Message(node.number, number, self._env.now, values.copy(), noise_draw, 1.0)

    def adopt_soon(self, row: int, message: Message, then: Callable[[], None] | None) -> None:
        """Have the row go on from the message, after all else that arrives at this instant, and call ``then``."""
        if not self._feedback:
            self._env.process(self._adopt())
        self._feedback.append((row, message, then))

    def _adopt(self) -> ProcessGenerator:
        yield self._env.timeout(0)
        arrived, self._feedback = self._feedback, []
        rows, messages, sequels = zip(*arrived, strict=True)
        if len(set(rows)) == len(rows) and not any(sequels):  # so their order plays no part
            self._estimation.adopt(rows, messages)
            return
        for row, message, then in arrived:
            self._estimation.adopt([row], [message])
            if then:
                then()
