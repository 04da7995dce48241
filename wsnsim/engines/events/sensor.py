"""A sensor: it samples z = [u, d], and sends it."""

from collections.abc import Iterator

from wsnsim.engines.events.node import Node
from wsnsim.engines.events.world import Process, World
from wsnsim.sensing.sampling import ASLEEP


def sensor(world: World, node: Node) -> Process:
    until, new_packet, mortal, now = world.until, world.new_packet, world.mortal, 0
    for number, time in _instants(world, node):
        if time > now:
            now = time
            yield until(now)
        if number != ASLEEP and (not mortal or node.is_up()):
            node.packets += 1
            node.route(new_packet(node.number, number, now, node.fates))


def _instants(world: World, node: Node) -> Iterator[tuple[int, int]]:
    instants = world.scenario.timing.instants(node.stream, world.setup.grid, world.setup.duration_ns, node.true_time)
    if not (recording := world.setup.recording):
        return instants
    recorded = (recording.row[node.number] >= 0).tolist()
    return ((number if 0 <= number < len(recorded) and recorded[number] else ASLEEP, time) for number, time in instants)
