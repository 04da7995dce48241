"""The keys of a scenario: everything that decides a result."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import tomli_w
from pydantic import BeforeValidator, model_validator

from wsnsim.core import limits
from wsnsim.core.config.marks import ANY_METHOD, LOOKS_AT_DATA, MULTI_HOP
from wsnsim.core.config.parameters import Parameters
from wsnsim.core.config.rules import Interval, integer
from wsnsim.core.errors import InputError
from wsnsim.core.version import SCENARIO_FORMAT
from wsnsim.estimators import Estimator
from wsnsim.radio.energy import Energy
from wsnsim.radio.link import Link
from wsnsim.radio.mac import IdealMac, Mac
from wsnsim.scenario.keys.process import Process
from wsnsim.scenario.keys.tier import Tier
from wsnsim.scenario.keys.timing import Fusion, Timing
from wsnsim.scenario.overrides import apply_overrides
from wsnsim.sensing.sender import Always, Sender
from wsnsim.sensing.signal import Signal
from wsnsim.topology.network import Network

Overrides = Mapping[str, Any]

_MANY_SETS = ANY_METHOD.but(slotted=False, star=False, when=lambda use: use.setup.data_sets > 1)


def _network(value: Any) -> Any:
    return Network.from_graph(value) if hasattr(value, "adjacency") else value


class Settings(Parameters):
    """The values alone. ``Scenario`` adds the files that they name, and the checks across tables."""

    format_version: Annotated[int, integer(1, SCENARIO_FORMAT), ANY_METHOD] = SCENARIO_FORMAT
    """The version of this file format."""
    seed: Annotated[int, integer(0, 2**63 - 1), ANY_METHOD] = 1
    """Decides every random draw: the same seed gives the same result."""
    runs: Annotated[int, integer(1, limits.RUNS), ANY_METHOD] = 100
    """How many independent runs to average."""
    data_draws: Annotated[int, integer(1, limits.DATA_DRAWS), _MANY_SETS] = 1
    """Independent sets of data to put through each run's network. A run's curve is then the mean over its sets."""
    steps: Annotated[int, integer(1, limits.STEPS), ANY_METHOD] = 1000
    """Periods in a run, each with one fusion update under the periodic policy. A recording sets its own."""
    period_s: Annotated[Interval, ANY_METHOD] = 1.0
    """The sampling and fusion period, rounded to whole nanoseconds."""
    signal: Annotated[Signal, ANY_METHOD]
    """What the sensors measure."""
    network: Annotated[Network, BeforeValidator(_network), ANY_METHOD] = Network()
    """Where the nodes stand. In Python, a NetworkX graph will do."""
    sender: Annotated[Sender, Sender.choice(), ANY_METHOD] = Always()
    """What a sensor does with its sample. Default: it sends every one."""
    link: Annotated[Link, ANY_METHOD]
    """The sensors' radio links: range, fading and noise."""
    timing: Annotated[Timing, ANY_METHOD] = Timing()
    """Sampling, clocks and delay."""
    mac: Annotated[Mac, Mac.choice(), ANY_METHOD] = IdealMac()
    """The sensors' medium access: how they share a channel. Default: each has its own."""
    fusion: Annotated[Fusion, ANY_METHOD] = Fusion()
    """When the estimates are updated."""
    tiers: Annotated[tuple[Tier, ...], MULTI_HOP] = ()
    """Tiers of cluster heads, from the bottom up. With none, the network is a star."""
    energy: Annotated[Energy, Energy.choice(), ANY_METHOD.but(star=False)] | None = None
    """The energy model. Default: energy is not counted."""
    estimators: Annotated[
        tuple[Estimator, ...], Estimator.choice().listed("a list of 1 to 100 estimators", 1, 100), ANY_METHOD
    ]
    """The algorithms to compare. They all see the same packets."""
    processes: Annotated[
        tuple[Process, ...], Process.choice().listed("a list of your own processes", 0, 100), LOOKS_AT_DATA
    ] = ()
    """Your own code, which runs beside the built-in processes and can read and steer the network."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer_format(cls, values: Any) -> Any:
        version = values.get("format_version") if isinstance(values, Mapping) else None
        if isinstance(version, int) and version > SCENARIO_FORMAT:
            problem = f"got {version}, but this wsnsim reads formats up to {SCENARIO_FORMAT}; upgrade wsnsim"
            raise InputError(problem, "format_version")
        return values

    def replace(self, overrides: Overrides | None = None, /, **keys: Any) -> Self:
        """A copy with some values changed: ``replace({"estimators.clms.step_size": 0.01}, runs=50)``.

        Estimators are addressed by name, by place, or all at once by ``*``. None removes a key.
        """
        return type(self)(**apply_overrides(self.to_table(resolved=False), {**(overrides or {}), **keys}))

    def to_toml(self) -> str:
        """The text of a scenario file that spells out every value, defaults included."""
        return tomli_w.dumps(self.to_table())
