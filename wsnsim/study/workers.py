"""Where tasks run: here, in threads, in local processes, or on a Dask cluster."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing import resource_tracker
from typing import Any

import loky
from loky.backend import resource_tracker as loky_tracker

from wsnsim.core.errors import InputError
from wsnsim.core.version import __version__
from wsnsim.engines.tally import Tally
from wsnsim.study import tasks
from wsnsim.study.job import Job

_WORTH_PROCESSES_S = 3.0


class Workers:
    """Runs each task at once, in this thread."""

    count = 1

    @property
    def capacity(self) -> int:
        """How many tasks to keep submitted."""
        return 1

    def submit(self, job: Job, runs: range) -> "Future[Tally]":
        future: Future[Tally] = Future()
        try:
            future.set_result(tasks.simulate(job.setup, job.engine, runs, job.mean_error))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self, abort: bool) -> None:
        """With ``abort``, end the tasks that are under way."""


class Threads(Workers):
    def __init__(self, count: int) -> None:
        self.count, self._stop, self._pool = count, threading.Event(), ThreadPoolExecutor(count)

    @property
    def capacity(self) -> int:
        return 4 * self.count

    def submit(self, job: Job, runs: range) -> "Future[Tally]":
        return self._pool.submit(tasks.simulate, job.setup, job.engine, runs, job.mean_error, self._stop)

    def close(self, abort: bool) -> None:
        self._stop.set()
        self._pool.shutdown(wait=not abort, cancel_futures=True)


class Processes(Workers):
    """They start afresh, not by fork, and need no ``__main__`` guard. Idle, they wait 10 s for more work."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: Any = None

    @property
    def capacity(self) -> int:
        return 2 * self.count

    def submit(self, job: Job, runs: range) -> "Future[Tally]":
        arguments = __version__, job.packed, job.engine, runs, job.mean_error
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        with _interrupts_held():  # else a worker that is still starting would print its own traceback
            self._pool = loky.get_reusable_executor(
                self.count, initializer=tasks.start_local_worker, initargs=(os.getpid(),), env=one_thread
            )
            future: Future[Tally] = self._pool.submit(tasks.simulate_packed, *arguments)
        return future

    def close(self, abort: bool) -> None:
        if abort and self._pool:
            self._pool.shutdown(wait=True, kill_workers=True)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    for tracker in (loky_tracker, resource_tracker):
        tracker.ensure_running()  # starting one later would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Cluster(Workers):
    """Dask itself gives the tasks of a lost worker to another."""

    def __init__(self, scheduler: Any) -> None:
        self._own = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._own else scheduler
        self._pool = self._client.get_executor(pure=False)
        self.count = max(1, sum(self._client.nthreads().values()))

    @property
    def capacity(self) -> int:
        return max(4 * self.count, 256)  # a batch system may grant more workers later

    def submit(self, job: Job, runs: range) -> "Future[Tally]":
        arguments = __version__, job.packed, job.engine, runs, job.mean_error
        future: Future[Tally] = self._pool.submit(tasks.simulate_packed, *arguments)
        return future

    def close(self, abort: bool) -> None:
        self._pool.shutdown(wait=False)
        if self._own:
            self._client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('needs Dask; install it with: pip install "wsnsim[dask]"', "scheduler") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r} ({error})", "scheduler") from None


def local_workers(jobs: list[Job], count: int | None) -> Workers:
    compiled = all(tasks.is_compiled(job.setup, job.engine) for job in jobs)
    if count is None:
        worthwhile = compiled or sum(job.seconds_per_run * job.runs for job in jobs) > _WORTH_PROCESSES_S
        count = min(loky.cpu_count(), sum(job.runs for job in jobs)) if worthwhile else 1
    return Workers() if count == 1 else Threads(count) if compiled else Processes(count)
