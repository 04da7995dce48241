"""A scenario with its files read and its defaults filled in: what theory and the engines work from."""

from bisect import bisect_left
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wsnsim.core.arrays import Complexes, Flags, Integers, Reals
from wsnsim.core.config.marks import Permits
from wsnsim.core.config.rules import of_nodes
from wsnsim.core.random.streams import Cells, Stream
from wsnsim.core.time_grid import TimeGrid
from wsnsim.core.units import NS_PER_S
from wsnsim.estimators import Estimator
from wsnsim.files.tables.cells import natural_order
from wsnsim.scenario.declarations import declarations
from wsnsim.scenario.inputs import Inputs
from wsnsim.scenario.keys.settings import Settings
from wsnsim.scenario.levels import Level, LinkMap, stack_levels
from wsnsim.sensing.clock import TrueTime, keeps_true_time, on_grid
from wsnsim.sensing.disturbances import Disturbed
from wsnsim.sensing.gaussian import GaussianSignal, SensorStatistics
from wsnsim.sensing.own_signal import OwnSignal, draw_truth
from wsnsim.sensing.parameter_path import ParameterPath
from wsnsim.sensing.recording import RecordedSignal
from wsnsim.sensing.source import SampleSource
from wsnsim.topology.deployment import Deployment
from wsnsim.topology.layouts import lay_out

_FIRST_SAMPLES = 16  # of each sensor, which tell whether a user's source is real
_TRUTHS_IN_A_BLOCK = 2**18  # numbers, over all of a run's sets of data


