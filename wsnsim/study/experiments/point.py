"""One scenario of a study, from its checks to its variables."""

from dataclasses import replace

import numpy as np

from wsnsim.engines.tally import Tally
from wsnsim.scenario.cautions import cautions
from wsnsim.scenario.graph import Snapshot
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.study.datasets import findings
from wsnsim.study.datasets.variables import Variables, add_map, add_theory, tabulate
from wsnsim.study.experiments.heard import Heard
from wsnsim.study.experiments.listeners import Listeners
from wsnsim.study.running.execution import Options
from wsnsim.study.running.job import Job
from wsnsim.study.running.memory import check_memory
from wsnsim.study.running.tasks import choose_engine
from wsnsim.study.statistics.intervals import interval_width_db
from wsnsim.study.statistics.semi_analytic import drop_unstable
from wsnsim.study.statistics.trust import Judge
from wsnsim.theory.prediction import predict
from wsnsim.theory.reach import is_random


class Point(Job):
    """Making one does all that can refuse it. Alone, it keeps its mean error and map; in a sweep it does not."""

    def __init__(self, scenario: Scenario, options: Options, sweep_points: int = 0, keep_runs: bool = False) -> None:
        if options.theory == "only" and sweep_points and not is_random(setup_of(scenario)):
            scenario = scenario.replace(runs=2)  # all are alike, and two show it by an interval of no width
        setup = replace(setup_of(scenario), keeps_runs=keep_runs, keeps_mean_error=not sweep_points)
        check_memory(setup, choose_engine(setup, options.engine), sweep_points)
        self._options, self._alone = options, not sweep_points
        self._snapshot, self._prediction = Snapshot.of(setup), predict(setup, curves=self._alone)
        self._listeners = Listeners(setup, self._snapshot, self._prediction, options.theory)
        super().__init__(replace(setup, listening=self._listeners.plan), options.engine)
        self._judge = Judge(self.setup, self._prediction, self._snapshot)
        self.warnings = list(cautions(self.setup, self._snapshot))
        self.warnings += findings.before(self.setup, self._prediction, self._snapshot)

    def needs_more_runs(self, target_db: float) -> bool:
        """More runs cannot mend an estimator that diverges in most of them, so it is not waited for."""
        tally = self.ledger.total()
        least_kept = 1 if self.setup.theory_alone else 0.5  # one schedule that grows leaves no mean to find
        pairs = zip(tally.per_run["steady"].T, self._judge.doubts(tally), strict=True)
        return any(
            doubt or interval_width_db(each) > target_db
            for each, doubt in pairs
            if np.isfinite(each).mean() >= least_kept
        )

    def heard(self, tally: Tally) -> Heard:
        return Heard(self.setup, self._listeners, self._judge, tally)

    def conclude(self) -> tuple[Variables, list[str]]:
        """The result, and new warnings. The tally is let go, as a sweep has many."""
        tally = self.ledger.total()
        heard = self.heard(tally)
        found = list(heard.warnings())
        if self.setup.theory_alone:
            drop_unstable(tally)
        variables = tabulate(self.setup, tally, self._prediction, self._judge)
        add_theory(variables, self.setup, heard.beside(self._prediction))
        found += findings.after(variables, self._options.ci_width_db)
        self.ledger.blocks.clear()
        if self._alone:
            add_map(variables, self._snapshot)
        self.warnings += found
        return variables, found
