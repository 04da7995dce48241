"""When heads send their estimates, and when they combine them."""

import functools
from collections.abc import Sequence

from wsnsim.engines.events.base.context import RunContext
from wsnsim.engines.events.base.scheduling import COOPERATE, PREPARE, At, ProcessGenerator
from wsnsim.engines.events.estimation.arrivals import HeldReports
from wsnsim.engines.events.estimation.buffered import BufferedEstimation, SentEstimates
from wsnsim.engines.events.hierarchy.head import Head
from wsnsim.engines.events.hierarchy.registry import HeadRegistry
from wsnsim.scenario.keys.tier import Tier


class ExchangeProcess:
    def __init__(self, context: RunContext, registry: HeadRegistry, estimation: BufferedEstimation) -> None:
        self._env = context.env
        self._setup = context.setup
        self._tiers = context.setup.scenario.tiers
        self._registry = registry
        self._estimation = estimation
        self._report_times_of = functools.cache(lambda node: node.stream.uniforms("report-times"))

    def run(self) -> ProcessGenerator:
        top = self._tiers[-1]
        early = top.mode == "diffusion" and top.order != "adapt-then-combine"
        return self._before_updates(len(self._tiers) - 1) if early else self._after_updates()

    def _before_updates(self, tier: int) -> ProcessGenerator:
        """Agents send, wait, and combine as their update is due. In consensus the update does not see the result."""
        env, settings = self._env, self._tiers[tier]
        for step, time_ns in enumerate(self._setup.step_times_ns.tolist()):
            if (sending_ns := time_ns - self._setup.waits_ns[tier]) < 0:
                continue
            yield At(env, sending_ns, PREPARE)
            if (step + 1) % settings.every == 0:
                self._send(tier)
            yield At(env, time_ns, PREPARE)
            if held := self._held(tier, self._combining(tier)):
                if settings.order == "consensus":
                    yield At(env, time_ns, COOPERATE)
                self._estimation.combine(tier, held, env.now)

    def _after_updates(self) -> ProcessGenerator:
        """From the bottom up, each tier sends, waits, and has what arrived combined. So one step reaches the sink."""
        env = self._env
        for step, time_ns in enumerate(self._setup.step_times_ns.tolist()):
            yield At(env, time_ns, COOPERATE)
            for tier, settings in enumerate(self._tiers):
                if settings.mode == "relay":
                    continue
                if (step + 1) % settings.every == 0:
                    self._send(tier)
                yield At(env, env.now + self._setup.waits_ns[tier], COOPERATE)
                self._combine(tier)

    def _combine(self, tier: int) -> None:
        """All heads at once; but feedback spends others' batteries, so heads that send it take turns."""
        heads = self._combining(tier)
        for group in [[head] for head in heads] if any(head.downlinks for head in heads) else [heads]:
            if held := self._held(tier, group):
                self._estimation.combine(tier, held, self._env.now)
                group[0].feed_back()

    def _held(self, tier: int, heads: Sequence[Head]) -> list[HeldReports]:
        """The reports that each head would combine. Heads with no new report are left out."""
        heads = [head for head in heads if head.unread]
        own: Sequence[SentEstimates | None] = [None] * len(heads)
        if heads and self._tiers[tier].mode == "diffusion":
            own = self._estimation.send([head.row for head in heads])
        return [held for held in map(Head.reports_to_combine, heads, own) if held]

    def _send(self, tier: int) -> None:
        # Heads that contend for a channel would all collide if they sent at the same instant.
        spread_ns = self._setup.waits_ns[tier] // 2 if self._setup.levels[tier + 1].shares_channel else 0
        heads, settings = list(self._registry.heads[tier].values()), self._tiers[tier]
        if spread_ns:
            for head in heads:
                self._env.process(self._report_later(head, settings, spread_ns))
        elif heads:
            self._report(heads, settings)

    def _report(self, heads: Sequence[Head], settings: Tier) -> None:
        for head, estimates in zip(heads, self._estimation.send([head.row for head in heads]), strict=True):
            if settings.mode == "diffusion":
                head.tell_neighbors(estimates)
            # With no data and no feedback, a head's estimate is a zero that would pull the average down for ever.
            elif settings.feedback or (head.reports and estimates.information):
                head.send([head.uplink], estimates)

    def _report_later(self, head: Head, settings: Tier, spread_ns: int) -> ProcessGenerator:
        yield self._env.timeout(int(next(self._report_times_of(head.node)) * spread_ns))
        self._report([head], settings)

    def _combining(self, tier: int) -> list[Head]:
        """Who combines the estimates of this tier's heads."""
        heads = self._registry.heads
        if not heads[tier] and tier and self._tiers[tier - 1].mode == "combine":
            return []  # what the sink has is from a tier below, whose combiner it waits for
        above = tier if self._tiers[tier].mode == "diffusion" else tier + 1
        if above < len(heads) and heads[above]:
            return list(heads[above].values())
        return [self._registry.sink]
