"""The links of one level of the hierarchy, laid over a deployment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from wsnsim.core.arrays import Integers, Reals
from wsnsim.core.config.rules import PerNode, of_node, of_nodes
from wsnsim.core.random.streams import Cells, normals
from wsnsim.core.units import FLOOR_DB, from_db
from wsnsim.radio.delay import Delay, longest_s
from wsnsim.radio.link import NEAREST_M, Budget, Link, Pick
from wsnsim.radio.mac import Mac, Tdma
from wsnsim.radio.quantizer import Rounding
from wsnsim.scenario.keys.tier import Tier
from wsnsim.topology.deployment import Deployment

_UNROUNDED_BITS = 32  # single precision
_LOUD_W, _SENSITIVITY_W = 1.0, 1e-6  # where distance plays no part, all who have a link hear each other well


@dataclass(frozen=True)
class Level:
    """The links of one layer of senders: the sensors, or the heads of one tier."""

    prefix: str  # of its keys: "" or "tiers.0."
    link: Link
    mac: Mac
    delay_s: PerNode | Delay
    own_radio: bool = False  # it joins any two nodes that have it, whatever pairs the network lists
    own_losses: bool = False  # its link's keys decide the losses, even where the network has measurements
    noise_counts: bool = True  # its hops add to a packet's noise gain
    noise_share: PerNode = 1.0  # its noise variance over the one that an estimator can assume
    noise_unshared: PerNode = 0.0  # its noise variance where that one is zero, and so can stand for nothing
    real: bool = False  # whether the numbers that it carries are real
    real_regressors: bool = False  # whether the regressors are real, even if the measurements are not

    @property
    def rounding(self) -> Rounding | None:
        return self.link.quantizer.rounding(self.real or self.real_regressors) if self.link.quantizer else None

    def real_numbers(self, length: int) -> int:
        """How many real numbers a packet holds, for a parameter of this length."""
        return (length + 1) * (1 if self.real else 2)

    def payload_bytes(self, length: int) -> int:
        if self.mac.payload_bytes or type(self.mac).payload is not Mac.payload:
            return self.mac.payload(length)
        bits = self.link.quantizer.bits if self.link.quantizer else _UNROUNDED_BITS
        return math.ceil(bits * self.real_numbers(length) / 8)

    @property
    def shares_channel(self) -> bool:
        """Can one sender's frame disturb another's?"""
        return self.mac.reception != "always"

    @property
    def may_collide(self) -> bool:
        """Like ``shares_channel``, but true of any user's MAC, as that may listen to the channel."""
        return self.shares_channel or not self.mac.built_in()

    @property
    def contends(self) -> bool:
        """Do its senders share a channel with no slots of their own?"""
        return self.shares_channel and not isinstance(self.mac, Tdma)

    @property
    def takes_time(self) -> bool:
        """Whether a packet can arrive later than it was handed to the link."""
        return longest_s(self.delay_s) > 0 or not self.mac.instantaneous


def stack_levels(sensors: Level, tiers: Sequence[Tier], lists_edges: bool) -> list[Level]:
    """The sensors' level, and above it that of each tier's heads."""
    levels = [sensors]
    for index, tier in enumerate(tiers):
        link = tier.link or sensors.link
        own_losses = link.has_loss_model and not link.loses_like(sensors.link)
        level = Level(
            prefix=f"tiers.{index}.",
            link=link,
            mac=tier.mac or sensors.mac,
            delay_s=sensors.delay_s if tier.delay_s is None else tier.delay_s,
            own_radio=own_losses and not lists_edges if tier.own_radio is None else tier.own_radio,
            own_losses=own_losses,
            real=sensors.real,
            real_regressors=sensors.real_regressors,
        )
        levels.append(level)
    if tiers and tiers[0].share_samples:  # they cross the links between neighbours, and none crosses the sensors'
        levels[0] = levels[1]
    carrying_samples = levels[: 1 + sum(tier.mode == "relay" for tier in tiers)]
    noisy = [level.link for level in carrying_samples if np.any(level.link.noise_variance)]
    return [_with_noise_share(level, noisy[0] if noisy else levels[0].link) for level in levels]


def _with_noise_share(level: Level, assumed_for: Link) -> Level:
    """Relate a level's noise to the one variance that an estimator assumes: that of the lowest link with noise."""
    own, lowest = np.broadcast_arrays(level.link.noise_variance, assumed_for.noise_variance)
    if not own.any() and level.link.to_table() != assumed_for.to_table():
        return replace(level, noise_counts=False, noise_share=0.0)
    share = np.divide(own, lowest, out=np.ones(own.shape), where=lowest > 0)
    return replace(level, noise_share=share.tolist(), noise_unshared=np.where(lowest > 0, 0, own).tolist())


