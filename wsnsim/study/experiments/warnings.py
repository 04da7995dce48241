"""The warnings that a user is given before a simulation, and after it."""

import inspect
from collections.abc import Iterator

import numpy as np

from wsnsim.core.arrays import Integers
from wsnsim.core.errors import listing
from wsnsim.estimation.tally import Tally
from wsnsim.estimators.lms import Nlms
from wsnsim.estimators.rls import LeastSquares
from wsnsim.radio import fates
from wsnsim.scenario.keys.tier import all_are_agents
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup
from wsnsim.scenario.validation.config_warnings import config_warnings
from wsnsim.sensing.sender import Always, Sender
from wsnsim.study.datasets.variables import Variables
from wsnsim.theory.prediction import Prediction

NOT_SETTLED = "the curve has not settled"
_HARMLESS_CLIPPING = 1e-3  # of the numbers
_HARMLESS_UPDATES = 1.25  # times those of the periodic policy, which moves the MSD by 1 dB


def warnings_before(setup: Setup, closed_form: Prediction, snapshot: Snapshot) -> Iterator[str]:
    """All that can be said of a scenario without simulating it."""
    scenario = setup.scenario
    yield from config_warnings(setup, snapshot)
    for estimator, theory in zip(scenario.estimators, closed_form.estimators.values(), strict=True):
        limit = theory.max_step_size_mean_square or theory.max_step_size_mean  # if the first is 0, both are
        if limit is not None and (step_size := getattr(estimator, "step_size", 0)) >= limit:
            yield f"{estimator.name}: step_size {step_size:g} is past the stability limit {limit:.4g}."
    yield from snapshot.warnings(setup)
    if any(level.link.equalizer_unbounded for level in setup.levels):
        yield 'With alarm = "true-snr" and estimation error, rare outliers rule the MSD, and intervals are too narrow.'
    forwarded = scenario.network.routing != "direct" or any(tier.mode == "relay" for tier in scenario.tiers)
    used = {level for _, _, level, _ in snapshot.links}
    analog = any(level.link.kind == "analog" for place, level in enumerate(setup.sample_levels) if place in used)
    for name in (estimator.name for estimator in scenario.estimators if not estimator.equalized):
        if not analog:
            yield f"{name}: no sample crosses an analog link, so going without an equalizer changes nothing."
        elif forwarded and scenario.link.kind == "analog":
            yield f"{name}: nodes that forward always equalize and alarm, so only its last hop goes without."
    for place, tier in enumerate(scenario.tiers):
        if tier.mode != "relay" and tier.every > scenario.steps:
            yield f"tiers.{place}.every = {tier.every:,} is more than the steps, so no estimate is ever sent."
    yield from _closed_loop(setup)
    if setup.recording and len(mute := np.flatnonzero(setup.recording.row.max(axis=1) < 0)):
        names = listing(setup.deployment.ids[node] for node in mute)
        yield f"The recording has no readings of {names}, so they take no samples."
    if setup.recording and setup.samples_per_run > 1.001 * setup.recording.row.size:
        yield f"The recording ends after {setup.recording.row.shape[1]:,} readings; then the sensors fall silent."


def _closed_loop(setup: Setup) -> Iterator[str]:
    scenario, every = setup.scenario, setup.scenario.fusion.broadcast_every
    if every and every > scenario.steps:
        yield f"fusion.broadcast_every = {every:,} is more than the steps, so no estimate is ever broadcast."
    if not (every or all_are_agents(scenario.tiers)):
        if _reads_the_estimate(scenario.sender):
            yield "sender: without fusion.broadcast_every the sensors hear no estimate, so sample.estimate stays zero."
    elif len(scenario.estimators) > 1 and type(scenario.sender) is not Always:
        yield (
            f"{scenario.estimators[setup.leader].name} leads: the sensors decide by its estimate, so a comparison with "
            "the other estimators is not like for like. Sweep fusion.broadcast_estimator to let each lead."
        )


def _reads_the_estimate(sender: Sender) -> bool:
    """Whether any of its methods names an attribute ``estimate``."""
    methods = (each for base in type(sender).__mro__ for each in vars(base).values() if inspect.isfunction(each))
    return any("estimate" in method.__code__.co_names for method in methods)


def frequent_update_warnings(setup: Setup, tally: Tally) -> Iterator[str]:
    """RLS forgets, and NLMS normalizes, once for each update. So a policy that makes more of them retunes both."""
    made, periodic = tally.sums.get("updates", (0, 0))
    if made <= _HARMLESS_UPDATES * periodic:
        return
    ratio = made / periodic
    policy = f"fusion.policy = {setup.scenario.fusion.policy!r} makes {ratio:.3g} times as many as 'periodic'"
    for estimator in setup.scenario.estimators:
        if isinstance(estimator, LeastSquares) and estimator.forgetting_factor < 1:
            equal = estimator.forgetting_factor ** (1 / ratio)
            yield (
                f"{estimator.name}: it forgets at each update, and {policy}. To match the memory of periodic updates "
                f"at forgetting_factor = {estimator.forgetting_factor:g}, give {equal:.6g}."
            )
        elif isinstance(estimator, Nlms):
            yield f"{estimator.name}: it normalizes each update, and {policy}. Its step_size acts that much larger."


