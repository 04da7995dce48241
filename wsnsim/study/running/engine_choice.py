"""Which engine simulates a scenario, in batches of how many runs, and about how fast."""

from typing import Literal

from wsnsim.core.errors import InputError, bad_value
from wsnsim.engines.slotted import engine as slotted
from wsnsim.estimators.base import calls_of
from wsnsim.scenario.permits import slotted_obstacle, star_obstacle
from wsnsim.scenario.setup import Setup

Engine = Literal["auto", "events", "slotted"]


def choose_engine(setup: Setup, engine: str) -> str:
    if engine not in ("auto", "events", "slotted"):
        raise bad_value(engine, '"auto", "events" or "slotted"', "engine")
    key = slotted_obstacle(setup)
    if key and engine == "slotted":
        raise InputError('the slotted engine cannot simulate this setting; use the engine "events" or "auto"', key)
    return engine if engine != "auto" else "events" if key else "slotted"


def batch_runs(setup: Setup, engine: str) -> int:
    runs = slotted.batch_runs(setup) if engine == "slotted" else 1
    return min(runs, 8) if setup.theory_alone else runs  # as it starts with few, and doubles


def seconds_per_run(setup: Setup, engine: str) -> float:
    """A rough guess, for the size of tasks and for whether processes are worth starting."""
    scenario = setup.scenario
    arithmetic = setup.samples_per_run * setup.length * len(scenario.estimators) * 1e-8
    calls = any(calls_of(estimator) == "row by row" for estimator in scenario.estimators) * scenario.steps * 2e-5
    if engine == "slotted":
        return arithmetic * (2 if star_obstacle(setup) else 1) + calls
    arithmetic += (setup.data_sets - 1) * (arithmetic + calls)
    return arithmetic + 1e-3 + (setup.samples_per_run + scenario.steps) * (5e-6 if scenario.mac.instantaneous else 4e-5)
