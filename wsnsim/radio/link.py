"""The link: ẑ = a z + noise, with a = h sqrt(P (r_ref / r)^α), and a threshold below which it fails."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

from wsnsim.core.config.marks import ANY_METHOD, NO_THEORY, RANDOM, REDRAWS_LINKS, Excludes, Unused, Use
from wsnsim.core.config.parameters import Parameters, same
from wsnsim.core.config.rules import (
    Decibels,
    FractionPerNode,
    NonNegativePerNode,
    PerNode,
    Positive,
    PositivePerNode,
    integer,
    number,
)
from wsnsim.core.errors import InputError, bad_value
from wsnsim.core.units import from_db
from wsnsim.radio.energy import amplifier_w
from wsnsim.radio.fading import Fading, NoFading, Rayleigh
from wsnsim.radio.path_loss import friis_gain
from wsnsim.radio.quantizer import Quantizer

Pick = Callable[[PerNode], Any]
"""Takes a per-node value to that of one sender, or to an array over senders."""

NEAREST_M = 1e-3  # nearer nodes count as this far apart, as the path-loss law has no limit at zero


@dataclass(frozen=True)
class Budget:
    """The link budget of one pair of nodes, or of an array of pairs, with the fading scaled to unit variance."""

    law: Callable[[Any], Any]  # from the scatter to h
    analog: bool
    alarm_knows_truth: bool
    threshold: Any  # the least |h| that gets through
    amplitude: Any  # a / h
    error_spread: Any  # the standard deviation of ĥ − h
    noise_variance: Any
    real: bool = False  # whether the data is real

    def coefficients(self, scatter: Any, error: Any) -> tuple[Any, Any]:
        """h, and its estimate ĥ = h + ε. ``error`` is CN(0, 1), or None."""
        h = self.law(scatter)
        return h, h if error is None else h + self.error_spread * error

    def in_phase(self, h: Any, estimate: Any) -> tuple[Any, Any]:
        """h and ĥ as real data meets them: the receiver turns by the phase of ĥ, and keeps the real part."""
        size = abs(estimate)
        return size if estimate is h else (h * estimate.conjugate()).real / size, size

    def tested(self, h: Any, estimate: Any) -> Any:
        """The magnitude, |h| or |ĥ|, that must reach the threshold for the packet to get through."""
        return abs(h if self.alarm_knows_truth else estimate)


def _reads_the_gain(estimator: Any) -> bool:
    assumes_noise = not isinstance(getattr(estimator, "link_noise_variance", "known"), str)
    return assumes_noise or not (estimator.equalized and estimator.built_in())


def _received_power_matters(use: Use) -> bool:
    """Whether the received power affects anything but the range: the equalized noise, or who wins a collision."""
    link, scenario = use.table, use.scenario
    if link.kind == "analog" and (np.any(link.noise_variance) or any(map(_reads_the_gain, scenario.estimators))):
        return True
    # Where all who share a channel have one power, their sensitivity scales with it.
    unequal = np.ptp(link.transmit_power_w) or (scenario.tiers and scenario.network.channels == "single")
    return bool(use.level.may_collide and (unequal or use.setup.may_steer("link.transmit_power_w")))


def _ignores_power(use: Use) -> bool:
    affects_link = use.links.by_distance and (use.table.sensitivity_dbm is not None or _received_power_matters(use))
    return not (affects_link or amplifier_w(use.scenario.energy, 1.0))


def _ignores_path_loss(use: Use) -> bool:
    sets_range = use.table.sensitivity_dbm is not None and not use.table.frequency_hz
    return not (sets_range or _received_power_matters(use))


def _only_range_matters(use: Use) -> bool:
    link = use.table
    varies = link.shadowing_db or np.any(link.estimation_error_variance) or not same(link.fading.variance, 1.0)
    return type(link.fading) is NoFading and not (varies or use.level.may_collide) and _ignores_path_loss(use)


_FADES = RANDOM.but(when=lambda use: use.table.success_probability is None and type(use.table.fading) is not NoFading)
_BY_CHANCE = RANDOM.but(when=lambda use: not np.isin(use.table.success_probability or 0, (0, 1)).all())
_ROUNDED = NO_THEORY.but(slotted=False, note="Theory needs Gaussian packets; {key} rounds and clips them.")
_IN_PLACE_OF_RANGE = Excludes("range_m", dependents=("frequency_hz", "transmit_gain_dbi", "receive_gain_dbi"))
_LOSSES_GIVEN = Unused("success_probability or measurements decide the losses", lambda use: not use.links.by_distance)
_GAINS_GIVEN = Unused("the gains of network.links_file take the place of the path loss", lambda use: use.links.gains_db)
_POWER_UNUSED = Unused("the losses do not depend on it, and the link is digital or adds no noise", _ignores_power)
_PATH_LOSS_UNUSED = Unused(
    "the range does not depend on it, and the link is digital or adds no noise", _ignores_path_loss
)
_ONLY_RANGE = Unused("nothing fades, so a packet gets through whenever it is within the range", _only_range_matters)
_NO_ALARM = Unused("the link is digital, and so has no alarm", lambda use: use.table.kind == "digital")
_EXACT_ESTIMATE = Unused(
    "ĥ has no error to tell the alarms apart", lambda use: not np.any(use.table.estimation_error_variance)
)
_OF_A_TIER = Unused(
    "the link is a tier's, as a packet keeps those of the sensors' link",
    lambda use: use.level_index > 0 and not use.setup.shares_samples,
)
_NOBODY_LEARNS = Unused(
    'no estimator has link_noise_variance = "online"',
    lambda use: not any(each.needs_noise_samples for each in use.scenario.estimators),
)


class Link(Parameters):
    """The radio link of each node: its range, its fading and its noise.

    A packet's power falls with the distance r, and is scaled by a random fading coefficient h. If too little is left,
    the packet is lost. Per-node values belong to the sender.
    """

    kind: Annotated[Literal["analog", "digital"], ANY_METHOD] = "analog"
    """Analog: the data is scaled by the channel and equalized. Digital: gain 1, and a weak packet is lost."""
    transmit_power_w: Annotated[PositivePerNode, ANY_METHOD, _POWER_UNUSED] = 0.01
    """P, the power sent. With ``range_m`` given, it changes the noise after equalizing but not the threshold."""
    range_m: Annotated[PositivePerNode | None, ANY_METHOD, _LOSSES_GIVEN] = None
    """r°: a packet gets through when |h|² ≥ (r / r°)^α."""
    sensitivity_dbm: Annotated[Decibels | None, ANY_METHOD, _LOSSES_GIVEN, _IN_PLACE_OF_RANGE] = None
    """Gives the range in place of ``range_m``: by Friis with ``frequency_hz``, else by the path-loss law."""
    frequency_hz: Annotated[Positive | None, ANY_METHOD, _LOSSES_GIVEN] = None
    """Carrier frequency, for the free-space range."""
    transmit_gain_dbi: Annotated[Decibels, ANY_METHOD, _LOSSES_GIVEN] = 0.0
    """Gain of the sending antenna. It enters the range that ``sensitivity_dbm`` gives."""
    receive_gain_dbi: Annotated[Decibels, ANY_METHOD, _LOSSES_GIVEN] = 0.0
    """Gain of the receiving antenna, likewise."""
    reference_distance_m: Annotated[
        float, number(NEAREST_M, 1e9), ANY_METHOD, _LOSSES_GIVEN, _GAINS_GIVEN, _PATH_LOSS_UNUSED
    ] = 1000.0
    """r_ref: where the path loss is ``reference_loss_db``. The paper measures distance in kilometres."""
    reference_loss_db: Annotated[Decibels, ANY_METHOD, _LOSSES_GIVEN, _GAINS_GIVEN, _PATH_LOSS_UNUSED] = 0.0
    """Path loss at the reference distance."""
    path_loss_exponent: Annotated[float, number(1, 8), ANY_METHOD, _LOSSES_GIVEN, _GAINS_GIVEN, _ONLY_RANGE] = 2.5
    """α: the received power falls as the distance to this power."""
    shadowing_db: Annotated[float, number(0, 20), REDRAWS_LINKS] = 0.0
    """Standard deviation of a log-normal gain, drawn once a run for each pair of nodes, on top of fading."""
    fading: Annotated[Fading, Fading.choice(), _FADES] = Rayleigh()
    """The law of h. Default: Rayleigh, independent from packet to packet."""
    noise_variance: Annotated[NonNegativePerNode, ANY_METHOD] = 0.0
    """Variance of the noise added to each entry of a packet, before equalizing."""
    estimation_error_variance: Annotated[NonNegativePerNode, RANDOM] = 0.0
    """Variance of the error in the receiver's estimate ĥ of an analog channel."""
    alarm: Annotated[Literal["estimated-snr", "true-snr"], ANY_METHOD, _NO_ALARM, _EXACT_ESTIMATE] = "estimated-snr"
    """Whether the alarm tests ĥ, which is all that a receiver can know, or h."""
    success_probability: Annotated[FractionPerNode | None, _BY_CHANCE] = None
    """Digital only: replaces distance and threshold. Fading's correlation makes the losses come in bursts."""
    noise_samples: Annotated[int, integer(1, 1000), ANY_METHOD, _OF_A_TIER, _NOBODY_LEARNS] = 4
    """Noise-only samples in each packet, from which an estimator can learn the link noise."""
    quantizer: Annotated[Quantizer | None, _ROUNDED] = None
    """Digital only: rounds the samples and estimates that the link carries. Default: they arrive unrounded."""

    def check(self) -> None:
        for key in ("success_probability", "quantizer"):
            if self.kind == "analog" and getattr(self, key) is not None:
                raise InputError('is for digital links; set kind = "digital" or remove it', key)
        if self.kind == "digital" and np.any(self.estimation_error_variance):
            allowed = "0, as a digital link has no equalizer"
            raise bad_value(self.estimation_error_variance, allowed, "estimation_error_variance")
        for key in ("frequency_hz", "transmit_gain_dbi", "receive_gain_dbi"):
            if getattr(self, key) and self.sensitivity_dbm is None:
                raise InputError("only serves to compute the range; give sensitivity_dbm too", key)

    def check_without_distance(self, cause: str) -> None:
        """Internal: refuse what would be ignored when ``cause``, not distance and fading, decides the losses."""
        if self.shadowing_db:
            raise bad_value(self.shadowing_db, f"0, as {cause} decides the losses", "shadowing_db")
        if np.any(np.not_equal(self.fading.variance, 1)):
            raise bad_value(self.fading.variance, f"1, as {cause} decides the losses", "fading.variance")
        if not isinstance(self.fading, Rayleigh):
            raise bad_value(self.fading.kind, f'"rayleigh" or "jakes", as {cause} decides the losses', "fading.kind")

    @property
    def has_loss_model(self) -> bool:
        """Internal: whether the link's keys decide its losses. If not, the losses must come from measurements."""
        return any(each is not None for each in (self.range_m, self.sensitivity_dbm, self.success_probability))

    def loses_like(self, other: "Link") -> bool:
        """Internal: whether two links differ at most in the noise that they add."""
        keys = type(self).model_fields.keys() - {"noise_variance", "noise_samples", "quantizer"}
        ours, theirs = self.to_table(), other.to_table()
        return all(ours.get(key) == theirs.get(key) for key in keys)

    @property
    def equalizer_unbounded(self) -> bool:
        """Internal: an alarm that tests h lets through an ĥ near 0, so the equalized noise has infinite variance."""
        return self.alarm == "true-snr" and bool(np.any(self.estimation_error_variance))

    def path_gain(self, distance_m: Any) -> Any:
        """Internal: the share of the power that is left at a distance."""
        return from_db(-self.reference_loss_db) * (self.reference_distance_m / distance_m) ** self.path_loss_exponent

    def reach_m(self, pick: Pick) -> Any:
        """Internal: the range r°."""
        if self.sensitivity_dbm is None:
            return pick(self.range_m or np.inf)
        gains_db = self.transmit_gain_dbi + self.receive_gain_dbi
        margin = pick(self.transmit_power_w) * from_db(gains_db + 30 - self.sensitivity_dbm)
        if self.frequency_hz:
            return (margin * friis_gain(1.0, self.frequency_hz)) ** 0.5
        return (margin * self.path_gain(1.0)) ** (1 / self.path_loss_exponent)

    def budget(self, pick: Pick, distance_m: Any, shadowing: Any = 1.0) -> Budget:
        """Internal: the link at a distance, with a further gain in power from ``shadowing``."""
        if self.success_probability is not None:
            return self.lossy_budget(pick, pick(self.success_probability))
        distance_m = np.maximum(distance_m, NEAREST_M)
        variance = pick(self.fading.variance)
        power = variance * shadowing
        analog = self.kind == "analog"
        return Budget(
            law=self.fading.coefficients,
            analog=analog,
            alarm_knows_truth=self.alarm == "true-snr",
            threshold=(distance_m / self.reach_m(pick)) ** (self.path_loss_exponent / 2) / power**0.5,
            amplitude=(power * pick(self.transmit_power_w) * self.path_gain(distance_m)) ** 0.5,
            error_spread=(pick(self.estimation_error_variance) / variance) ** 0.5,
            noise_variance=pick(self.noise_variance),
        )

    def lossy_budget(self, pick: Pick, success_probability: Any) -> Budget:
        """Internal: a digital link that succeeds with a given probability."""
        threshold = rayleigh_threshold(success_probability)
        return Budget(self.fading.coefficients, False, True, threshold, 1.0, 0.0, pick(self.noise_variance))


def rayleigh_threshold(success_probability: Any) -> Any:
    """The amplitude that a CN(0, 1) number reaches with this probability."""
    with np.errstate(divide="ignore"):
        return np.sqrt(np.abs(np.log(success_probability)))
