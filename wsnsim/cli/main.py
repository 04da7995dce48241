"""The entry point: turns errors and warnings into plain lines and exit codes."""

import io
import os
import signal
import sys
import threading
import warnings
from typing import Any

from wsnsim.cli.commands import app
from wsnsim.core.errors import InputError, SimulationWarning
from wsnsim.core.lettering import SPELL_OUT

_INTERRUPTED = 130
_GRACE_S = 0.8


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _resuming() -> str:
    saving = sys.argv[1:2] in (["run"], ["sweep"]) and any(word.startswith("--out") for word in sys.argv)
    return ". Finished runs are kept, and the same command resumes." if saving else ""


def _show_warning(message: Warning | str, category: type[Warning], *where: Any) -> None:
    _say(f"warning: {message}" if category is SimulationWarning else f"{category.__name__}: {message}")


def _interrupt(*_: Any) -> None:
    """Unwind, which saves finished work. But a compiler or a long kernel cannot be unwound in time."""
    _say(f"\nInterrupted{_resuming()}")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    timer = threading.Timer(_GRACE_S, os._exit, [_INTERRUPTED])
    timer.daemon = True
    timer.start()
    raise KeyboardInterrupt


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    signal.signal(signal.SIGINT, _interrupt)
    try:
        app(prog_name="wsnsim")
    except InputError as error:
        _say("\n".join([f"error: {error}", *getattr(error, "__notes__", ())]))
        sys.exit(2)
    except MemoryError:
        _say("error: out of memory; reduce steps, network.nodes, the parameter's length or --workers")
        sys.exit(1)
    except OSError as error:
        _say(f"error: {error}{_resuming()}")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
