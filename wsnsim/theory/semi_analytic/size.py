"""The size of a schedule, and about what semi-analytic theory costs on it."""

from wsnsim.core import limits
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup


class ScheduleSize:
    """A rough guess from the network as it starts. Only ``heads`` is exact."""

    def __init__(self, setup: Setup, snapshot: Snapshot) -> None:
        scenario, steps, signal = setup.scenario, setup.scenario.steps, setup.scenario.signal
        self.length = setup.length
        self.heads = heads = max(1, sum(map(len, snapshot.plan.heads)))  # in a star, the sink
        packets = setup.samples_per_run * len(setup.sample_levels)
        self.updates = packets if scenario.fusion.policy == "on-arrival" else min(packets, steps * (heads + 1))
        cooperating = {place + 1: tier for place, tier in enumerate(scenario.tiers) if tier.mode != "relay"}
        hops = sum(1 / cooperating[level].every for _, _, level, _ in snapshot.links if level in cooperating)
        self.terms = (1.3 * hops + heads * bool(hops)) * steps
        times = steps if setup.samples_on_the_period else steps + setup.samples_per_run
        self.drift_times = times if signal.drift_variance_per_s else 0
        self.blocks = heads * (2 if cooperating else 1) + 2 * self.drift_times / steps  # in use at once
        alike = len(signal.covariances(setup.nodes)[0]) == 1 and self.drift_times <= steps
        self.pools = self.updates if alike else packets  # of packets that share R and w°
        self.lines = packets + self.terms + steps * (heads + 1) + self.drift_times

    def excess(self) -> str | None:
        """A note on the limit that the schedule is past, if there is one."""
        if self.heads * self.length > limits.MOMENT_ENTRIES:
            return (
                f"Semi-analytic theory is limited to {limits.MOMENT_ENTRIES:,} for heads × parameter length; "
                f"this has {self.heads:,} × {self.length}."
            )
        if self.lines > limits.SCHEDULE_LINES:
            return (
                f"Semi-analytic theory is limited to {limits.SCHEDULE_LINES:,} packets, messages and readings in a "
                f"run; this has about {self.lines:.2g}."
            )
        return None

    def seconds(self, estimators: int, engine: str) -> float:
        """The time that theory on one run's schedule adds, on the scale of the engines' own guesses."""
        length, width = self.length, self.blocks * self.length
        products = length * width * (self.updates * (length + 2) + self.terms + 3 * self.drift_times)
        products += self.pools * length**2 * (3 + width * bool(self.drift_times))
        each = 1.2e-9 * products + 2e-7 * self.updates + 3e-8 * self.lines
        return estimators * each + self.lines * (5e-7 if engine == "events" else 1.5e-7) + 5e-4
