"""The estimators of all fusion centers in a run, and all that the network does to them.

That is five things: update with a window, send an estimate, combine, adopt, and read. An estimate is current
whenever anyone looks. A user's own estimator is called at each update, and the compiled ones in batches.
A ``Scribe`` may listen to it all, for theory.
"""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from wsnsim.core.arrays import Complexes, Integers
from wsnsim.core.errors import refusal
from wsnsim.core.streams import Stream
from wsnsim.core.units import NS_PER_S
from wsnsim.engines.events.backlog import Backlog
from wsnsim.engines.events.packet import Message, Packet
from wsnsim.engines.events.scheduling import Environment
from wsnsim.engines.events.scribe import Origin, Scribe
from wsnsim.engines.events.windows import KnownNoise, window_of
from wsnsim.estimators.combiners import Reports, combination
from wsnsim.estimators.compiled import StackedBank
from wsnsim.estimators.context import Context
from wsnsim.estimators.window import Windows
from wsnsim.scenario.schedule import Notebook
from wsnsim.scenario.setup import Setup

SINK_ROW = 0
_ENOUGH = 2048  # packets or readings in a batch

Record = Callable[[Integers, Integers, Integers, Complexes], None]
"""Takes readings: their rows, steps, whether each is of the main curve, and the estimates of each estimator."""


