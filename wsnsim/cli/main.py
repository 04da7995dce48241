"""The entry point: turns errors and warnings into plain lines and exit codes."""

import io
import os
import signal
import sys
import threading
import warnings
from typing import Any

from wsnsim.api.ascii_fallback import SPELL_OUT
from wsnsim.cli.commands import app
from wsnsim.core.errors import InputError, SimulationWarning

_INTERRUPTED = 130
_GRACE_S = 0.8


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _say_error(error: Exception, advice: str = "") -> None:
    _say("\n".join([f"error: {error}{advice}", *getattr(error, "__notes__", ())]))


def _how_to_resume() -> str:
    saving = sys.argv[1:2] in (["run"], ["sweep"]) and any(word.startswith("--out") for word in sys.argv)
    return ". Finished runs are kept, and the same command resumes." if saving else ""


def _show_warning(message: Warning | str, category: type[Warning], *where: Any) -> None:
    _say(f"warning: {message}" if category is SimulationWarning else f"{category.__name__}: {message}")


def _interrupt(*_: Any) -> None:
    """Raises, which saves the finished runs. A timer ends the process if compiled code does not return soon."""
    _say(f"\nInterrupted{_how_to_resume()}")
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
        _say_error(error)
        sys.exit(2)
    except MemoryError:
        _say("error: out of memory; reduce steps, network.nodes, the parameter's length or --workers")
        sys.exit(1)
    except OSError as error:
        _say_error(error, _how_to_resume())
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
