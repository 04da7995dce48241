"""Simulates a batch of runs step by step, as arrays over all their heads.

Runs that share a plan are *copies* of one circuit. Runs with plans of their own make up one circuit together.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from wsnsim.core.arrays import Complexes, Flags
from wsnsim.engines.slotted.engine import keep_freed_memory
from wsnsim.engines.slotted.engine import obstacle as star_obstacle
from wsnsim.engines.slotted.scribe import Rows, Scribe
from wsnsim.engines.slotted.tiers.accounts import Accounts
from wsnsim.engines.slotted.tiers.circuit import Circuit
from wsnsim.engines.slotted.tiers.curves import Curves
from wsnsim.engines.slotted.tiers.exchange import Exchange
from wsnsim.engines.slotted.tiers.medium import Medium
from wsnsim.engines.slotted.tiers.minutes import Minutes
from wsnsim.engines.slotted.tiers.samples import Samples, part
from wsnsim.engines.slotted.tiers.states import States
from wsnsim.engines.tally import Tally
from wsnsim.estimators.window import Windows
from wsnsim.radio.mac import IdealMac
from wsnsim.scenario.schedule import Notebook, head_number
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.synchrony import asynchronous_settings, context_settings
from wsnsim.topology.clustering import EveryNode, GivenClusters, KMeans, NearestHead

_NUMBERS_AT_ONCE = 2**17
_SENSORS_AT_ONCE = 8192  # in all runs of a batch: enough to hide the interpreter's share of a step
_READINGS_HELD = 2**23
_HONOURED = "tiers", "network.routing", "network.edges", "network.links_file"
_DRAW_NO_LOTS = NearestHead, GivenClusters, KMeans, EveryNode


def obstacle(setup: Setup) -> str | None:
    """The key that this engine cannot honour, if there is one."""
    return next(_obstacles(setup), None)


def _obstacles(setup: Setup) -> Iterator[str]:
    scenario, measured = setup.scenario, setup.deployment.measured or {}
    yield from (key for key in asynchronous_settings(setup) if key not in _HONOURED)
    yield from context_settings(setup)
    if star_obstacle(setup):
        yield from (f"{level.prefix}link.quantizer" for level in setup.levels if level.grid)
    if any(np.ptp(history.delivery) for history in measured.values()):
        yield "network.links_file"
    if scenario.energy and scenario.energy.head_battery_j:
        yield "energy.head_battery_j"
    for tier, level, wait_ns in zip(scenario.tiers, setup.levels[1:], setup.waits_ns, strict=True):
        settings = {
            "clustering.round_steps": (tier.clustering.round_steps or scenario.steps) < scenario.steps,
            "mac.kind": type(level.mac) is not IdealMac,
            "mac.bit_rate_bps": level.mac.bit_rate_bps,
            "delay_s": level.delayed,
            "wait_s": wait_ns,
            "link.fading.doppler_hz": level.link.fading.doppler_hz,
        }
        yield from (level.prefix + key for key, present in settings.items() if present)


def batch_runs(setup: Setup) -> int:
    """How many runs are simulated together: a power of two that does not depend on how many there are."""
    scenario = setup.scenario
    heads = 0 if _shares_one_plan(setup) else setup.nodes  # at most, with curves of their own in each run
    readings = scenario.steps * len(scenario.estimators) * (2 * setup.length + 2 + heads)
    fitting = min(_SENSORS_AT_ONCE // setup.nodes, _READINGS_HELD // readings)
    return 1 << min(max(fitting, 1).bit_length() - 1, 8)


def _shares_one_plan(setup: Setup) -> bool:
    drawn = setup.scenario.network.redraw or any(level.link.shadowing_db for level in setup.levels)
    return not drawn and all(type(tier.clustering) in _DRAW_NO_LOTS for tier in setup.scenario.tiers)


class TieredEngine:
    def __init__(self, setup: Setup) -> None:
        keep_freed_memory()
        self._setup = setup

    def simulate(self, runs: range, notebook: Notebook | None = None) -> Tally:
        setup = self._setup
        circuit = _shared_circuit(setup) if _shares_one_plan(setup) else Circuit(setup, runs)
        batch = self._run(circuit, runs, None, _scribe(setup, circuit, runs, notebook) if notebook else None)
        if batch.curves.tainted:  # rare, and keeping each head's curve in each run would cost all the others
            batch = self._run(circuit, runs, batch.curves.kept, None)
        return batch.tally()

    def _run(self, circuit: Circuit, runs: range, counted: Flags | None, scribe: Scribe | None) -> "_Batch":
        setup = self._setup
        batch, steps = _Batch(setup, circuit, runs, counted, scribe), range(setup.scenario.steps)
        numbers = len(runs) // circuit.plans * (circuit.samples.stops + circuit.rows) * (setup.length + 1) // 2
        chunk = max(1, _NUMBERS_AT_ONCE // numbers)
        for first in steps[::chunk]:
            batch.advance(steps[first : first + chunk])
        return batch


def _scribe(setup: Setup, circuit: Circuit, runs: range, notebook: Notebook) -> Scribe:
    heads = head_number(setup, circuit.row_tier, circuit.row_node)
    return Scribe(setup, notebook, runs, Rows(circuit.row_plan, heads, circuit.row_share > 0))


_latest_circuit: deque[tuple[Setup, Circuit]] = deque(maxlen=1)


def _shared_circuit(setup: Setup) -> Circuit:
    """A worker gets one task after another of the same setup, and planning can take as long as a run."""
    for known, circuit in list(_latest_circuit):
        if known is setup:
            return circuit
    circuit = Circuit(setup, range(1))
    _latest_circuit.append((setup, circuit))
    return circuit


class _Batch:
    """Some runs, part of the way through."""

    def __init__(
        self, setup: Setup, circuit: Circuit, runs: range, counted: Flags | None, scribe: Scribe | None
    ) -> None:
        copies, source, tiers = len(runs) // circuit.plans, setup.source(runs), setup.scenario.tiers
        informed = any(tiers[place].mode == "combine" or not each.mixer.fixed for place, each in circuit.rounds.items())
        self._order = next((tier.order for tier in tiers if tier.mode == "diffusion"), "adapt-then-combine")
        self._flow, self._width = circuit.samples, copies * circuit.rows
        self._samples = Samples(setup, circuit, source, runs.start, copies, scribe)
        self._medium = Medium(setup.scenario.seed, circuit, runs.start, copies)
        self._states = States(setup, copies, circuit.rows, informed)
        self._accounts = Accounts(setup, circuit, copies)
        minutes = Minutes(scribe, circuit, combines_first=self._order != "adapt-then-combine") if scribe else None
        self._exchange = Exchange(setup, circuit, runs.start, self._states, self._medium, self._accounts, minutes)
        self.curves = Curves(setup, circuit, source, runs, counted)

    def advance(self, steps: range) -> None:
        """Samples do not depend on estimates, so all travel first. Updates then go on until the next exchange."""
        taken = self._samples.taken(steps)
        reached, wear = self._medium.carry(self._flow, steps.start, taken, wear_matters=bool(self._flow.waves))
        self._accounts.book(self._flow, steps.start, reached)
        windows = {kind: self._samples.windows(steps, reached, wear, kind) for kind in self._states.kinds}
        first = steps.start
        while first < steps.stop:
            due = self._exchange.next_due(first)
            joins = due == first or self._order == "adapt-then-combine"  # an exchange that comes first opens a span
            last = min(due + joins, steps.stop)
            span = (first - steps.start) * self._width, (last - steps.start) * self._width
            parts = {kind: part(each, *span) for kind, each in windows.items()}
            estimates = self._cooperate(parts, due) if due < last else self._states.update(parts)
            if last - first > 1:
                self.curves.read(first, [each[:-1] for each in estimates])
            self.curves.read(last - 1, [each[None] for each in self._states.estimates])
            first = last
        if self._accounts.bill:
            self._accounts.bill.close(steps)

    def _cooperate(self, windows: dict[bool, Windows], step: int) -> list[Complexes]:
        """Update and exchange, in their order. Returns the estimates after each step's update."""
        states, exchange = self._states, self._exchange
        if self._order == "combine-then-adapt":
            exchange.run(step)
            return states.update(windows)
        if self._order == "consensus":
            pulls, pulled = exchange.pulls(step)
            steps = states.update(windows)
            for estimates, pull in zip(states.estimates, pulls, strict=True):
                estimates += pull
            states.adopt(pulled)
            return steps
        steps = states.update(windows)
        exchange.run(step)
        return steps

    def tally(self) -> Tally:
        tally = self.curves.tally()
        self._accounts.add_to(tally)
        return tally