def warnings_after(variables: Variables, ci_width_db: float | None) -> Iterator[str]:
    runs = int(variables["run_count"])
    for place, name in enumerate(variables.labels["estimator"].tolist()):
        sets = _sentence_on_diverged_sets(variables, place)
        if (diverged := int(variables["diverged_runs"][place])) == runs:
            yield f"{name}: all {runs:,} runs diverged, so it has no curve.{sets}"
            continue
        if diverged:
            hopeful = "The figures are of the rest, and so too hopeful."
            yield f"{name}: {diverged:,} of {runs:,} runs diverged. {hopeful}{sets}"
        died = _has_deaths(variables, place)
        if changes := variables["settled_note"][place]:
            instead = " See the MSD before the first death." * died
            yield f"{name}: the last fifth of the steps is not a steady state: {changes}.{instead}"
        elif not variables["settled"][place]:
            yield f"{name}: {NOT_SETTLED} in the last fifth of the steps, so its steady value is not final."
        if died:
            yield from _before_death(variables, place, name)
        reason = variables["interval_note"][place]
        if reason and not diverged and runs > 1:
            yield f"{name}: its interval and paired differences cannot be trusted: {reason}."
        width_db = variables["steady_msd_high_db"][place] - variables["steady_msd_low_db"][place]
        if ci_width_db and not width_db <= ci_width_db:
            yield f"{name}: after {runs:,} runs the interval is still {width_db:.3g} dB wide, not {ci_width_db:g}."
        elif ci_width_db and reason and 2 * diverged <= runs:
            yield f"{name}: stopped at max_runs = {runs:,}, with an interval that is narrow but cannot be trusted."
    yield from packet_warnings(variables)


def _sentence_on_diverged_sets(variables: Variables, place: int) -> str:
    if "data_sets" not in variables.arrays or variables["data_sets"] == 1:
        return ""
    sets = variables["run_count"] * variables["data_sets"]
    return f" Of the {sets:,} sets of data, {variables['diverged_sets'][place]:,} did. A run counts if any set does."


def packet_warnings(variables: Variables) -> Iterator[str]:
    yield from _losses(variables["fates"].sum(axis=0), "packet")
    for name, what in (("message_fates", "estimate"), ("broadcast_fates", "broadcast")):
        if name in variables.arrays and variables[name].any():
            yield from _losses(variables[name], what)
    yield from _clipping(variables)
    if "node_energy_j" in variables.arrays:
        negative = (variables["node_energy_j"] < 0).any(axis=0) | (variables["energy_by_use_j"] < 0)
        if uses := listing(variables.labels["use"][negative]):
            yield (
                f"The energy model gives negative joules for: {uses}. They charge the batteries without limit, and "
                "every figure of energy is what was spent less what was gained."
            )


def _clipping(variables: Variables) -> Iterator[str]:
    for prefix, what in (("", "samples"), ("message_", "estimates")):
        if f"{prefix}clipped" in variables.arrays:
            share, ratio = variables[f"{prefix}clipped_share"], variables[f"{prefix}clipping_error_ratio"]
            if share > _HARMLESS_CLIPPING or ratio > 1:
                yield (
                    f"The quantizer clipped {100 * share:.2g}% of the numbers in {what}, with {ratio:.2g} times the "
                    "squared error of rounding. No estimator compensates for that; see link.quantizer.full_scale."
                )


def _has_deaths(variables: Variables, place: int) -> bool:
    """Without deaths, the MSD before the first death is the steady MSD, and needs no warnings of its own."""
    return "run_before_death_msd" in variables.arrays and not np.array_equal(
        variables["run_before_death_msd"][place], variables["run_steady_msd"][place]
    )


def _before_death(variables: Variables, place: int, name: str) -> Iterator[str]:
    values = variables["run_before_death_msd"][place]
    if early := int(np.isnan(values).sum()):
        yield f"{name}: {early:,} of {len(values):,} runs have no MSD before the first death, which precedes step 1."
    elif not variables["before_death_settled"][place]:
        yield f"{name}: {NOT_SETTLED} by the first death, so the MSD before it is not a steady value."
    if (reason := variables["before_death_interval_note"][place]) and len(values) - early > 1:
        yield f"{name}: before the first death, its interval cannot be trusted: {reason}."


def _losses(counts: Integers, what: str) -> Iterator[str]:
    in_flight, commonest = counts[fates.IN_FLIGHT] / max(counts.sum(), 1), fates.FATES[counts.argmax()]
    if not counts[fates.USED]:
        yield f"No {what} was used" + (f"; the commonest fate was {commonest}." if counts.any() else ".")
    elif in_flight > 0.05:
        yield f"{in_flight:.0%} of the {what}s were in flight at the end: queues grow, or the run is too short."
