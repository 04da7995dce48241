"""Decides which runs of a study theory listens to. It goes by guessed costs, so that every machine decides alike."""

import math
from dataclasses import replace
from typing import Literal

from wsnsim.core import limits
from wsnsim.core.errors import InputError
from wsnsim.scenario.graph import Snapshot
from wsnsim.scenario.setup import Listening, Setup
from wsnsim.study.running import tasks
from wsnsim.study.statistics.trust import share_of_rough_limit
from wsnsim.theory import reach
from wsnsim.theory.prediction import Prediction

Theory = bool | Literal["only"] | None
"""Semi-analytic theory: where it is cheap (None), on every run, not at all, or in place of the simulated accuracy."""

_CHEAP = 0.15  # of the simulation's time: a quarter is promised, and both costs are guesses
_ENOUGH_SCHEDULES = 256
_RISKY_SHARE, _WORTH_A_WARNING_S = 0.5, 2.0


class Listeners:
    """``plan`` is None if no run is listened to. ``notes`` say why an estimator, by its place, has no theory."""

    def __init__(self, setup: Setup, snapshot: Snapshot, closed_form: Prediction, theory: Theory) -> None:
        self._setup, self._snapshot = setup, snapshot
        estimators, answers = setup.scenario.estimators, list(closed_form.estimators.values())
        lacking = [place for place, each in enumerate(answers) if theory == "only" or not each.complete]
        self.notes = {place: note for place in lacking if (note := reach.obstacle(setup, estimators[place]))}
        places = tuple(place for place in lacking if place not in self.notes)
        self.plan = self._plan(places, theory) if places and theory is not False else None
        if theory == "only" and self.notes:
            raise InputError(next(iter(self.notes.values())), "theory")

    def _plan(self, places: tuple[int, ...], theory: Theory) -> Listening | None:
        setup, size = self._setup, reach.Size.of(self._setup, self._snapshot)
        if excess := size.excess():
            self.notes |= dict.fromkeys(places, excess)
            return None
        fastest = tasks.choose_engine(setup, "auto")  # so that both engines give the same result
        every = Listening(range(limits.RUNS), places, size.seconds(len(places), fastest), size.lines, theory == "only")
        if every.alone:
            return every
        stride = 1 if theory else math.ceil(every.seconds / (_CHEAP * tasks.seconds_per_run(setup, fastest)))
        # The last run of each stride is listened to, as by then the others have paid for it.
        first = 0 if self._is_risky(places) and every.seconds < _WORTH_A_WARNING_S else stride - 1
        count = 1 if not reach.is_random(setup) else limits.RUNS if theory else _ENOUGH_SCHEDULES
        return replace(every, runs=range(first, first + count * stride, stride))

    def _is_risky(self, places: tuple[int, ...]) -> bool:
        estimators = self._setup.scenario.estimators
        return any(
            share_of_rough_limit(self._setup, self._snapshot, estimators[place]) > _RISKY_SHARE for place in places
        )
