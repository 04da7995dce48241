"""One scenario of a study, from its checks to its variables."""

from dataclasses import replace

import numpy as np

from wsnsim.scenario.cautions import cautions
from wsnsim.scenario.graph import Snapshot
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.study.datasets import findings
from wsnsim.study.datasets.variables import Variables, add_map, tabulate
from wsnsim.study.running.execution import Options
from wsnsim.study.running.job import Job
from wsnsim.study.running.memory import check_memory
from wsnsim.study.statistics.intervals import interval_width_db
from wsnsim.study.statistics.trust import Judge
from wsnsim.theory.prediction import predict


class Point(Job):
    """Making one does all that can refuse it. Alone, it keeps its mean error and map; in a sweep it does not."""

    def __init__(self, scenario: Scenario, options: Options, sweep_points: int = 0, keep_runs: bool = False) -> None:
        super().__init__(
            replace(setup_of(scenario), keeps_runs=keep_runs, keeps_mean_error=not sweep_points), options.engine
        )
        check_memory(self.setup, self.engine, sweep_points)
        self._options, self._alone = options, not sweep_points
        self._snapshot, self._prediction = Snapshot.of(self.setup), predict(self.setup, curves=self._alone)
        self._judge = Judge(self.setup, self._prediction, self._snapshot)
        self.warnings = list(cautions(self.setup, self._snapshot))
        self.warnings += findings.before(self.setup, self._prediction, self._snapshot)

    def needs_more_runs(self, target_db: float) -> bool:
        """More runs cannot mend an estimator that diverges in most of them, so it is not waited for."""
        tally = self.ledger.total()
        pairs = zip(tally.per_run["steady"].T, self._judge.doubts(tally), strict=True)
        return any(
            doubt or interval_width_db(each) > target_db for each, doubt in pairs if np.isfinite(each).mean() >= 0.5
        )

    def conclude(self) -> tuple[Variables, list[str]]:
        """The result, and new warnings. The tally is let go, as a sweep has many."""
        variables = tabulate(self.setup, self.ledger.total(), self._prediction, self._judge)
        self.ledger.blocks.clear()
        if self._alone:
            add_map(variables, self._snapshot)
        found = list(findings.after(variables, self._options.ci_width_db))
        self.warnings += found
        return variables, found
