"""What theory makes of the runs that it listened to."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from wsnsim.engines.tally import Tally
from wsnsim.scenario.setup import Setup
from wsnsim.study.experiments.listeners import Listeners
from wsnsim.study.running.listening import THEORY
from wsnsim.study.statistics.semi_analytic import TOO_LARGE, averaged, growth
from wsnsim.study.statistics.trust import Judge
from wsnsim.theory.prediction import EstimatorPrediction, Prediction
from wsnsim.theory.reach import is_random

_FEWEST_SCHEDULES = 4  # for theory that nobody asked for
_TOO_DEAR = "Semi-analytic theory would add much to so short a simulation; ask for it with --theory (theory=True)."


class Heard:
    def __init__(self, setup: Setup, listeners: Listeners, judge: Judge, tally: Tally) -> None:
        self._setup, self._listeners = setup, listeners
        self._doubt = partial(judge.doubt_of_moments, tally)
        self._names = [each.name for each in setup.scenario.estimators]
        self._places = listeners.plan.estimators if listeners.plan else ()
        self._moments = tally if setup.theory_alone else tally.under(THEORY)
        self._count = len(self._moments.per_run.get("steady", ()))

    def answer(self, place: int) -> EstimatorPrediction:
        """For an estimator that theory listened for."""
        if not self._count:
            return EstimatorPrediction(note=_TOO_DEAR)
        found = averaged(self._setup, self._moments, place, self._doubt)
        too_few = not self._listeners.asked and self._count < _FEWEST_SCHEDULES and is_random(self._setup)
        return EstimatorPrediction(note=_TOO_DEAR) if too_few and found.method else found

    def beside(self, closed_form: Prediction) -> list[EstimatorPrediction]:
        """The theory to show beside each estimator's curve."""
        theories = list(closed_form.estimators.values())
        if self._setup.theory_alone:
            return [each if each.complete else EstimatorPrediction() for each in theories]
        for place in self._places:
            theories[place] = theories[place].completed_by(self.answer(place))
        for place, note in self._listeners.notes.items():
            theories[place] = replace(theories[place], note=note)
        return theories

    def warnings(self) -> Iterator[str]:
        if self._listeners.asked:
            yield from (f"{self._names[place]}: {note}" for place, note in self._listeners.notes.items())
            if "too_large" in self._moments.sums:
                yield TOO_LARGE
        for place in self._places if self._count else ():
            if message := growth(self._setup, self._moments, place):
                yield f"{self._names[place]}: {message}"
