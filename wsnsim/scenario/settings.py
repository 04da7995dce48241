"""The keys of a scenario: everything that decides a result."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import tomli_w
from pydantic import BeforeValidator, model_validator

from wsnsim.core import limits
from wsnsim.core.errors import InputError, suggest
from wsnsim.core.parameters import Parameters
from wsnsim.core.rules import Interval, integer
from wsnsim.core.version import SCENARIO_FORMAT
from wsnsim.estimators import Estimator
from wsnsim.radio.energy import Energy
from wsnsim.radio.link import Link
from wsnsim.radio.mac import IdealMac, Mac
from wsnsim.scenario.overrides import apply_overrides
from wsnsim.scenario.process import Process
from wsnsim.scenario.tier import Tier
from wsnsim.scenario.timing import Fusion, Timing
from wsnsim.sensing.sender import Always, Sender
from wsnsim.sensing.signal import Signal
from wsnsim.topology.network import Network

Overrides = Mapping[str, Any]
DEFAULT_STEPS = 1000


def _network(value: Any) -> Any:
    return Network.from_graph(value) if hasattr(value, "adjacency") else value


class Settings(Parameters):
    """The values alone. ``Scenario`` adds the files that they name, and the checks across tables."""

    format_version: Annotated[int, integer(1, SCENARIO_FORMAT)] = SCENARIO_FORMAT
    """The version of this file format."""
    seed: Annotated[int, integer(0, 2**63 - 1)] = 1
    """Decides every random draw: the same seed gives the same result."""
    runs: Annotated[int, integer(1, limits.RUNS)] = 100
    """How many independent runs to average."""
    steps: Annotated[int, integer(1, limits.STEPS)] = DEFAULT_STEPS
    """Periods in a run, each with one fusion update under the periodic policy. A recording sets its own."""
    period_s: Interval = 1.0
    """The sampling and fusion period, rounded to whole nanoseconds."""
    signal: Signal
    """What the sensors measure."""
    network: Annotated[Network, BeforeValidator(_network)] = Network()
    """Where the nodes stand. In Python, a NetworkX graph will do."""
    sender: Annotated[Sender, Sender.choice()] = Always()
    """What a sensor does with its sample. Default: it sends every one."""
    link: Link
    """The sensors' radio links: range, fading and noise."""
    timing: Timing = Timing()
    """Sampling, clocks and delay."""
    mac: Annotated[Mac, Mac.choice()] = IdealMac()
    """The sensors' medium access: how they share a channel. Default: each has its own."""
    fusion: Fusion = Fusion()
    """When the estimates are updated."""
    tiers: tuple[Tier, ...] = ()
    """Tiers of cluster heads, from the bottom up. With none, the network is a star."""
    energy: Annotated[Energy, Energy.choice()] | None = None
    """The energy model. Default: energy is not counted."""
    estimators: Annotated[tuple[Estimator, ...], Estimator.choice().listed("a list of 1 to 100 estimators", 1, 100)]
    """The algorithms to compare. They all see the same packets."""
    processes: Annotated[tuple[Process, ...], Process.choice().listed("a list of your own processes", 0, 100)] = ()
    """Your own code, which runs beside the built-in processes and can read and steer the network."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer_format(cls, values: Any) -> Any:
        version = values.get("format_version") if isinstance(values, Mapping) else None
        if isinstance(version, int) and version > SCENARIO_FORMAT:
            problem = f"got {version}, but this wsnsim reads formats up to {SCENARIO_FORMAT}; upgrade wsnsim"
            raise InputError(problem, "format_version")
        return values

    def check(self) -> None:
        names = [estimator.name for estimator in self.estimators]
        if (leader := self.fusion.broadcast_estimator) not in (None, *names):
            raise InputError(
                f"there is no estimator {leader!r}. {suggest(leader, names)}", "fusion.broadcast_estimator"
            )

    def replace(self, overrides: Overrides | None = None, /, **keys: Any) -> Self:
        """A copy with some values changed: ``replace({"estimators.clms.step_size": 0.01}, runs=50)``.

        Estimators are addressed by name, by place, or all at once by ``*``. None removes a key.
        """
        return type(self)(**apply_overrides(self.to_table(resolved=False), {**(overrides or {}), **keys}))

    def to_toml(self) -> str:
        """The text of a scenario file that spells out every value, defaults included."""
        return tomli_w.dumps(self.to_table())
