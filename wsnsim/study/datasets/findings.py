"""What a user must be told before a simulation, and after it."""

from collections.abc import Iterator

import numpy as np

from wsnsim.core.arrays import Integers
from wsnsim.core.errors import listing
from wsnsim.radio import fates
from wsnsim.scenario.graph import Snapshot
from wsnsim.scenario.setup import Setup
from wsnsim.sensing.sender import Always, Censoring
from wsnsim.study.datasets.variables import Variables
from wsnsim.theory.prediction import Prediction

_RARE_RUNS = "rare runs may carry the mean"
_HARMLESS_CLIPPING = 1e-3  # of the numbers


def unstable_steps(setup: Setup, closed_form: Prediction) -> Iterator[str]:
    for estimator in setup.scenario.estimators:
        theory = closed_form.estimators[estimator.name]
        limit = (
            theory.max_step_size_mean if theory.max_step_size_mean_square is None else theory.max_step_size_mean_square
        )
        if limit is not None and (step_size := getattr(estimator, "step_size", 0)) >= limit:
            yield f"{estimator.name}: step_size {step_size:g} is past the stability limit {limit:.4g}."


def before(setup: Setup, prediction: Prediction, snapshot: Snapshot) -> Iterator[str]:
    scenario = setup.scenario
    yield from unstable_steps(setup, prediction)
    yield from snapshot.concerns(scenario.network.min_delivery)
    if any(level.link.equalizer_unbounded for level in setup.levels):
        yield 'With alarm = "true-snr" and estimation error, rare outliers rule the MSD, and intervals are too narrow.'
    forwarded = scenario.network.routing != "direct" or any(tier.mode == "relay" for tier in scenario.tiers)
    for estimator in scenario.estimators:
        if forwarded and not estimator.equalized and scenario.link.kind == "analog":
            yield f"{estimator.name}: nodes that forward always equalize and alarm, so only its last hop goes without."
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
    names = [estimator.name for estimator in scenario.estimators]
    if every and every > scenario.steps:
        yield f"fusion.broadcast_every = {every:,} is more than the steps, so no estimate is ever broadcast."
    if isinstance(scenario.sender, Censoring) and not every:
        yield "sender: without fusion.broadcast_every the sensors hear no estimate, and censor by |d| alone."
    if every and len(names) > 1 and type(scenario.sender) is not Always:
        leader = scenario.fusion.broadcast_estimator or names[0]
        yield (
            f"{leader} leads: the sensors decide by its estimate, so a comparison with the other estimators is not "
            "like for like. Sweep fusion.broadcast_estimator to let each lead."
        )


def after(variables: Variables, ci_width_db: float | None) -> Iterator[str]:
    runs = int(variables["run_count"])
    for place, name in enumerate(variables.labels["estimator"].tolist()):
        if (diverged := int(variables["diverged_runs"][place])) == runs:
            yield f"{name}: all {runs:,} runs diverged, so it has no curve."
            continue
        if diverged:
            yield f"{name}: {diverged:,} of {runs:,} runs diverged. The figures are of the rest, and so too hopeful."
        died = _has_deaths(variables, place)
        if upheaval := variables["settled_note"][place]:
            instead = " See the MSD before the first death." * died
            yield f"{name}: the last fifth of the steps is not a steady state: {upheaval}.{instead}"
        elif not variables["settled"][place]:
            yield f"{name}: the curve has not settled in the last fifth of the steps, so its steady value is not final."
        if died:
            yield from _before_death(variables, place, name)
        doubt = variables["interval_note"][place]
        if doubt and not diverged and runs > 1:
            yield f"{name}: {_RARE_RUNS}, so its interval and paired differences cannot be trusted: {doubt}."
        width_db = variables["steady_msd_high_db"][place] - variables["steady_msd_low_db"][place]
        if ci_width_db and not width_db <= ci_width_db:
            yield f"{name}: after {runs:,} runs the interval is still {width_db:.3g} dB wide, not {ci_width_db:g}."
        elif ci_width_db and doubt and 2 * diverged <= runs:
            yield f"{name}: stopped at max_runs = {runs:,}, with an interval that is narrow but cannot be trusted."
    yield from _losses(variables["fates"].sum(axis=0), "packet")
    for name, what in (("message_fates", "estimate"), ("broadcast_fates", "broadcast")):
        if name in variables.arrays and variables[name].any():
            yield from _losses(variables[name], what)
    yield from _clipping(variables)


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
    """With none, the MSD before the first is the steady one, whose warnings say it all."""
    return "run_before_death_msd" in variables.arrays and not np.array_equal(
        variables["run_before_death_msd"][place], variables["run_steady_msd"][place]
    )


def _before_death(variables: Variables, place: int, name: str) -> Iterator[str]:
    values = variables["run_before_death_msd"][place]
    if early := int(np.isnan(values).sum()):
        yield f"{name}: {early:,} of {len(values):,} runs have no MSD before the first death, which precedes step 1."
    elif not variables["before_death_settled"][place]:
        yield f"{name}: the curve has not settled by the first death, so the MSD before it is not a steady value."
    if (doubt := variables["before_death_interval_note"][place]) and len(values) - early > 1:
        yield f"{name}: {_RARE_RUNS} before the first death, so its interval cannot be trusted: {doubt}."


def _losses(counts: Integers, what: str) -> Iterator[str]:
    in_flight, commonest = counts[fates.IN_FLIGHT] / max(counts.sum(), 1), fates.FATES[counts.argmax()]
    if not counts[fates.USED]:
        yield f"No {what} was used" + (f"; the commonest fate was {commonest}." if counts.any() else ".")
    elif in_flight > 0.05:
        yield f"{in_flight:.0%} of the {what}s were in flight at the end: queues grow, or the run is too short."