def steady_steps_of(steps: int) -> int:
    """How many of a curve's last steps count as the steady state: a fifth."""
    return max(1, steps // 5)


@dataclass(frozen=True)
class TheoryPlan:
    """Which runs and estimators a study also computes the semi-analytic theory for."""

    runs: range
    estimators: tuple[int, ...]  # their indices in the scenario
    seconds: float  # the extra time that theory is guessed to take in each run
    lines: float  # in each schedule, roughly
    alone: bool  # do the moments take the place of the simulated errors?

    def among(self, runs: range) -> range:
        own = self.runs
        return own[bisect_left(own, runs.start) : bisect_left(own, runs.stop)]


@dataclass(frozen=True, eq=False)  # its scenario holds it, so comparing by value would go round for ever
class Setup:
    """What follows from a scenario and its files. The fields with defaults are set by the study that runs it."""

    scenario: Settings
    deployment: Deployment  # of the first run
    recording: RecordedSignal | None
    digests: dict[str, str]  # SHA-256 of each file read
    file_warnings: tuple[str, ...]  # given when the files were read
    keeps_runs: bool = False  # whether to keep each run's own curve
    keeps_mean_error: bool = True  # whether to keep the mean error's curve, most of a result's size
    theory_plan: TheoryPlan | None = None
    data_sets: int = 1  # in each run: ``data_draws``, if the scenario permits it
    steered: frozenset[str] | None = None  # the keys that processes set; None until the runs have shown it

    @classmethod
    def of(cls, scenario: Settings) -> "Setup":
        recording, outages = scenario.signal.recording, scenario.timing.outages
        inputs = Inputs(scenario.network, recording, scenario.seed, scenario.tiers, outages)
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
    def real_entries(self) -> Flags:
        """Which entries of z = [u, d] a recording or a source supplies as real numbers to a quantizer.

        Zero is not one of a quantizer's levels, so it must not round the imaginary parts of those entries.
        """
        scenario = self.scenario
        if any(link and link.quantizer for link in (scenario.link, *(tier.link for tier in scenario.tiers))):
            if self.recording:
                return np.asarray(~self.recording.data.imag.any(axis=1))
            if scenario.signal.source:
                with suppress(Exception):  # the run meets a source's error again, and can say when
                    return np.asarray(~self._first_samples().imag.any(axis=1))
        return np.zeros(2, bool)

    def _first_samples(self) -> Complexes:
        """A few samples of a user's source, spread over the run's time, with no complex noise added."""
        scenario, ids = self.scenario, self.deployment.ids[: self.nodes]
        signal, count = scenario.signal.found_real(True), min(scenario.steps, _FIRST_SAMPLES)
        source = OwnSignal(signal, scenario.seed, range(1), scenario.steps, self.period_ns, self.length, ids)
        cells = Cells.of(0, np.arange(self.nodes)[:, None], np.arange(count))
        steps = np.linspace(0, scenario.steps - 1, count).astype(np.int64)
        return source.sample(cells, steps[cells.number] * self.period_ns)

    @cached_property
    def time_grid(self) -> TimeGrid:
        return TimeGrid(self.scenario.period_s)

    @property
    def period_ns(self) -> int:
        return self.time_grid.period_ns

    @property
    def duration_ns(self) -> int:
        return self.scenario.steps * self.period_ns

    @cached_property
    def samples_per_run(self) -> float:
        """How many samples all sensors take, if none sleeps, fails or reaches the end of a recording."""
        periods_s = of_nodes(self.scenario.timing.period_s or self.scenario.period_s, self.nodes)
        return float(np.sum(self.duration_ns / NS_PER_S / periods_s))

    def samples_taken(self, steps: range) -> Flags:
        """In a synchronous run: whether each sensor has a sample, shaped (steps, sensors)."""
        if not self.recording:
            return np.ones((len(steps), self.nodes), bool)
        rows = self.recording.row[:, steps.start : steps.stop].T
        return np.pad(rows >= 0, ((0, len(steps) - len(rows)), (0, 0)))

    @property
    def drift_per_step(self) -> float:
        """The variance that each entry of the parameter gains in one period."""
        return self.scenario.signal.drift_variance_per_s * self.period_ns / NS_PER_S

    @cached_property
    def permits(self) -> list[tuple[str, Permits]]:
        """What each key and kind in force permits, apart from the estimators."""
        return list(declarations(self.scenario, self))

    @property
    def links_redrawn_by(self) -> str | None:
        """The key that gives each run links of its own, if there is one."""
        return next((key for key, permits in self.permits if permits.per_run == "links"), None)

    @property
    def samples_on_the_period(self) -> bool:
        """Is every sample taken at the very start of some period?"""
        timing = self.scenario.timing
        if timing.sampling != "periodic" or isinstance(timing.offset_s, str):
            return False
        spans_s = np.unique(np.append(timing.period_s or 0.0, timing.offset_s)).tolist()
        whole = all(self.time_grid.exact_ns(span_s) % self.period_ns == 0 for span_s in spans_s)
        return whole and keeps_true_time(timing.clock) and not np.any(timing.jitter_s)

    @property
    def forwards(self) -> bool:
        """Do any nodes pass on what they receive: heads, or the nodes on a route?"""
        return bool(self.scenario.tiers) or self.scenario.network.routing != "direct"

    @cached_property
    def shares_samples(self) -> bool:
        return any(tier.share_samples for tier in self.scenario.tiers)

    @property
    def steady_steps(self) -> int:
        return steady_steps_of(self.scenario.steps)

    @cached_property
    def step_times_ns(self) -> Integers:
        """When each step's estimate is read."""
        return np.arange(self.scenario.steps) * self.period_ns + self.time_grid.ns(self.scenario.fusion.deadline_s)

    @cached_property
    def levels(self) -> list[Level]:
        """The sensors' hops, then those of each tier's heads."""
        scenario = self.scenario
        sensors = Level("", scenario.link, scenario.mac, scenario.timing.delay_s, real=scenario.signal.real)
        if self.real_entries[:-1].all() and not np.any(scenario.signal.regressor_noise_variance):
            sensors = replace(sensors, real_regressors=True)
        lists_edges = self.deployment.edges is not None and not scenario.network.links_file
        return stack_levels(sensors, scenario.tiers, lists_edges)

    @property
    def theory_alone(self) -> bool:
        return bool(self.theory_plan and self.theory_plan.alone)

    @cached_property
    def sensor_noise_variance(self) -> Reals:
        """The variance of each sensor's measurement noise, with the power of any impulses."""
        variance = self.scenario.signal.noise_power(self.nodes)
        variance.flags.writeable = False  # users' code is given it
        return variance

    @cached_property
    def rounds_samples(self) -> bool:
        return any(level.rounding for level in self.sample_levels)

    @cached_property
    def packets_carry_values(self) -> bool:
        """With many sets of data, a sample's values are drawn only when it is used, wherever that can be done."""
        return self.data_sets == 1 or self.rounds_samples or bool(self.scenario.signal.source)

    @cached_property
    def rounds_anything(self) -> bool:
        return any(level.rounding for level in self.levels)

    @cached_property
    def misestimates_gains(self) -> bool:
        """May an equalizer's â differ from the link's a?"""
        return any(np.any(level.link.estimation_error_variance) for level in self.levels)

    @property
    def uses_raw_packets(self) -> bool:
        """Does some estimator take packets with no alarm and no equalizer?"""
        return not all(estimator.equalized for estimator in self.scenario.estimators)

    def unbounded_levels(self, estimator: Estimator) -> list[Level]:
        """The levels whose equalizers give this estimator noise of infinite variance."""
        equalized = estimator.equalized or self.forwards  # nodes that forward always equalize
        return [level for level in self.levels if level.link.equalizer_unbounded and equalized]

    @property
    def sample_levels(self) -> list[Level]:
        """The levels that carry samples. The rest carry estimates."""
        return self.levels[: 1 + sum(tier.mode == "relay" for tier in self.scenario.tiers)]

    def may_steer(self, key: str) -> bool:
        """Whether a process may set this key, or after the runs, whether one did."""
        return bool(self.scenario.processes) if self.steered is None else key in self.steered

    @cached_property
    def leader(self) -> int:
        """The index of the estimator whose estimate senders are given."""
        names = [estimator.name for estimator in self.scenario.estimators]
        return names.index(self.scenario.fusion.broadcast_estimator or names[0])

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
        slow = [tier.mode != "relay" and level.takes_time for tier, level in zip(tiers, self.levels[1:], strict=True)]
        # The other half of what is left of the period is for feedback to come back in.
        share_ns = (self.period_ns - self.time_grid.ns(self.scenario.fusion.deadline_s)) // (2 * max(1, sum(slow)))
        return [
            share_ns * late if tier.wait_s is None else self.time_grid.ns(tier.wait_s)
            for tier, late in zip(tiers, slow, strict=True)
        ]

    @cached_property
    def rank(self) -> Integers:
        """Each node's priority in a tie. Listed sensors rank by y, x and id, so the list's order plays no part."""
        ids, positions_m = self.deployment.ids, self.deployment.positions_m
        rank = np.arange(len(ids))
        if not self.scenario.network.layout:
            by_id = {name: index for index, name in enumerate(natural_order(ids))}
            coordinates = () if positions_m is None else positions_m[: self.nodes].T
            rank[np.lexsort([[by_id[name] for name in ids[: self.nodes]], *coordinates])] = np.arange(self.nodes)
        return rank

    def frame_bytes(self, level: Level) -> int:
        return level.payload_bytes(self.length) + level.mac.overhead_bytes

    def clock(self, node: int, stream: Stream) -> TrueTime | None:
        """The clock of a sensor or a dedicated head, or None if the node keeps true time."""
        clock = self.scenario.timing.clock
        if keeps_true_time(clock):
            return None
        try:
            true_time = on_grid(clock, self.time_grid).start(node, stream.generator("clock"))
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
        sensors = lay_out(network, self.nodes, self.scenario.seed, run, self.deployment.has_sink)
        return replace(self.deployment, positions_m=np.vstack([sensors, positions[self.nodes :]]))

    def link_maps(self, run: int) -> list[LinkMap]:
        deployment, duration_s = self.deployment_in(run), self.duration_ns / NS_PER_S
        return [LinkMap(level, deployment, self.scenario.seed, run, duration_s) for level in self.levels]

    @cached_property
    def _sensors(self) -> SensorStatistics:
        return SensorStatistics.of(self.scenario.signal, self.nodes)

    def sets_of(self, run: int) -> range:
        """A run's sets of data. Each is the data that the run of that number would have with one set."""
        return range(run * self.data_sets, (run + 1) * self.data_sets)

    def source(self, runs: range) -> SampleSource:
        if self.recording:
            return self.recording
        signal, seed, steps = self.scenario.signal, self.scenario.seed, self.scenario.steps
        block_steps = max(64, _TRUTHS_IN_A_BLOCK // (len(runs) * self.length)) if self.data_sets > 1 else None
        clean: SampleSource
        if signal.source:
            ids = self.deployment.ids[: self.nodes]
            clean = OwnSignal(signal, seed, runs, steps, self.period_ns, self.length, ids, block_steps)
        else:
            path = ParameterPath(signal, seed, runs, self.time_grid, steps, block_steps)
            clean = GaussianSignal(signal, seed, self._sensors, path)
        disturbed = signal.impulses or np.any(signal.regressor_noise_variance)
        return Disturbed(clean, signal, seed, self.nodes) if disturbed else clean
