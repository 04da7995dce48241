"""Which engine and which theory apply to a scenario, by what its keys and kinds declare."""

from wsnsim.core.config.marks import Permits
from wsnsim.estimators import Estimator
from wsnsim.scenario.declarations import declarations
from wsnsim.scenario.setup import Setup


def _in_force(setup: Setup, estimator: Estimator | None = None) -> list[tuple[str, Permits]]:
    """The permits of the scenario's keys and of one estimator, or by default of all estimators."""
    estimators = setup.scenario.estimators if estimator is None else [estimator]
    own = [found for each in estimators for found in declarations(each, setup, f"estimators.{each.name}")]
    return setup.permits + own


def star_obstacle(setup: Setup) -> str | None:
    """The key that rules out the slotted engine's fast path for the star, if there is one."""
    return next((key for key, permits in _in_force(setup) if not permits.star), None)


def slotted_obstacle(setup: Setup) -> str | None:
    """The key that rules out the slotted engine, if there is one."""
    if not star_obstacle(setup):  # the fast path has a quantizer, which the general one lacks
        return None
    return next((key for key, permits in _in_force(setup) if not permits.slotted), None)


def theory_obstacle(setup: Setup, estimator: Estimator) -> str | None:
    """Why no theory applies to this estimator, whatever the scenario's size."""
    notes = [permits.note for _, permits in _in_force(setup, estimator) if not permits.semi_analytic]
    for level in setup.unbounded_levels(estimator):
        key = f"{level.prefix}link.alarm"
        notes.append(f'With {key} = "true-snr", ĥ can be near 0, so the equalized noise has infinite variance.')
    return next(iter(notes), None)


def closed_form_obstacle(setup: Setup, estimator: Estimator) -> str | None:
    """Why the closed form does not apply to this estimator."""
    notes = (permits.note for _, permits in _in_force(setup, estimator) if not permits.closed_form)
    return theory_obstacle(setup, estimator) or next(notes, None)


def data_sets_obstacle(setup: Setup) -> str | None:
    """Why one network cannot serve many sets of data. Whatever permits a method that moves no values is no obstacle."""
    if setup.recording:
        return "a recording is one set of data"
    keys = (key for key, permits in _in_force(setup) if not (permits.semi_analytic or permits.slotted or permits.star))
    return next((f"{key} may make the network depend on the data" for key in keys), None)


def is_random(setup: Setup) -> bool:
    """False only if every run surely has the same schedule."""
    return any(permits.random for _, permits in _in_force(setup))