class Estimates:
    """Row 0 holds the sink's states, and row 1 + tier × nodes + node those of a head."""

    def __init__(self, setup: Setup, run: int, record: Record, notebook: Notebook | None = None) -> None:
        scenario = setup.scenario
        self._setup = setup
        self._run = run
        self._record = record
        self._contexts: dict[tuple[int, str], Context] = {}  # by row and purpose
        self._combinations = [combination(tier.combiner) for tier in scenario.tiers]
        rows = 1 + len(scenario.tiers) * len(setup.deployment.ids)
        self._scribe = notebook and Scribe(setup, notebook, rows)
        self._banks = [estimator.bank(rows, setup.length, setup.nodes) for estimator in scenario.estimators]
        self._own = {place: bank for place, bank in enumerate(self._banks) if not isinstance(bank, StackedBank)}
        self._backlogs: dict[bool, Backlog] = {}  # by whether their packets are equalized
        for equalized in (True, False):
            compiled = {place: bank for place, bank in enumerate(self._banks) if place not in self._own}
            banks = {place: bank for place, bank in compiled.items() if bank.estimator.equalized == equalized}
            if banks or (equalized and scenario.tiers):  # information comes from equalized packets, whoever uses them
                self._backlogs[equalized] = Backlog(setup, banks, equalized)
        self._sensor_noise = scenario.signal.noise_power(setup.nodes)
        self._sensor_noise.flags.writeable = False  # users' code is given it
        self._known_noise = {equalized: KnownNoise.of(setup, equalized) for equalized in (True, False)}
        self._information = np.zeros(rows)
        self._readings: list[int] = []  # row, step, and whether it is of the main curve, for each in turn
        self._own_readings: dict[int, list[Complexes]] = {place: [] for place in self._own}
        self._unsettled = 0

    def start(self, row: int, donor: int | None = None) -> None:
        """Give a row fresh states, or copies of another row's."""
        self._restart(row, donor)
        if self._scribe:
            self._scribe.started(row, donor)

    def complete(self, row: int, donor: int) -> None:
        """Keep a row's estimates, and copy the rest of its states from another row."""
        estimates = self.current(row)
        self._restart(row, donor)
        self._replace(row, estimates)

    def _restart(self, row: int, donor: int | None) -> None:
        self.settle()
        self._information[row] = 0
        for tier in range(len(self._combinations)):
            if context := self._contexts.get((row, f"combiner/{tier}")):
                context.state = {}
        for bank in self._banks:
            if donor is None:
                bank.start(row)
            else:
                bank[row] = copy.deepcopy(bank[donor])

    def update(self, row: int, packets: Sequence[Packet], now: int, equalized: bool) -> None:
        """Of the estimators that take such packets."""
        if self._scribe:
            self._scribe.updated(row, packets, now, equalized)
        if self._own:
            self._update_own(row, packets, now, equalized)
        if equalized in self._backlogs:
            self._backlogs[equalized].add(row, packets, now)
            self._unsettled += len(packets)
            if self._unsettled >= _ENOUGH:
                self.settle()

    def _update_own(self, row: int, packets: Sequence[Packet], now: int, equalized: bool) -> None:
        if banks := [bank for bank in self._own.values() if bank.estimator.equalized == equalized]:
            known = self._known_noise[equalized]
            window = window_of(packets, now, self._setup.length, self._setup.scenario.fusion, probed=True, known=known)
            for column in window:
                column.flags.writeable = False  # several estimators are given the same packets
            for bank in banks:
                context = self._context(row, f"estimator/{bank.estimator.name}", now) if bank.takes_context else None
                bank.update(row, window, context)

    def _context(self, row: int, purpose: str, now: int) -> Context:
        if (row, purpose) not in self._contexts:
            deployment = self._setup.deployment
            tier, node = divmod(row - 1, len(deployment.ids))  # the sink's row gives −1 and the sink
            stream = Stream(self._setup.scenario.seed, self._run, deployment.address(node))
            self._contexts[row, purpose] = Context(
                node, stream.generator(f"{purpose}/{tier}"), sensor_noise_variance=self._sensor_noise
            )
        context = self._contexts[row, purpose]
        context.time_s = now / NS_PER_S
        return context

    def current(self, row: int) -> Complexes:
        """Shaped (estimators, length)."""
        self.settle()
        return np.array([bank.estimate(row) for bank in self._banks], np.complex128)

    def to_send(self, row: int) -> tuple[Complexes, int]:
        """The current estimates, and the register under which a scribe knows them."""
        return self.current(row), self._scribe.kept(row) if self._scribe else 0

    def information(self, row: int) -> float:
        self.settle()
        return float(self._information[row])

    def combine(
        self, row: int, tier: int, reports: Reports, messages: Sequence[Message], neighbors: Sequence[int], now: int
    ) -> Complexes:
        """By the combiner of this tier. In diffusion the row's own report precedes the messages'.

        The result is for the row to adopt.
        """
        settings = self._setup.scenario.tiers[tier]
        context = self._context(row, f"combiner/{tier}", now)
        context.senders = np.array([context.node] * (settings.mode == "diffusion") + [each.node for each in messages])
        context.neighbors = np.array(neighbors, np.int64)
        combined = np.asarray(self._combinations[tier](reports, context))
        if combined.shape != (expected := reports.estimates.shape[1:]):
            raise refusal(combined.shape, f"{settings.combiner.kind!r} to give the shape {expected}", "combiner")
        if settings.mode != "diffusion":
            self._information[row] = reports.information.sum()
        if self._scribe:  # theory takes only linear combiners, which turn unit vectors into their weights
            units = np.eye(len(reports.estimates), dtype=np.complex128)[:, None]
            weights = self._combinations[tier](reports._replace(estimates=units), context)[0].real
            self._scribe.combined(row, messages, weights)
        return combined.astype(np.complex128, copy=False)

    def adopt(self, row: int, estimates: Complexes, origin: Origin) -> None:
        self._replace(row, estimates)
        if self._scribe:
            self._scribe.adopted(row, origin)

    def _replace(self, row: int, estimates: Complexes) -> None:
        self.settle()
        for bank, estimate in zip(self._banks, estimates, strict=True):
            bank.adopt(row, estimate)

    def read(self, row: int, step: int, main: bool) -> None:
        """Put the row's estimates as they are now on its learning curve."""
        if self._scribe:
            self._scribe.read(row, step, main)
        self._readings += (row, step, main)
        for backlog in self._backlogs.values():
            backlog.mark(row)
        if self._own:
            for place, bank in self._own.items():
                self._own_readings[place].append(bank.estimate(row).copy())
        self._unsettled += 1
        if self._unsettled >= _ENOUGH:
            self.settle()

    def finish(self) -> None:
        self.settle()
        if self._scribe:
            self._scribe.turn_page()

    def settle(self) -> None:
        """Do what has been put off."""
        if not self._unsettled:
            return
        rows, steps, main = np.array(self._readings, np.int64).reshape(-1, 3).T
        estimates = np.empty((len(self._banks), len(rows), self._setup.length), np.complex128)
        for equalized, backlog in self._backlogs.items():
            windows, marked = backlog.settle()
            for place, values in marked.items():
                estimates[place] = values
            if equalized and self._setup.scenario.tiers:
                self._add_information(windows)
        for place, readings in self._own_readings.items():
            estimates[place] = np.reshape(readings, estimates.shape[1:])
            readings.clear()
        self._record(rows, steps, main, estimates)
        self._readings = []
        self._unsettled = 0

    def _add_information(self, windows: Windows) -> None:
        weight = np.maximum(self._setup.scenario.fusion.weight(windows.age_s), 1e-300)
        variance = self._sensor_noise[windows.sender] + windows.noise_variance / weight
        precision = weight / np.maximum(variance, 1e-12)  # noiseless packets count alike, and not without bound
        np.add.at(self._information, np.repeat(windows.owner, np.diff(windows.bounds)), precision)


class Estimators:
    """One fusion center's part of the ``Estimates``."""

    def __init__(self, env: Environment, setup: Setup, estimates: Estimates, row: int) -> None:
        self.take_raw = setup.uses_raw_packets
        self._one_at_a_time = setup.scenario.fusion.policy == "on-arrival"
        self._env = env
        self._estimates = estimates
        self._row = row

    def update(self, packets: Sequence[Packet], equalized: bool) -> None:
        """Of the estimators that take such packets."""
        if self._one_at_a_time:
            for packet in packets:
                self._estimates.update(self._row, [packet], self._env.now, equalized)
        elif packets:
            self._estimates.update(self._row, packets, self._env.now, equalized)
