"""The scenario: its settings, with their files read and all checks passed."""

import os
from functools import cached_property
from typing import Any, Self

from wsnsim.scenario.keys.settings import Overrides, Settings
from wsnsim.scenario.loading import read_scenario_table
from wsnsim.scenario.overrides import apply_overrides
from wsnsim.scenario.planning.network_graph import network_graph
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.validation.checks import check_setup


class Scenario(Settings):
    """A complete, validated description of a simulation. Files that it names are read when it is made.

    It is frozen. Start from a preset or a file with ``load``, and make variants with ``replace``; or give the keys
    here, with each table as a dict or as an object of its class::

        scenario = wsnsim.Scenario(
            signal={"parameter": [1, -0.5], "noise_variance": 0.01},
            network={"nodes": 5},
            link={"kind": "digital", "success_probability": 0.8},
            estimators=[wsnsim.Clms(step_size=0.01)],
        )
    """

    def check(self) -> None:
        if self._setup.recording and "steps" not in self.model_fields_set:
            vars(self)["steps"] = self._setup.recording.row.shape[1]
        if self.signal.parameter is None:
            vars(self)["signal"] = self.signal.found_real(bool(self._setup.real_entries.all()))
        check_setup(self._setup)

    @cached_property
    def _setup(self) -> Setup:
        return Setup.of(self)

    @classmethod
    def load(cls, source: str | os.PathLike[str], overrides: Overrides | None = None, /, **keys: Any) -> Self:
        """From a TOML file or a preset's name, with overrides as for ``replace``."""
        return cls(**apply_overrides(read_scenario_table(os.fspath(source)), {**(overrides or {}), **keys}))

    def graph(self, run: int = 0) -> Any:
        """The network at the start of a run, as a NetworkX DiGraph whose edges are the links in use.

        Nodes have ``role``, ``pos`` and ``cluster``; edges have ``tier`` and ``success_probability``,
        and measured ones ``delivery`` and ``delivery_back``. NetworkX can write it as GraphML.
        """
        return network_graph(self._setup, run)


def setup_of(scenario: Settings) -> Setup:
    """What the layers above work from. It is not part of the public interface."""
    assert isinstance(scenario, Scenario)
    return scenario._setup
