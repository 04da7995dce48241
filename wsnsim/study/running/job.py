"""One scenario to simulate, and how far it has got."""

import hashlib
import json
from functools import cached_property

from wsnsim.core.version import __version__
from wsnsim.estimation.trial import try_batched
from wsnsim.scenario.setup import Setup
from wsnsim.study.running.engine_choice import batch_runs, choose_engine, seconds_per_run
from wsnsim.study.running.fingerprint import fingerprint
from wsnsim.study.running.own_code import own_models, pack
from wsnsim.study.running.pairwise_sum import PairwiseSum

_LATER_KEYS = ("data_draws", 1), ("share_samples", False)


def _without_later_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """A key at its default must not change a digest, or a sweep stored before it came could not be extended."""
    return dict(pair for pair in pairs if pair not in _LATER_KEYS)


class Job:
    def __init__(self, setup: Setup, engine: str) -> None:
        try_batched(setup)
        self.setup, self.engine = setup, choose_engine(setup, engine)
        self.seconds_per_run = seconds_per_run(setup, self.engine)
        if plan := setup.theory_plan:
            self.seconds_per_run += plan.seconds * len(plan.among(range(setup.scenario.runs))) / setup.scenario.runs
        self.completed = PairwiseSum(range(setup.scenario.runs), batch_runs(setup, self.engine))
        self.error: BaseException | None = None

    @property
    def runs(self) -> int:
        return len(self.completed.runs)

    def needs_more_runs(self, target_db: float) -> bool:
        """Does it take more runs to make the intervals this narrow? Only a subclass has intervals."""
        return False

    def extend(self, runs: int) -> None:
        blocks, self.completed = self.completed.blocks, PairwiseSum(range(runs), self.completed.batch)
        self.completed.reuse(blocks)

    @cached_property
    def packed(self) -> tuple[bytes, list[type]]:
        return pack(self.setup)

    @cached_property
    def digest(self) -> str:
        """Identifies what is simulated: the values, input files, user's classes, engine and version."""
        table = self.setup.scenario.to_table()
        del table["runs"]
        table = json.loads(json.dumps(table), object_pairs_hook=_without_later_keys)
        plan = self.setup.theory_plan  # of which the guessed costs change no result
        theory = repr(plan and (plan.runs, plan.estimators, plan.alone))
        kept = self.setup.keeps_runs, self.setup.keeps_mean_error, theory
        own = [fingerprint(models)] if (models := own_models(self.setup)) else []
        text = json.dumps([table, own, self.engine, kept, __version__], sort_keys=True)
        for path, digest in self.setup.digests.items():  # a file counts by its content, wherever it lies
            text = text.replace(json.dumps(path), digest)
        return hashlib.sha256(text.encode()).hexdigest()[:32]
