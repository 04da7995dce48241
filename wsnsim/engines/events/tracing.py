"""Records each packet and frame of a run. It draws no number and schedules no event."""

from typing import Any

from wsnsim.engines.events.packet import Message, Packet
from wsnsim.radio import fates


class _Traced(Packet):
    record: dict[str, Any]
    env: Any

    def arrive(self) -> None:
        self.record["arrived_ns"] = self.env.now

    def end(self, fate: int) -> None:
        super().end(fate)
        self.record |= {"ended_ns": self.env.now, "fate": fates.FATES[fate], "hops": len(self.hops)}


class _TracedMessage(_Traced, Message):
    pass


class Tracer:
    def __init__(self, env: Any) -> None:
        self._env = env
        self.packets: list[dict[str, Any]] = []
        self.frames: list[dict[str, Any]] = []

    def new_packet(self, node: int, number: int, now: int, counts: list[int]) -> Any:
        return self._follow(_Traced(node, number, now, counts), "sample")

    def new_message(self, node: int, number: int, now: int, counts: list[int]) -> Any:
        return self._follow(_TracedMessage(node, number, now, counts), "estimate")

    def _follow(self, packet: _Traced, kind: str) -> _Traced:
        packet.env = self._env
        packet.record = {
            "packet": len(self.packets),
            "kind": kind,
            "node": packet.node,
            "number": packet.number,
        }
        packet.record |= {"sampled_ns": packet.sampled_ns, "transmissions": 0}
        self.packets.append(packet.record)
        return packet

    def frame(
        self, packet: Packet, sender: int, receiver: int, start_ns: int, outcome: int, kind: str = "data"
    ) -> None:
        """A frame that ends now."""
        assert isinstance(packet, _Traced)
        packet.record["transmissions"] += kind == "data"
        ends = {"packet": packet.record["packet"], "kind": kind, "sender": sender, "receiver": receiver}
        result = "received" if outcome == fates.USED else fates.FATES[outcome]
        self.frames.append(ends | {"start_ns": start_ns, "end_ns": self._env.now, "outcome": result})
