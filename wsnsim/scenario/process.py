"""A user's own process in the running network."""

from abc import abstractmethod
from collections.abc import Generator
from typing import Any

from wsnsim.core.plugins import Plugin


class Process(Plugin):
    """A SimPy generator that runs beside the built-in ones. Keep all that changes in its local variables."""

    @abstractmethod
    def run(self, network: Any) -> Generator[Any, Any, None]:
        """Started once in each run, at time 0 and before the first samples. ``network`` is a ``Handle``."""
