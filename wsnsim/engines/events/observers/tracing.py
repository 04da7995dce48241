"""Records each packet and frame of a run. It draws no number and schedules no event."""

from typing import Any

from wsnsim.engines.events.base.packet import Header, Packet
from wsnsim.engines.events.base.scheduling import Environment
from wsnsim.radio import fates


class Tracer:
    def __init__(self, env: Environment) -> None:
        self.frames: list[dict[str, Any]] = []
        self._env = env
        self.packets: dict[tuple[str, int, int, int], dict[str, Any]] = {}

    def _record(self, packet: Packet) -> dict[str, Any]:
        return self.packets[packet.kind, packet.node, packet.number, packet.neighbor]

    def on_sampled(self, packet: Packet) -> None:
        self.packets[packet.kind, packet.node, packet.number, packet.neighbor] = {
            "packet": len(self.packets),
            "kind": packet.kind,
            "node": packet.node,
            "number": packet.number,
            "sampled_ns": packet.sampled_ns,
            "transmissions": 0,
        }

    def on_delivered(self, packet: Packet) -> None:
        self._record(packet)["arrived_ns"] = self._env.now

    on_estimate_sent = on_sampled
    on_estimate_delivered = on_delivered

    def on_ended(self, packet: Packet, fate: int) -> None:
        self._record(packet).update(ended_ns=self._env.now, fate=fates.FATES[fate], hops=len(packet.fades))

    def on_frame_ended(self, packet: Packet, header: Header, start_ns: int, fate: int) -> None:
        record = self._record(packet)
        record["transmissions"] += header.kind != "ack"
        frame = {
            "packet": record["packet"],
            "kind": header.kind,
            "sender": header.sender,
            "receiver": header.receiver,
            "start_ns": start_ns,
            "end_ns": self._env.now,
            "outcome": "received" if fate == fates.USED else fates.FATES[fate],
        }
        self.frames.append(frame)
