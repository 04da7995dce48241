"""Finished runs on disk, so that nothing is computed twice.

``NAME-RUNS.npz`` holds the finished blocks of a job, on its way to that many runs. The name joins the digests of the
job, of wsnsim's source and, if it has classes of the user's own, of their surroundings.
"""

import io
import time
import zipfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from wsnsim.estimation.tally import Tally
from wsnsim.study.running.files import write_atomically
from wsnsim.study.running.fingerprint import package_digest, surroundings
from wsnsim.study.running.job import Job
from wsnsim.study.running.own_code import own_models


class Checkpoints:
    def __init__(self, folder: Path, jobs: list[Job]) -> None:
        self._folder = folder
        # All are named now, as running the user's code can change its values.
        self._names = {job: job.digest + package_digest()[:8] for job in jobs}
        if own := {job: models for job in jobs if (models := own_models(job.setup))}:
            for job, digest in zip(own, surroundings(list(own.values())), strict=True):
                self._names[job] += digest[:24]
        self._files: defaultdict[str, list[Path]] = defaultdict(list)
        for path in folder.glob("*-*.npz"):
            self._files[path.name.partition("-")[0]].append(path)
        self._unsaved: dict[Job, None] = {}
        self._due = 0.0

    def restore(self, job: Job) -> None:
        found: dict[range, Tally] = defaultdict(Tally)
        for path in self._files[self._names[job]]:
            try:
                with np.load(path, allow_pickle=False) as file:
                    arrays = dict(file)
            except (OSError, ValueError, EOFError, zipfile.BadZipFile):
                continue  # damaged, as by a power cut: its runs are made again
            for name, array in arrays.items():
                start, stop, part, key = name.split(" ", 3)
                getattr(found[range(int(start), int(stop))], part)[key] = array
        job.completed.reuse(found)

    def note(self, job: Job) -> None:
        """Save a finished job now, and an unfinished one as often as takes a twentieth of the time."""
        self._unsaved[job] = None
        if job.completed.done == job.runs:
            self._save(job)
        elif (began := time.monotonic()) >= self._due:
            self.flush()
            self._due = time.monotonic() + max(0.25, 20 * (time.monotonic() - began))

    def flush(self) -> None:
        for job in list(self._unsaved):
            self._save(job)

    def _save(self, job: Job) -> None:
        arrays = {
            f"{block.start} {block.stop} {part} {key}": array
            for block, tally in job.completed.blocks.items()
            for part, values in vars(tally).items()
            for key, array in values.items()
        }
        del self._unsaved[job]
        content = io.BytesIO()
        np.savez(content, **arrays)
        self._folder.mkdir(exist_ok=True)
        write_atomically(self._folder / f"{self._names[job]}-{job.runs}.npz", content.getbuffer(), durable=False)
