"""Says once, on standard error, what would speed up a study that turns out slow.

It is no warning: the result is not in doubt, and a script that stops at warnings must go on.
"""

import sys
import time
from collections.abc import Sequence

from wsnsim.estimators.base import calls_of
from wsnsim.estimators.batching import is_batched
from wsnsim.study.running.execution import Progress
from wsnsim.study.running.job import Job

_SLOW_S = 60.0
_JUDGED_AFTER_S = 10.0  # before this, starting workers and compiling would pass for slowness


def _unbatched(jobs: Sequence[Job]) -> list[str]:
    """The user's classes that take nearly all the time of the slotted engine."""
    scenarios = [job.setup.scenario for job in jobs if job.engine == "slotted"]
    estimators = [each for scenario in scenarios for each in scenario.estimators if calls_of(each) == "row by row"]
    combiners = [tier.combiner for scenario in scenarios for tier in scenario.tiers if not tier.combiner.built_in()]
    return sorted({type(each).__name__ for each in (*estimators, *combiners) if not is_batched(each)})


class SpeedHint:
    """Passes progress on, and judges from it how long the study will take."""

    def __init__(self, jobs: Sequence[Job], progress: Progress) -> None:
        self._classes = _unbatched(jobs)
        self._progress = progress
        self._began_s = time.monotonic()
        self._resumed: int | None = None  # runs that were done before

    def __call__(self, done: int, total: int) -> None:
        self._progress(done, total)
        if self._resumed is None:
            self._resumed = done
        elapsed_s = time.monotonic() - self._began_s
        expected_s = elapsed_s * (total - self._resumed) / max(done - self._resumed, 1)
        if self._classes and elapsed_s >= _JUDGED_AFTER_S and expected_s > _SLOW_S:
            print(
                f"This study will take over a minute, as {' and '.join(self._classes)} must be called for one run at a "
                "time. Written with batched = True, a class is some 30 times as fast: see help(wsnsim.Estimator).",
                file=sys.stderr,
            )
            self._classes = []
