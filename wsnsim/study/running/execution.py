"""Cuts jobs into tasks, submits the tasks to workers, and adds up what comes back."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass
from typing import Any

from wsnsim.core import limits
from wsnsim.core.config.rules import POSITIVE, integer
from wsnsim.core.errors import InputError
from wsnsim.estimation.tally import Tally
from wsnsim.study.running.checkpoints import Checkpoints
from wsnsim.study.running.errors import WorkerError
from wsnsim.study.running.job import Job
from wsnsim.study.running.workers import Cluster, Workers, local_workers

_TASK_S = 0.5
_MOST_FINISHED = 8  # on resuming, jobs finish as they are loaded, and each holds its tally until it is taken


@dataclass(frozen=True)
class Options:
    """How to run. Only the last three can change a result by more than rounding."""

    engine: str = "auto"
    workers: int | None = None
    scheduler: Any = None
    ci_width_db: float | None = None
    max_runs: int = 100_000
    theory: Any = None

    def __post_init__(self) -> None:
        integer(1, limits.RUNS).check(self.max_runs, "max_runs")
        if self.workers is not None:
            integer(1, 1024).check(self.workers, "workers")
            if self.scheduler is not None:
                raise InputError("cannot be given with a scheduler, whose cluster has its own", "workers")
        if self.ci_width_db is not None:
            POSITIVE.check(self.ci_width_db, "ci_width_db")

    def start_workers(self, jobs: list[Job]) -> contextlib.AbstractContextManager[Workers]:
        workers = local_workers(jobs, self.workers) if self.scheduler is None else Cluster(self.scheduler)
        return contextlib.closing(workers)


Progress = Callable[[int, int], None]
"""Is called with the number of runs that are done, and the number in all."""


class Execution:
    """Iterating gives each job when it has finished or failed."""

    def __init__(
        self,
        jobs: list[Job],
        options: Options,
        workers: Workers,
        saved: Checkpoints | None,
        progress: Progress,
    ) -> None:
        self._options, self._workers, self._saved, self._progress = options, workers, saved, progress
        self._unplanned = deque(jobs)
        self._waiting: deque[tuple[Job, range]] = deque()
        self._finished: deque[Job] = deque()
        self._running: dict[Future[Tally], tuple[Job, range]] = {}
        self._retries: deque[tuple[Job, range]] = deque()
        self._done, self._total = 0, sum(job.runs for job in jobs)
        total_s = sum(job.runs * job.seconds_per_run for job in jobs)
        self._task_s = min(_TASK_S, total_s / (16 * workers.count))

    def __iter__(self) -> Iterator[Job]:
        try:
            while self._unplanned or self._waiting or self._running or self._retries or self._finished:
                self._submit_more()
                self._progress(self._done, self._total)
                while self._finished:
                    yield self._finished.popleft()
                for future in wait(self._running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                    self._collect(future, *self._running.pop(future))
        finally:
            if self._saved:
                with contextlib.suppress(OSError):  # an error is already on its way out, or nothing is unsaved
                    self._saved.flush()

    def _submit_more(self) -> None:
        if self._retries:
            if not self._running:
                self._submit(*self._retries[0])
            return
        while len(self._running) < self._workers.capacity and len(self._finished) <= _MOST_FINISHED:
            if self._waiting:
                self._submit(*self._waiting.popleft())
            elif self._unplanned:
                self._plan(self._unplanned.popleft())
            else:
                return

    def _submit(self, job: Job, runs: range) -> None:
        self._running[self._workers.submit(job, runs)] = job, runs

    def _plan(self, job: Job) -> None:
        if self._saved:
            self._saved.restore(job)
        self._done += job.completed.done
        self._waiting += ((job, runs) for runs in job.completed.missing(int(self._task_s / job.seconds_per_run)))
        if job.completed.done == job.runs:
            self._conclude(job)

    def _collect(self, future: "Future[Tally]", job: Job, runs: range) -> None:
        alone = bool(self._retries) and self._retries[0] == (job, runs)
        if alone:
            self._retries.popleft()
        if job.error:
            return
        try:
            error = future.exception()
        except CancelledError:
            raise ConnectionError("the scheduler cancelled the work, or was lost") from None
        if isinstance(error, BrokenExecutor) and not alone:
            # A dying process takes its pool's other tasks with it. Each gets another try, alone.
            self._retries.append((job, runs))
        elif error:
            job.error = error.original(job.packed[1]) if isinstance(error, WorkerError) else error
            self._waiting = deque(task for task in self._waiting if task[0] is not job)
            self._done += job.runs - job.completed.done
            self._finished.append(job)
        else:
            job.completed.add(runs, future.result())
            self._done += len(runs)
            if self._saved:
                self._saved.note(job)
            if job.completed.done == job.runs:
                self._conclude(job)

    def _conclude(self, job: Job) -> None:
        """Doubling until the interval is narrow and trusted gives the same count of runs on any machine."""
        target_db, runs = self._options.ci_width_db, job.runs
        most = min(self._options.max_runs, limits.RUNS // job.setup.data_sets)
        if target_db and runs < most and job.needs_more_runs(target_db):
            job.extend(min(2 * runs, most))
            self._total += job.runs - runs
            self._done -= runs  # planning counts those that are kept
            self._plan(job)
        else:
            self._finished.append(job)
