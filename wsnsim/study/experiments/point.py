"""One scenario of a study, from its checks to its variables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wsnsim.engines.tally import Tally
from wsnsim.scenario.cautions import cautions
from wsnsim.scenario.graph import Snapshot
from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.study.datasets import findings
from wsnsim.study.datasets.variables import Variables, add_map, add_theory, tabulate
from wsnsim.study.experiments.listeners import Listeners
from wsnsim.study.running.execution import Options
from wsnsim.study.running.job import Job
from wsnsim.study.running.listening import THEORY
from wsnsim.study.running.memory import check_memory
from wsnsim.study.running.tasks import choose_engine
from wsnsim.study.statistics.intervals import interval_width_db
from wsnsim.study.statistics.semi_analytic import TOO_LARGE, averaged, drop_unstable, growth
from wsnsim.study.statistics.trust import Judge
from wsnsim.theory.prediction import EstimatorPrediction, predict
from wsnsim.theory.reach import is_random

_FEWEST_SCHEDULES = 4  # for theory that nobody asked for
_TOO_DEAR = "Semi-analytic theory would add much to so short a simulation; ask for it with --theory (theory=True)."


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
        pairs = zip(tally.per_run["steady"].T, self._judge.doubts(tally), strict=True)
        return any(
            doubt or interval_width_db(each) > target_db for each, doubt in pairs if np.isfinite(each).mean() >= 0.5
        )

    def _moments(self) -> Tally:
        tally = self.ledger.total()
        return tally if self._options.theory == "only" else tally.under(THEORY)

    def semi_analytic(self) -> dict[str, EstimatorPrediction]:
        """Of the estimators that theory listened for."""
        if not (plan := self._listeners.plan):
            return {}
        setup, moments, found = self.setup, self._moments(), {}
        count = len(moments.per_run.get("steady", ()))
        too_few = self._options.theory is None and count < (_FEWEST_SCHEDULES if is_random(setup) else 1)
        for place in plan.estimators:
            answer = averaged(setup, moments, place, self._judge.doubt_of_moments) if count else None
            if not answer or (too_few and answer.method):
                answer = EstimatorPrediction(note=_TOO_DEAR)
            found[setup.scenario.estimators[place].name] = answer
        return found

    def _theories(self) -> list[EstimatorPrediction]:
        if self.setup.theory_alone:
            return [each if each.complete else EstimatorPrediction() for each in self._prediction.estimators.values()]
        found = self.semi_analytic()
        theories = [
            each.completed_by(found[name]) if name in found else each
            for name, each in self._prediction.estimators.items()
        ]
        for place, note in self._listeners.notes.items():
            theories[place] = replace(theories[place], note=note)
        return theories

    def _of_moments(self) -> Iterator[str]:
        plan, moments = self._listeners.plan, self._moments()
        if self._options.theory and "too_large" in moments.sums:
            yield TOO_LARGE
        if self._options.theory is True:
            yield from (
                f"{self.setup.scenario.estimators[place].name}: {note}" for place, note in self._listeners.notes.items()
            )
        for place in plan.estimators if plan and moments.per_run else ():
            if message := growth(self.setup, moments, place):
                yield f"{self.setup.scenario.estimators[place].name}: {message}"

    def conclude(self) -> tuple[Variables, list[str]]:
        """The result, and new warnings. The tally is let go, as a sweep has many."""
        found, tally = list(self._of_moments()), self.ledger.total()
        if self.setup.theory_alone:
            drop_unstable(tally)
        variables = tabulate(self.setup, tally, self._prediction, self._judge)
        add_theory(variables, self.setup, self._theories())
        found += findings.after(variables, self._options.ci_width_db)
        self.ledger.blocks.clear()
        if self._alone:
            add_map(variables, self._snapshot)
        self.warnings += found
        return variables, found
