"""The schedule by which heads exchange estimates."""

import functools
from collections.abc import Iterator

from wsnsim.engines.events.estimates import Estimates
from wsnsim.engines.events.hierarchy.head import Head
from wsnsim.engines.events.hierarchy.office import Office
from wsnsim.engines.events.node import Node
from wsnsim.engines.events.scheduling import COOPERATE, PREPARE, At, Environment, Process
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.tier import Tier


class Cooperation:
    def __init__(self, env: Environment, setup: Setup, office: Office, estimates: Estimates) -> None:
        self._env = env
        self._setup = setup
        self._tiers = setup.scenario.tiers
        self._office = office
        self._estimates = estimates
        self._report_times_of = functools.cache(_report_times)

    def run(self) -> Process:
        top = self._tiers[-1]
        early = top.mode == "diffusion" and top.order != "adapt-then-combine"
        return self._before_updates(len(self._tiers) - 1) if early else self._after_updates()

    def _before_updates(self, place: int) -> Process:
        """Agents send, wait, and combine as their update is due. In consensus the update does not see the result."""
        env, tier = self._env, self._tiers[place]
        for step, time_ns in enumerate(self._setup.step_times_ns.tolist()):
            if (sending_ns := time_ns - self._setup.waits_ns[place]) < 0:
                continue
            yield At(env, sending_ns, PREPARE)
            if (step + 1) % tier.every == 0:
                self._send(place)
            yield At(env, time_ns, PREPARE)
            heads = [head for head in self._combining(place) if head.unread]
            if tier.order == "combine-then-adapt":
                for head in heads:
                    head.combine(place, diffusion=True)
                continue
            pulls = {head: pull for head in heads if (pull := head.pull(place)) is not None}
            yield At(env, time_ns, COOPERATE)
            for head, pull in pulls.items():
                head.adopt(self._estimates.current(head.row) + pull, "pull")

    def _after_updates(self) -> Process:
        """From the bottom up, each tier sends, waits, and has what arrived combined. So one step reaches the sink."""
        env = self._env
        for step, time_ns in enumerate(self._setup.step_times_ns.tolist()):
            yield At(env, time_ns, COOPERATE)
            for place, tier in enumerate(self._tiers):
                if tier.mode == "relay":
                    continue
                if (step + 1) % tier.every == 0:
                    self._send(place)
                yield At(env, env.now + self._setup.waits_ns[place], COOPERATE)
                for head in self._combining(place):
                    if head.unread:
                        head.combine(place, diffusion=tier.mode == "diffusion")

    def _send(self, place: int) -> None:
        # Heads that contend for a channel would all collide if they sent at the same instant.
        contending = self._setup.levels[place + 1].mac.reception != "always"
        spread_ns = self._setup.waits_ns[place] // 2 if contending else 0
        for head in self._office.heads[place].values():
            if spread_ns:
                self._env.process(self._report_later(head, self._tiers[place], spread_ns))
            else:
                self._report(head, self._tiers[place])

    def _report(self, head: Head, tier: Tier) -> None:
        if tier.mode == "diffusion":
            head.tell_neighbors()
        # With no data and no feedback, a head's estimate is a zero that would pull the average down for ever.
        elif tier.feedback or (head.reports and self._estimates.information(head.row)):
            head.send([head.uplink])

    def _report_later(self, head: Head, tier: Tier, spread_ns: int) -> Process:
        yield self._env.timeout(int(next(self._report_times_of(head.node)) * spread_ns))
        self._report(head, tier)

    def _combining(self, place: int) -> list[Head]:
        """Who combines the estimates of this tier's heads."""
        heads = self._office.heads
        if not heads[place] and place and self._tiers[place - 1].mode == "combine":
            return []  # what the sink has is from a tier below, whose combiner it waits for
        above = place if self._tiers[place].mode == "diffusion" else place + 1
        if above < len(heads) and heads[above]:
            return list(heads[above].values())
        return [self._office.sink]


def _report_times(node: Node) -> Iterator[float]:
    return node.stream.uniforms("report-times")
