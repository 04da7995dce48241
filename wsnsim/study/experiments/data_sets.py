"""How many sets of data each run of a study gets, and whether more would make it faster."""

from dataclasses import replace

from wsnsim.core import limits
from wsnsim.core.errors import InputError
from wsnsim.estimators.base import calls_of
from wsnsim.scenario.permits import data_sets_obstacle, slotted_obstacle
from wsnsim.scenario.setup import Setup
from wsnsim.study.running.engine_choice import seconds_per_run
from wsnsim.study.statistics.trust import has_per_run_draws

_SLOW_S = 5.0  # by the guess, which is low; a measured time would make results differ
_NO_GAIN = "data_draws gains nothing here: plain runs take the slotted engine, and are faster."


def count_sets(setup: Setup, theory: object) -> tuple[int, list[str]]:
    """The sets in each run, and a warning if they are fewer than were asked for."""
    wanted = setup.scenario.data_draws
    if wanted == 1 or theory == "only":  # theory is the mean over all data already
        return 1, []
    if obstacle := data_sets_obstacle(setup):
        return 1, [f"data_draws = {wanted:,} is not applied, as {obstacle}. Each run has one set."]
    if (runs := setup.scenario.runs) * wanted > limits.RUNS:
        raise InputError(f"{wanted:,} times runs = {runs:,} is more than {limits.RUNS:,} sets of data", "data_draws")
    return wanted, []


def speed_note(setup: Setup, runs: int) -> str:
    """Whether ``data_draws`` would speed up a study of so many runs, or has slowed it down. Empty if neither."""
    if setup.theory_alone or data_sets_obstacle(setup) or runs * seconds_per_run(setup, "events") < _SLOW_S:
        return ""
    if not slotted_obstacle(replace(setup, data_sets=1)):
        return _NO_GAIN if setup.data_sets > 1 else ""
    if setup.data_sets > 1 or has_per_run_draws(setup):
        return ""
    unbatched = any(calls_of(each) == "row by row" for each in setup.scenario.estimators)
    how = "data_draws = 64" + " and batched = True in your estimators" * unbatched
    return f"The network takes most of this study's time: with {how}, 20 runs can do the work of 1,000."
