"""One scenario of a study, from its checks to its variables."""

from dataclasses import replace

import numpy as np

from wsnsim.scenario.model import Scenario, setup_of
from wsnsim.scenario.permits import is_random
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.validation.config_warnings import warnings_after_steering
from wsnsim.study.datasets.variables import Variables, add_map, add_theory, tabulate
from wsnsim.study.experiments.data_sets import count_sets, speed_note
from wsnsim.study.experiments.warnings import frequent_update_warnings, warnings_after, warnings_before
from wsnsim.study.running.engine_choice import choose_engine
from wsnsim.study.running.execution import Options
from wsnsim.study.running.job import Job
from wsnsim.study.running.memory import check_memory
from wsnsim.study.semi_analytic.averaging import SemiAnalyticResult, drop_unstable
from wsnsim.study.semi_analytic.planner import TheoryPlanner
from wsnsim.study.statistics.intervals import interval_width_db
from wsnsim.study.statistics.trust import IntervalDiagnostics
from wsnsim.theory.closed_form.predict import predict


class Point(Job):
    """Its constructor makes every check that can refuse a scenario. A point of a sweep keeps no mean error or map."""

    def __init__(self, scenario: Scenario, options: Options, sweep_points: int = 0, keep_runs: bool = False) -> None:
        if options.theory == "only" and sweep_points and not is_random(setup_of(scenario)):
            scenario = scenario.replace(runs=2)  # all are alike, and two show it by an interval of no width
        setup = replace(setup_of(scenario), keeps_runs=keep_runs, keeps_mean_error=not sweep_points)
        sets, set_warnings = count_sets(setup, options.theory)
        setup = replace(setup, data_sets=sets)
        check_memory(setup, choose_engine(setup, options.engine), sweep_points)
        self._options, self._single, self._points = options, not sweep_points, max(sweep_points, 1)
        self._snapshot, self._prediction = Snapshot.of(setup), predict(setup, curves=self._single)
        self._planner = TheoryPlanner(setup, self._snapshot, self._prediction, options.theory)
        super().__init__(replace(setup, theory_plan=self._planner.plan), options.engine)
        self.diagnostics = IntervalDiagnostics(self.setup, self._prediction, self._snapshot)
        self.power_scales = frozenset([1.0])  # the multiples of the link's power that nodes sent at
        self.warnings = [*set_warnings, *warnings_before(self.setup, self._prediction, self._snapshot)]

    def needs_more_runs(self, target_db: float) -> bool:
        """More runs cannot mend an estimator that diverges in most of them, so it is not waited for."""
        tally = self.completed.total()
        least_kept = 1 if self.setup.theory_alone else 0.5  # one schedule that grows leaves no mean to find
        pairs = zip(tally.per_run["steady"].T, self.diagnostics.reasons(tally), strict=True)
        return any(
            reason or interval_width_db(each) > target_db
            for each, reason in pairs
            if np.isfinite(each).mean() >= least_kept
        )

    def conclude(self) -> tuple[Variables, list[str]]:
        """The result's variables, and the new warnings. It frees the tally, as a sweep has many."""
        tally = self.completed.total()
        theory = SemiAnalyticResult(self.setup, tally, self.diagnostics)
        found = list(self._planner.warnings(theory))
        if self.setup.theory_alone:
            drop_unstable(tally)
        variables = tabulate(self.setup, tally, self._prediction, self.diagnostics)
        add_theory(variables, self.setup, list(self._planner.predictions(theory)))
        if note := speed_note(self.setup, self.runs * self._points):
            variables.add((), speed_note=note)
        found += warnings_after(variables, self._options.ci_width_db)
        found += frequent_update_warnings(self.setup, tally)
        if (scales := tally.per_run.get("power_scales")) is not None:
            as_run = replace(self.setup, steered=frozenset(tally.under("steered/").sums))
            of_steering = warnings_after_steering(as_run, self._snapshot, scales)
            found += [message for message in of_steering if message not in self.warnings]
            self.power_scales = frozenset(scales[np.isfinite(scales)].tolist()) or self.power_scales
        self.completed.blocks.clear()
        if self._single:
            add_map(variables, self._snapshot)
        self.warnings += found
        return variables, found
