"""The schedule by which heads exchange estimates."""

from wsnsim.engines.events.head import Head, add_link_noise
from wsnsim.engines.events.hierarchy import Hierarchy
from wsnsim.engines.events.order import COOPERATE, At
from wsnsim.engines.events.world import Process, World
from wsnsim.scenario.tier import Tier


def cooperate(world: World, hierarchy: Hierarchy) -> Process:
    """From the bottom up, each tier sends, waits, and has what arrived combined. So one step reaches the sink."""
    env, setup = world.env, world.setup
    for step, time_ns in enumerate(setup.step_times_ns.tolist()):
        yield At(env, time_ns, COOPERATE)
        for place, (tier, wait_ns) in enumerate(zip(world.scenario.tiers, setup.waits_ns, strict=True)):
            if tier.mode == "relay":
                continue
            heads, diffusion = hierarchy.heads[place], tier.mode == "diffusion"
            if (step + 1) % tier.every == 0:
                # Heads that contend for a channel would all collide if they sent at the same instant.
                spread_ns = 0 if setup.levels[place + 1].mac.reception == "always" else wait_ns // 2
                for head in heads.values():
                    if spread_ns:
                        env.process(_report_later(world, head, tier, spread_ns))
                    else:
                        _report(world, head, tier)
            yield At(env, env.now + wait_ns, COOPERATE)

            above = hierarchy.heads[place + 1] if place + 1 < len(hierarchy.heads) else {}
            combining = list((heads if diffusion else above).values()) or [hierarchy.sink]
            if not heads and place and world.scenario.tiers[place - 1].mode == "combine":
                continue  # what the sink has is from a tier below, whose combiner it waits for
            add_link_noise(world, (message for center in combining for message in center.unread))
            for center in combining:
                if center.unread:
                    center.combine(tier.combiner, diffusion)


def _report(world: World, head: Head, tier: Tier) -> None:
    if tier.mode == "diffusion":
        head.send(head.neighbor_links)
        return
    world.backlog.settle()
    # With no data and no feedback, a head's estimate is a zero that would pull the average down for ever.
    if tier.feedback or (head.reports and world.backlog.information[head.row]):
        head.send([head.uplink])


def _report_later(world: World, head: Head, tier: Tier, spread_ns: int) -> Process:
    yield world.env.timeout(int(next(head.node.report_times) * spread_ns))
    _report(world, head, tier)
