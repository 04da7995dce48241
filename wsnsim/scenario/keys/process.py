"""A user's own process in the running network."""

from abc import abstractmethod
from collections.abc import Generator
from typing import Any

from wsnsim.core.config.marks import LOOKS_AT_DATA
from wsnsim.core.config.plugins import Plugin


class Process(Plugin, permits=LOOKS_AT_DATA):
    """The base of your own code in the running network: a SimPy generator that runs beside the built-in ones.

    Override ``run``, and list the object in the scenario's ``processes``. Keep all that changes in local variables::

        class Sabotage(wsnsim.Process):
            def run(self, network):
                yield network.wait(100)
                network.fail(0)
    """

    @abstractmethod
    def run(self, network: Any) -> Generator[Any, Any, None]:
        """Started once in each run, at time 0 and before the first samples. ``network`` is a ``Handle``."""
