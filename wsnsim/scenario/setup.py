"""A scenario with its files read and its defaults filled in: what theory and the engines work from."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wsnsim.core.arrays import Integers
from wsnsim.core.rules import of_nodes
from wsnsim.core.streams import Stream
from wsnsim.core.time_grid import TimeGrid
from wsnsim.core.units import NS_PER_S
from wsnsim.estimators import Estimator
from wsnsim.scenario.files.cells import natural_order
from wsnsim.scenario.inputs import Inputs
from wsnsim.scenario.levels import Level, LinkMap, stack_levels
from wsnsim.scenario.settings import Settings
from wsnsim.sensing.clock import TrueTime, keeps_true_time, on_grid
from wsnsim.sensing.disturbances import Disturbed, Samples
from wsnsim.sensing.gaussian import GaussianSignal, Sensors
from wsnsim.sensing.own_signal import OwnSignal, draw_truth
from wsnsim.sensing.parameter_path import ParameterPath
from wsnsim.sensing.recording import RecordedSignal
from wsnsim.topology.deployment import Deployment
from wsnsim.topology.layouts import place

Source = Samples  # what ``Setup.source`` gives the engines


def steady_steps_of(steps: int) -> int:
    """The last fifth of so many steps counts as steady."""
    return max(1, steps // 5)


@dataclass(frozen=True)
class Listening:
    """The runs along whose schedules theory carries the moments of some estimators."""

    runs: range
    estimators: tuple[int, ...]  # their places
    seconds: float  # that each of these runs is guessed to take longer
    lines: float  # in each schedule, roughly
    alone: bool  # do the moments take the place of the simulated errors?

    def among(self, runs: range) -> range:
        own = self.runs
        return own[bisect_left(own, runs.start) : bisect_left(own, runs.stop)]


@dataclass(frozen=True, eq=False)  # its scenario holds it, so comparing by value would go round for ever
class Setup:
    scenario: Settings
    deployment: Deployment  # of the first run
    recording: RecordedSignal | None
    digests: dict[str, str]  # SHA-256 of each file read
    file_warnings: tuple[str, ...]  # given when the files were read
    keeps_runs: bool = False  # each run's own curve
    keeps_mean_error: bool = True  # its curve is most of a result's size
    listening: Listening | None = None

    @classmethod
    def of(cls, scenario: Settings) -> "Setup":
        inputs = Inputs(scenario.network, scenario.signal.recording, scenario.seed, scenario.tiers)
        return cls(scenario, inputs.deployment, inputs.recording, inputs.digests, tuple(inputs.warnings))

    @property
    def nodes(self) -> int:
        """The number of sensors."""
        return self.deployment.sensors

    @cached_property
    def length(self) -> int:
        """The length of the parameter."""
        scenario = self.scenario
        if scenario.signal.source:
            return len(draw_truth(scenario.signal, scenario.seed, 0, scenario.steps, self.period_ns)[0])
        return len(self.recording.data) - 1 if self.recording else len(scenario.signal.parameter or ())

    @cached_property
    def grid(self) -> TimeGrid:
        return TimeGrid(self.scenario.period_s)

    @property
    def period_ns(self) -> int:
        return self.grid.period_ns

    @property
    def duration_ns(self) -> int:
        return self.scenario.steps * self.period_ns

    @cached_property
    def samples_per_run(self) -> float:
        """Roughly: sleep, failures and the end of a recording are not counted."""
        periods_s = of_nodes(self.scenario.timing.period_s or self.scenario.period_s, self.nodes)
        return float(np.sum(self.duration_ns / NS_PER_S / periods_s))

    @property
    def drift_per_step(self) -> float:
        """The variance that each entry of the parameter gains in one period."""
        return self.scenario.signal.drift_variance_per_s * self.period_ns / NS_PER_S

    @property
    def links_redrawn_by(self) -> str | None:
        """The key that gives each run links of its own, if there is one."""
        scenario = self.scenario
        return (
            "network.redraw" if scenario.network.redraw else "link.shadowing_db" if scenario.link.shadowing_db else None
        )

    @property
    def steady_steps(self) -> int:
        return steady_steps_of(self.scenario.steps)

    @cached_property
    def step_times_ns(self) -> Integers:
        """When each step's estimate is read."""
        return np.arange(self.scenario.steps) * self.period_ns + self.grid.ns(self.scenario.fusion.deadline_s)

    @cached_property
    def levels(self) -> list[Level]:
        """The sensors' hops, then those of each tier's heads."""
        scenario = self.scenario
        sensors = Level("", scenario.link, scenario.mac, scenario.timing.delay_s, real=scenario.signal.real)
        lists_edges = self.deployment.edges is not None and not scenario.network.links_file
        return stack_levels(sensors, scenario.tiers, lists_edges)

    @property
    def theory_alone(self) -> bool:
        return bool(self.listening and self.listening.alone)

    @property
    def uses_raw_packets(self) -> bool:
        """Does some estimator take them with no alarm and no equalizer?"""
        return not all(estimator.equalized for estimator in self.scenario.estimators)

    def unbounded_levels(self, estimator: Estimator) -> list[Level]:
        """Those whose equalizers give this estimator noise of infinite variance."""
        forwarded = bool(self.scenario.tiers) or self.scenario.network.routing != "direct"  # such nodes equalize
        return [level for level in self.levels if level.link.equalizer_unbounded and (estimator.equalized or forwarded)]

    @property
    def sample_levels(self) -> list[Level]:
        """Those that carry samples. The rest carry estimates."""
        return self.levels[: 1 + sum(tier.mode == "relay" for tier in self.scenario.tiers)]

    @cached_property
    def silent(self) -> frozenset[int]:
        """The sensors that never take a sample."""
        never = of_nodes(self.scenario.timing.duty_cycle, self.nodes) == 0
        if self.recording:
            never |= self.recording.row.max(axis=1) < 0
        return frozenset(np.flatnonzero(never).tolist())

    @cached_property
    def waits_ns(self) -> list[int]:
        """For each tier, the time from sending estimates to combining them."""
        tiers = self.scenario.tiers
        slow = [
            tier.mode != "relay" and (level.delayed or not level.mac.instantaneous)
            for tier, level in zip(tiers, self.levels[1:], strict=True)
        ]
        # The other half of what is left of the period is for feedback to come back in.
        share_ns = (self.period_ns - self.grid.ns(self.scenario.fusion.deadline_s)) // (2 * max(1, sum(slow)))
        return [
            share_ns * late if tier.wait_s is None else self.grid.ns(tier.wait_s)
            for tier, late in zip(tiers, slow, strict=True)
        ]

    @cached_property
    def rank(self) -> Integers:
        """Who goes first in a tie. Listed sensors go by y and then x, or else by id, so their order plays no part."""
        ids, positions_m = self.deployment.ids, self.deployment.positions_m
        rank = np.arange(len(ids))
        if not self.scenario.network.layout:
            by_id = {name: place for place, name in enumerate(natural_order(ids))}
            coordinates = () if positions_m is None else positions_m[: self.nodes].T
            rank[np.lexsort([[by_id[name] for name in ids[: self.nodes]], *coordinates])] = np.arange(self.nodes)
        return rank

    def frame_bytes(self, level: Level) -> int:
        return level.payload_bytes(self.length) + level.mac.overhead_bytes

    def clock(self, node: int, stream: Stream) -> TrueTime | None:
        """Of a sensor or a dedicated head. None for one that keeps true time."""
        clock = self.scenario.timing.clock
        if keeps_true_time(clock):
            return None
        try:
            true_time = on_grid(clock, self.grid).start(node, stream.generator("clock"))
            if node >= self.nodes:
                true_time(0)
        except LookupError:
            if node < self.nodes:
                raise
            return None  # a user's clock with a list for the sensors alone; a warning says so
        return true_time

    def deployment_in(self, run: int) -> Deployment:
        network, positions = self.scenario.network, self.deployment.positions_m
        if not network.redraw or positions is None:
            return self.deployment
        sensors = place(network, self.nodes, self.scenario.seed, run, self.deployment.has_sink)
        return replace(self.deployment, positions_m=np.vstack([sensors, positions[self.nodes :]]))

    def link_maps(self, run: int) -> list[LinkMap]:
        deployment, duration_s = self.deployment_in(run), self.duration_ns / NS_PER_S
        return [LinkMap(level, deployment, self.scenario.seed, run, duration_s) for level in self.levels]

    @cached_property
    def _sensors(self) -> Sensors:
        return Sensors.of(self.scenario.signal, self.nodes)

    def source(self, runs: range) -> Source:
        if self.recording:
            return self.recording
        signal, seed, steps = self.scenario.signal, self.scenario.seed, self.scenario.steps
        clean: Source
        if signal.source:
            clean = OwnSignal(signal, seed, runs, steps, self.period_ns, self.length, self.deployment.ids[: self.nodes])
        else:
            clean = GaussianSignal(signal, seed, self._sensors, ParameterPath(signal, seed, runs, self.grid, steps))
        disturbed = signal.impulses or np.any(signal.regressor_noise_variance)
        return Disturbed(clean, signal, seed, self.nodes) if disturbed else clean
