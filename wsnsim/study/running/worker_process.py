"""What runs in a worker process. Each worker imports this file, so it leaves out the heavy libraries."""

import gc
import os
import pickle
import signal
import threading
import time
from functools import lru_cache

import psutil
from threadpoolctl import threadpool_limits

from wsnsim.core.version import __version__
from wsnsim.estimation.tally import Tally
from wsnsim.study.running import tasks
from wsnsim.study.running.errors import WorkerError

_unpack = lru_cache(maxsize=2)(pickle.loads)


def simulate_packed(version: str, packed: bytes, engine: str, runs: range) -> Tally:
    """Simulate a task, perhaps on a machine that has none of the user's files."""
    if version != __version__:
        raise RuntimeError(f"a worker has wsnsim {__version__}, but the client has {version}; install the same")
    setup, classes = _unpack(packed)
    try:
        return tasks.simulate(setup, engine, runs)
    except Exception as error:
        failure = WorkerError.of(error, classes)
    raise failure  # out here it has no context, which Dask would try to pickle


def start_local_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when the parent does, even if it was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()  # else collecting would touch, and so copy, every page shared with the parent
    threadpool_limits(1)  # the workers take all cores already

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
