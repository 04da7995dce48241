"""One scenario to simulate, and how far it has got."""

import hashlib
import json
from collections import deque
from functools import cached_property

from wsnsim.core.version import __version__
from wsnsim.scenario.setup import Setup
from wsnsim.study.running import tasks
from wsnsim.study.running.ledger import Ledger
from wsnsim.study.running.own_code import fingerprint, pack


class Job:
    def __init__(self, setup: Setup, engine: str) -> None:
        self.setup, self.engine = setup, tasks.choose_engine(setup, engine)
        self.seconds_per_run = tasks.seconds_per_run(setup, self.engine)
        if listening := setup.listening:
            self.seconds_per_run += (
                listening.seconds * len(listening.among(range(setup.scenario.runs))) / setup.scenario.runs
            )
        self.ledger = Ledger(range(setup.scenario.runs), tasks.batch_runs(setup, self.engine))
        self.waiting: deque[range] = deque()
        self.error: BaseException | None = None

    @property
    def runs(self) -> int:
        return len(self.ledger.runs)

    def needs_more_runs(self, target_db: float) -> bool:
        """To have intervals this narrow. A bare job has none."""
        return False

    def extend(self, runs: int) -> None:
        blocks, self.ledger = self.ledger.blocks, Ledger(range(runs), self.ledger.batch)
        for block, tally in blocks.items():
            if self.ledger.wants(block):
                self.ledger.add(block, tally)

    @cached_property
    def packed(self) -> bytes:
        return pack(self.setup)

    @cached_property
    def digest(self) -> str:
        """Of all that decides a run's outcome: values, files, the user's code, engine and version."""
        table = self.setup.scenario.to_table()
        del table["runs"]
        kept = self.setup.keeps_runs, self.setup.keeps_mean_error, repr(self.setup.listening)
        text = json.dumps([table, fingerprint(self.setup), self.engine, kept, __version__], sort_keys=True)
        for path, digest in self.setup.digests.items():  # a file counts by its content, wherever it lies
            text = text.replace(json.dumps(path), digest)
        return hashlib.sha256(text.encode()).hexdigest()[:32]
