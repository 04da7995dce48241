"""The messages that have reached a head from its peers, and wait to be combined."""

from wsnsim.engines.events.base.hooks import Hooks
from wsnsim.engines.events.base.node import Node
from wsnsim.engines.events.base.packet import Message
from wsnsim.radio import fates


class Mailbox:
    def __init__(self, node: Node, hooks: Hooks) -> None:
        self.peers: dict[int, int] = {}  # their rows, and in diffusion their degrees
        self.unread: list[Message] = []
        self.latest: dict[int, Message] = {}  # by the sender's row
        self._newest: dict[int, int] = {}  # the number of each row's newest message, even if that row has left
        self._node = node
        self._hooks = hooks

    def read(self, level: int) -> dict[int, Message]:
        """Keep the newest message from each peer, and return those that are new. They came by this level's links."""
        fresh: dict[int, Message] = {}
        for message in self.unread:
            newest = self._newest[message.row] = max(message.number, self._newest.get(message.row, 0))
            if message.row not in self.peers:
                self._hooks.ended(message, fates.NO_ROUTE)
            elif message.number < newest:
                self._hooks.ended(message, fates.STALE)
            else:
                if message.row in fresh:
                    self._hooks.ended(fresh[message.row], fates.STALE)
                fresh[message.row] = message
        self.unread = []
        self._hooks.fusing(self._node, len(fresh), level)
        fate = fates.USED if self._node.up else fates.NODE_DOWN
        for message in fresh.values():
            self._hooks.ended(message, fate)
        self.latest |= fresh
        return fresh
