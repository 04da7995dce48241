"""Simulates parameter estimation over wireless sensor networks.

What is exported here is the public interface; modules below it may change.
"""

import lazy_loader

from wsnsim.core.version import __version__ as __version__

# Names are imported on first use, so that the command line's help loads neither Numba nor Matplotlib.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