class LinkMap:
    """The links of one level in one run. Senders and receivers are node numbers, or arrays that broadcast."""

    def __init__(self, level: Level, deployment: Deployment, seed: int, run: int, duration_s: float) -> None:
        self.level, self.link, self.deployment = level, level.link, deployment
        self.edges = None if level.own_radio else deployment.edges
        self.measured = None if level.own_radio or level.own_losses else deployment.measured
        if self.edges and level.own_losses and deployment.measured:
            self.edges = frozenset(pair for pair, history in deployment.measured.items() if history.delivery.any())
        self.by_distance = self.measured is None and level.link.success_probability is None
        takes_gains = self.by_distance and level.link.sensitivity_dbm is not None and not level.link.frequency_hz
        self.gains_db = deployment.gains_db if takes_gains and not level.own_radio else None
        self._seed, self._run, self._duration_s = seed, run, duration_s
        self.mean_power_w = lru_cache(maxsize=2**18)(self._mean_power_w)
        self._pair_delivery = lru_cache(maxsize=2**18)(lambda *pair: float(self.delivery(*pair)[0]))

    def _pick(self, senders: Any) -> Pick:
        if np.ndim(senders):
            return lambda value: of_nodes(value, len(self.deployment.ids))[senders]
        return lambda value: of_node(value, senders)

    def linked(self, sender: int, receiver: int) -> bool:
        return self.edges is None or (sender, receiver) in self.edges

    def budget(self, senders: Any, receivers: Any) -> Budget:
        if self.measured is not None:
            return self.link.lossy_budget(self._pick(senders), 1.0)  # the engine moves the threshold with time
        distance_m = self._equivalent_distance_m if self.gains_db else self.deployment.distance_m
        budget = self.link.budget(
            self._pick(senders), distance_m(senders, receivers), self._shadowing(senders, receivers)
        )
        return replace(budget, real=True) if self.level.real else budget

    def _equivalent_distance_m(self, senders: Any, receivers: Any) -> Any:
        """The distance at which the path-loss law has the measured gain. The law then cancels from all results."""
        senders, receivers = np.broadcast_arrays(senders, receivers)
        gain = self._gains[senders.flatten(), receivers.flatten()].reshape(senders.shape)
        return (self.link.path_gain(1.0) / np.maximum(gain, from_db(FLOOR_DB))) ** (1 / self.link.path_loss_exponent)

    @cached_property
    def _gains(self) -> Any:
        return self._matrix({pair: from_db(gain_db) for pair, gain_db in (self.gains_db or {}).items()})

    @cached_property
    def _addresses(self) -> Integers:
        return np.array([self.deployment.address(node) for node in range(len(self.deployment.ids))])

    def _shadowing(self, senders: Any, receivers: Any) -> Any:
        if not self.link.shadowing_db:
            return 1.0
        ends = self._addresses[senders], self._addresses[receivers]
        draws = normals(self._seed, "shadowing", Cells.of(self._run, np.minimum(*ends), np.maximum(*ends)))
        decibels = self.link.shadowing_db * math.sqrt(2) * draws.real.reshape(np.broadcast(*ends).shape)
        return 10 ** (decibels / 10)

    def delivery(self, senders: Any, receivers: Any) -> Reals:
        """The chance that one transmission gets through, with nobody else on the air and ĥ = h."""
        senders, receivers = np.broadcast_arrays(np.atleast_1d(senders), receivers)
        shares = np.ones(senders.shape)
        if self.edges is not None:
            shares = self._edge_shares[senders.flatten(), receivers.flatten()].reshape(senders.shape)
        if self.measured is None:
            shares = shares * self.link.fading.survival(self.budget(senders, receivers).threshold ** 2)
        return shares

    @cached_property
    def _edge_shares(self) -> Any:
        edges, measured = self.edges or (), self.measured
        return self._matrix({edge: measured[edge].mean(self._duration_s) if measured else 1.0 for edge in edges})

    def _matrix(self, values: dict[tuple[int, int], float]) -> Any:
        senders, receivers = np.array(list(values), np.int64).reshape(-1, 2).T
        return csr_array((list(values.values()), (senders, receivers)), shape=(len(self.deployment.ids),) * 2)

    def _mean_power_w(self, sender: int, receiver: int) -> float:
        """What a receiver hears of a sender, before fading."""
        if not self.linked(sender, receiver):
            return 0.0
        if not self.by_distance:
            return _LOUD_W
        if self.gains_db:
            gain = from_db(self.gains_db[sender, receiver])
        else:
            gain = self.link.path_gain(max(math.dist(self._points[sender], self._points[receiver]), NEAREST_M))
        return float(self._powers_w[sender] * gain * self._shadowing(sender, receiver))

    @cached_property
    def _points(self) -> Any:
        return np.asarray(self.deployment.positions_m).tolist()

    @cached_property
    def _powers_w(self) -> Any:
        pick = self._pick(np.arange(len(self.deployment.ids)))
        return (pick(self.link.transmit_power_w) * pick(self.link.fading.variance)).tolist()

    def answer_chance(self, sender: int, receiver: int, time_s: float) -> float:
        """The chance that an acknowledgement gets back. A modelled link is as good as it just was the other way."""
        if self.gains_db:
            return self._pair_delivery(receiver, sender)
        if self.measured is None:
            return 1.0
        return history.at(time_s) if (history := self.measured.get((receiver, sender))) else 0.0

    def sensitivity_w(self, sender: int) -> float:
        """The power that arrives from the edge of the sender's range."""
        if not self.by_distance:
            return _SENSITIVITY_W
        pick = self._pick(sender)
        return float(pick(self.link.transmit_power_w) * self.link.path_gain(self.link.reach_m(pick)))
