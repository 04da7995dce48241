"""Where tasks run: here, in local processes, or on a Dask cluster.

Threads would not do, even for the compiled engine: it takes the interpreter lock between kernels, and on
virtual machines the waits for it cost all that a second core gains.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import resource_tracker
from typing import Any

import loky
from loky.backend import resource_tracker as loky_tracker

from wsnsim.core.errors import InputError, bad_value
from wsnsim.core.version import __version__
from wsnsim.estimation.tally import Tally
from wsnsim.scenario.model import setup_of
from wsnsim.study.running import tasks, worker_process
from wsnsim.study.running.job import Job
from wsnsim.study.running.own_code import own_models

_WORTH_FORKING_S, _WORTH_SPAWNING_S = 0.3, 4.0
_MOST_ON_WINDOWS = 60  # it waits on at most 63 handles at once, and the pool has some of its own


class Workers:
    """Runs each task at once, in this process."""

    count = 1
    capacity = 1  # how many tasks to keep submitted

    def submit(self, job: Job, runs: range) -> "Future[Tally]":
        future: Future[Tally] = Future()
        try:
            future.set_result(tasks.simulate(job.setup, job.engine, runs))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        """End any tasks that are under way."""


class Pool(Workers):
    """Other processes, which are sent all that they need with each task."""

    _pool: Any

    def submit(self, job: Job, runs: range) -> "Future[Tally]":
        arguments = __version__, job.packed[0], job.engine, runs
        future: Future[Tally] = self._pool.submit(worker_process.simulate_packed, *arguments)
        return future


class Processes(Pool):
    """Forked where that is safe, as it takes no time. Else started afresh, with no need for a main guard."""

    def __init__(self, count: int) -> None:
        self.count, self.capacity = count, 4 * count
        self._start()

    def _start(self) -> None:
        options: dict[str, Any] = {"initializer": worker_process.start_local_worker, "initargs": (os.getpid(),)}
        others = set(multiprocessing.active_children())
        if fork := _can_fork():
            self._pool = ProcessPoolExecutor(self.count, multiprocessing.get_context("fork"), **options)
        else:
            if sys.platform != "win32":
                for tracker in (loky_tracker, resource_tracker):
                    tracker.ensure_running()  # starting one later would lift the hold on interrupts
            self._pool = loky.ProcessPoolExecutor(self.count, **options)
        with _interrupts_held():  # else a worker that is still starting would print its own traceback
            self._pool.submit(int)
        self._forked = set(multiprocessing.active_children()) - others if fork else None

    def submit(self, job: Job, runs: range) -> "Future[Tally]":
        try:
            return super().submit(job, runs)
        except BrokenExecutor:
            self.close()
            self._start()
            return super().submit(job, runs)

    def close(self) -> None:
        if self._forked is None:
            self._pool.shutdown(kill_workers=True)
            return
        for process in self._forked:
            process.kill()
        # A worker may have died halfway through sending a result, which the pool would wait for for ever.
        self._pool._result_queue._writer.close()
        self._pool.shutdown()


def _can_fork() -> bool:
    return sys.platform == "linux" and len(sys._current_frames()) == 1  # counts threads that threading does not


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    if sys.platform == "win32":
        yield
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Cluster(Pool):
    """Dask itself gives the tasks of a lost worker to another."""

    def __init__(self, scheduler: Any) -> None:
        self._own = not hasattr(scheduler, "get_executor")
        self._client = _connect(scheduler) if self._own else scheduler
        self._pool = self._client.get_executor(pure=False)
        self.count = max(1, sum(self._client.nthreads().values()))
        self.capacity = max(4 * self.count, 256)  # a batch system may grant more workers later

    def close(self) -> None:
        self._pool.shutdown(wait=False)
        if self._own:
            self._client.close()


def _connect(scheduler: Any) -> Any:
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str):
        raise bad_value(scheduler, "the address of a Dask scheduler, a Client, or a cluster", "scheduler")
    try:
        from distributed import Client
    except ImportError:
        raise InputError('needs Dask; install it with: pip install "wsnsim[dask]"', "scheduler") from None
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r} ({error})", "scheduler") from None


def local_workers(jobs: list[Job], count: int | None) -> Workers:
    seconds = sum(job.seconds_per_run * job.runs for job in jobs)
    if count is None:
        worthwhile = seconds > (_WORTH_FORKING_S if _can_fork() else _WORTH_SPAWNING_S)
        count = loky.cpu_count() if worthwhile and not multiprocessing.current_process().daemon else 1
    if sys.platform == "win32":
        count = min(count, _MOST_ON_WINDOWS)
    count = min(count, sum(job.runs for job in jobs))
    if count == 1:
        return Workers()
    if _can_fork() and not own_models(jobs[0].setup):
        # The workers inherit the compiled code, which each would otherwise load or compile for itself.
        setup = jobs[0].setup
        plan = None
        if setup.theory_plan and setup.theory_plan.among(jobs[0].completed.runs):
            plan = replace(setup.theory_plan, runs=range(1))
        tasks.simulate(replace(setup_of(setup.scenario.replace(steps=1)), theory_plan=plan), jobs[0].engine, range(1))
    return Processes(count)
