"""Simulates parameter estimation over wireless sensor networks.

What is exported here is the public interface; modules below it may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wsnsim.core.version import __version__ as __version__

if TYPE_CHECKING:
    from wsnsim.api.functions import predict as predict
    from wsnsim.api.functions import replay as replay
    from wsnsim.api.functions import run as run
    from wsnsim.api.functions import sweep as sweep
    from wsnsim.api.functions import trace as trace
    from wsnsim.api.functions import tune as tune
    from wsnsim.api.results import Replay as Replay
    from wsnsim.api.results import Result as Result
    from wsnsim.api.results import SweepResult as SweepResult
    from wsnsim.api.results import Trace as Trace
    from wsnsim.api.results import load_result as load_result
    from wsnsim.core.errors import InputError as InputError
    from wsnsim.core.errors import SimulationWarning as SimulationWarning
    from wsnsim.engines.events.handle import Handle as Handle
    from wsnsim.estimators import BcClms as BcClms
    from wsnsim.estimators import BcRls as BcRls
    from wsnsim.estimators import Clms as Clms
    from wsnsim.estimators import ConventionalClms as ConventionalClms
    from wsnsim.estimators import Estimator as Estimator
    from wsnsim.estimators import Nlms as Nlms
    from wsnsim.estimators import Rls as Rls
    from wsnsim.estimators import Window as Window
    from wsnsim.estimators.combiners import Combiner as Combiner
    from wsnsim.estimators.combiners import Reports as Reports
    from wsnsim.estimators.context import Context as Context
    from wsnsim.radio.delay import Delay as Delay
    from wsnsim.radio.energy import Energy as Energy
    from wsnsim.radio.fading import Fading as Fading
    from wsnsim.radio.link import Link as Link
    from wsnsim.radio.mac import Mac as Mac
    from wsnsim.radio.mac import Radio as Radio
    from wsnsim.scenario.model import Scenario as Scenario
    from wsnsim.scenario.process import Process as Process
    from wsnsim.scenario.tier import Tier as Tier
    from wsnsim.scenario.timing import Fusion as Fusion
    from wsnsim.scenario.timing import Timing as Timing
    from wsnsim.sensing.clock import Clock as Clock
    from wsnsim.sensing.recording import Recording as Recording
    from wsnsim.sensing.sender import Sample as Sample
    from wsnsim.sensing.sender import Sender as Sender
    from wsnsim.sensing.signal import Signal as Signal
    from wsnsim.sensing.source import Source as Source
    from wsnsim.topology.clustering import Clustering as Clustering
    from wsnsim.topology.clustering import Field as Field
    from wsnsim.topology.network import Network as Network

# Names are imported on first use, so that the command line's help loads neither Numba nor Matplotlib.
_HOMES = {
    "api.functions": "predict replay run sweep trace tune",
    "api.results": "Replay Result SweepResult Trace load_result",
    "engines.events.handle": "Handle",
    "core.errors": "InputError SimulationWarning",
    "estimators": "BcClms BcRls Clms ConventionalClms Estimator Nlms Rls Window",
    "estimators.combiners": "Combiner Reports",
    "estimators.context": "Context",
    "radio.delay": "Delay",
    "radio.energy": "Energy",
    "radio.fading": "Fading",
    "radio.link": "Link",
    "radio.mac": "Mac Radio",
    "scenario.model": "Scenario",
    "scenario.process": "Process",
    "scenario.tier": "Tier",
    "scenario.timing": "Fusion Timing",
    "sensing.clock": "Clock",
    "sensing.sender": "Sample Sender",
    "sensing.recording": "Recording",
    "sensing.signal": "Signal",
    "sensing.source": "Source",
    "topology.clustering": "Clustering Field",
    "topology.network": "Network",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_MODULE_OF)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _load(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'wsnsim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"wsnsim.{_MODULE_OF[name]}"), name)


if not TYPE_CHECKING:  # a type checker would take any misspelt name as valid
    __getattr__ = _load
