"""Turns a job's tally into the named arrays of a result. ``docs/results.md`` describes each."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.units import NS_PER_S, from_db, to_db
from wsnsim.estimation.metrics import metrics_of
from wsnsim.estimation.tally import ENERGY_USES, Tally
from wsnsim.radio.fates import FATES, WITHHELD
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.scenario.setup import Setup
from wsnsim.study.statistics.heads import head_curves, per_count
from wsnsim.study.statistics.intervals import bounds_of_power, margin_of, mean_and_margin, run_points
from wsnsim.study.statistics.settling import has_settled, nonstationarity, settled_before_death
from wsnsim.study.statistics.trust import IntervalDiagnostics
from wsnsim.theory.prediction import EstimatorPrediction, Prediction

QUANTILES = np.array([0.0, *np.arange(1, 100) / 100, 0.999, 1.0])
_CURVE, _VECTOR = ("estimator", "step"), ("estimator", "entry", "part")
_VECTOR_CURVE = ("estimator", "step", "entry", "part")


@dataclass
class Variables:
    """A Dataset's content as plain arrays, which are far cheaper to make and to stack."""

    arrays: dict[str, tuple[tuple[str, ...], Any]] = field(default_factory=dict)
    labels: dict[str, Any] = field(default_factory=dict)

    def add(self, dimensions: str | tuple[str, ...], **arrays: Any) -> None:
        named = (dimensions,) if isinstance(dimensions, str) else dimensions
        self.arrays |= {name: (named, np.asarray(array)) for name, array in arrays.items()}

    def __getitem__(self, name: str) -> Any:
        return self.arrays[name][1]


def tabulate(setup: Setup, tally: Tally, prediction: Prediction, diagnostics: IntervalDiagnostics) -> Variables:
    scenario, runs = setup.scenario, len(tally.per_run["steady"])
    variables = Variables()
    variables.labels = {
        "estimator": np.array([estimator.name for estimator in scenario.estimators]),
        "step": np.arange(1, scenario.steps + 1),
        "entry": np.array(setup.recording.regressor_names) if setup.recording else np.arange(setup.length),
        "part": np.array(["real", "imag"]),
        "run": np.arange(runs),
        "node": np.array(setup.deployment.ids[: setup.nodes]),
        "fate": np.array(FATES),
        "quantile": QUANTILES,
    }
    variables.add((), run_count=runs)
    variables.add("step", time_s=setup.step_times_ns / NS_PER_S)
    _add_accuracy(variables, setup, tally, prediction)
    _add_metrics(variables, setup, tally)
    median, low, high = to_db(run_points(variables["run_steady_msd"], (0.5, 0.05, 0.95)))
    variables.add("estimator", steady_msd_median_db=median, steady_msd_p05_db=low, steady_msd_p95_db=high)
    _add_trust(variables, "", diagnostics.reasons(tally))
    _add_packets(variables, setup, tally, runs)
    _add_clipping(variables, tally)
    if scenario.tiers:
        _add_heads(variables, setup, tally)
    if "broadcast_fates" in tally.sums:
        variables.add("fate", broadcast_fates=tally.sums["broadcast_fates"])
    _add_series(variables, tally)
    if scenario.energy:
        _add_energy(variables, setup, tally, runs)
    if "before_death" in tally.per_run:
        _add_before_death(variables, setup, tally, diagnostics)
    return variables


def _parts(values: Any) -> Any:
    return np.stack([np.real(values), np.imag(values)], axis=-1)


def _add_accuracy(variables: Variables, setup: Setup, tally: Tally, prediction: Prediction) -> None:
    steady, trend = tally.per_run["steady"].T, tally.per_run["trend"].T
    kept, vector = np.isfinite(steady).sum(axis=1), (len(steady), setup.length, 2)
    msd, margin = mean_and_margin(tally.sums["deviation"], kept)
    low, high = bounds_of_power(msd, margin)
    variables.add(_CURVE, msd=msd, msd_low=low, msd_high=high)

    _add_mean_db(variables, "steady_msd", msd[:, -setup.steady_steps :].mean(axis=1), steady)
    changes = [nonstationarity(setup, tally, place) for place in range(len(steady))]
    settled = [
        int(
            not changes[place]
            and theory.settles is not False
            and has_settled(msd[place], trend[place, np.isfinite(steady[place])], exact=setup.theory_alone)
        )
        for place, theory in enumerate(prediction.estimators.values())
    ]
    variables.add("estimator", diverged_runs=steady.shape[1] - kept, settled=settled, settled_note=changes)
    variables.add(("estimator", "run"), run_steady_msd=steady)
    bias, margin = mean_and_margin(tally.sums["steady_error"], kept)
    variables.add(_VECTOR, bias=bias.reshape(vector), bias_margin=margin.reshape(vector))

    if setup.scenario.data_draws > 1 and not setup.theory_alone:
        variables.add((), data_sets=setup.data_sets)
        variables.add("estimator", diverged_sets=tally.sums.get("diverged_sets", variables["diverged_runs"]))
    if setup.keeps_runs:
        variables.add(("estimator", "run", "step"), run_msd=tally.per_run["deviation"].transpose(1, 0, 2))
    if setup.keeps_mean_error:
        error, margin = (each.reshape(*msd.shape, -1, 2) for each in mean_and_margin(tally.sums["error"], kept))
        variables.add(_VECTOR_CURVE, mean_error=error, mean_error_margin=margin)


def _add_metrics(variables: Variables, setup: Setup, tally: Tally) -> None:
    """Each per-step metric's mean curve, half the width of its interval, and its steady value."""
    kept = np.isfinite(tally.per_run["steady"]).sum(axis=0)
    for name in () if setup.theory_alone else metrics_of(setup):  # theory gives only the error's moments
        assert name not in variables.arrays, f"a result has a variable {name} already"
        curve, margin = mean_and_margin(tally.sums[f"metric/{name}"], kept)
        steady = curve[:, -setup.steady_steps :].mean(axis=1)
        steady_db = np.where(steady < 0, np.nan, to_db(steady))
        variables.add(_CURVE, **{name: curve, f"{name}_margin": margin})
        variables.add("estimator", **{f"steady_{name}": steady, f"steady_{name}_db": steady_db})
    if recording := setup.recording:
        variables.add((), least_squares_error_db=to_db(recording.least_squares_error))
        variables.add(("entry", "part"), least_squares_fit=_parts(recording.least_squares))


def _add_mean_db(variables: Variables, name: str, mean: Reals, runs: Reals) -> None:
    """Each estimator's mean, with the interval that the finite values of its runs give."""
    low, high = bounds_of_power(mean, np.array([margin_of(each[np.isfinite(each)]) for each in runs]))
    for suffix, values in (("_db", mean), ("_low_db", low), ("_high_db", high)):
        variables.add("estimator", **{name + suffix: to_db(values)})


def _add_trust(variables: Variables, prefix: str, reasons: list[str]) -> None:
    trusted = [int(not reason) for reason in reasons]
    variables.add("estimator", **{f"{prefix}interval_trusted": trusted, f"{prefix}interval_note": reasons})


def _add_before_death(variables: Variables, setup: Setup, tally: Tally, diagnostics: IntervalDiagnostics) -> None:
    values = tally.per_run["before_death"].T
    variables.add(("estimator", "run"), run_before_death_msd=values)
    mean = np.array([each[np.isfinite(each)].mean() if np.isfinite(each).any() else each.max() for each in values])
    _add_mean_db(variables, "before_death_msd", mean, values)
    settled = [int(settled_before_death(setup, tally, place, msd)) for place, msd in enumerate(variables["msd"])]
    variables.add("estimator", before_death_settled=settled)
    sums = tally.sums["deviation"][..., : max(1, int(np.median(tally.per_run["whole_steps"])))]
    reasons = [diagnostics.reason(tally, place, row[~np.isnan(row)], sums[place]) for place, row in enumerate(values)]
    _add_trust(variables, "before_death_", reasons)


def add_theory(variables: Variables, setup: Setup, theories: Sequence[EstimatorPrediction]) -> None:
    def gather(key: str, *shape: int) -> Any:
        values = [getattr(each, key) for each in theories]
        missing = np.full(shape, complex(np.nan, np.nan) if key in ("bias", "mean_error") else np.nan)
        return np.array([missing if value is None else value for value in values])

    steps, (low_db, high_db) = setup.scenario.steps, gather("steady_msd_ci_db", 2).T
    variables.add(_VECTOR, theory_bias=_parts(gather("bias", setup.length)))
    variables.add(
        "estimator",
        theory_msd_db=gather("steady_msd_db"),
        theory_steady_msd_low_db=low_db,
        theory_steady_msd_high_db=high_db,
        theory_method=[each.method or "" for each in theories],
        theory_schedules=[each.schedules or 0 for each in theories],
        theory_note=[each.note or "" for each in theories],
    )
    semi_analytic = any(each.schedules for each in theories)
    if setup.keeps_mean_error or semi_analytic:
        variables.add(_CURVE, theory_msd=gather("msd", steps))
    if not setup.keeps_mean_error:
        return
    variables.add(_VECTOR_CURVE, theory_mean_error=_parts(gather("mean_error", steps, setup.length)))
    if semi_analytic:
        low, high = gather("msd_ci", 2, steps).swapaxes(0, 1)
        variables.add(_CURVE, theory_msd_low=low, theory_msd_high=high)
    if semi_analytic and "head" in variables.labels:
        absent, heads = np.full(steps, np.nan), variables.labels["head"]
        curves = [[(each.head_msd or {}).get(head, absent) for head in heads] for each in theories]
        variables.add(("estimator", "head", "step"), theory_head_msd=curves)
        levels = [[(each.head_steady_msd_db or {}).get(head) for head in heads] for each in theories]
        variables.add(("estimator", "head"), theory_head_steady_msd_db=np.array(levels, float))


def _add_packets(variables: Variables, setup: Setup, tally: Tally, runs: int) -> None:
    sums = tally.sums
    packets, delivered, age_s = sums["packets"], sums["delivered"], sums["mean_age_s"] / runs
    # A sensor that is never asked for a sample grows old too. A node with no readings is only a relay.
    measures = setup.recording.row.max(axis=1) >= 0 if setup.recording else np.ones(len(packets), bool)
    mean_age_s = per_count(age_s[measures].sum(), measures.sum())
    age_s = np.where(measures, age_s, np.nan)
    latency_s = sums.get("latency_s", np.zeros(len(packets)))
    variables.add(("node", "fate"), fates=sums["fates"])
    variables.add("node", packets=packets, delivered=delivered)
    variables.add("node", node_latency_s=per_count(latency_s, delivered), node_age_s=age_s)
    sent = packets.sum() - sums["fates"][:, WITHHELD].sum()
    variables.add((), transmissions=sums["transmissions"], delivery_ratio=per_count(delivered.sum(), sent))
    variables.add("step", sent_bits=sums["sent_bits"][:-1] / runs)
    variables.add((), bits=sums["sent_bits"][-1] / runs)
    variables.add((), mean_latency_s=per_count(latency_s.sum(), delivered.sum()), mean_age_s=mean_age_s)

    counts, totals = sums.get("latency_histogram", np.zeros((2, 0)))
    counts = np.append(delivered.sum() - counts.sum(), counts)  # a latency of zero has no bin
    totals = np.append(0, totals)
    ranks = np.maximum(np.ceil(QUANTILES * counts.sum()), 1)
    bins = np.minimum(np.searchsorted(np.cumsum(counts), ranks), len(counts) - 1)
    variables.add("quantile", latency_s=per_count(totals, counts)[bins])


def _add_clipping(variables: Variables, tally: Tally) -> None:
    for prefix in ("", "message_"):
        if f"{prefix}clipping" in tally.sums:
            numbers, clipped, overload = tally.sums[f"{prefix}clipping"]
            found = {"clipped": int(clipped), "clipped_share": per_count(clipped, numbers)}
            found["clipping_error_ratio"] = per_count(overload, numbers)
            variables.add((), **{prefix + name: value for name, value in found.items()})


def _add_heads(variables: Variables, setup: Setup, tally: Tally) -> None:
    variables.add("fate", message_fates=tally.sums["message_fates"])
    if heads := head_curves(setup, tally):
        variables.labels["head"] = np.array(heads.labels)
        variables.add(("estimator", "head", "step"), head_msd=heads.msd)
        variables.add(("estimator", "head"), head_steady_msd_db=to_db(heads.steady))


def _add_series(variables: Variables, tally: Tally) -> None:
    if not (keys := sorted(key for key in tally.sums if key.startswith("series/"))):
        return
    variables.labels["series"] = np.array([key.removeprefix("series/") for key in keys])
    total, squares, runs = np.stack([tally.sums[key] for key in keys], axis=1).reshape(3, -1)
    mean, margin = mean_and_margin(np.stack([total, squares], axis=1)[..., None], runs)
    shape = len(keys), -1
    recorded = np.where(runs > 0, mean[:, 0], np.nan)
    variables.add(("series", "step"), recorded=recorded.reshape(shape), recorded_margin=margin.reshape(shape))


def energy_to_reach(msd: Any, spent_j: Any, target_db: float) -> Any:
    """The joules spent until each curve first meets the target. Infinite if it never does."""
    reached = msd <= from_db(target_db)
    return np.where(reached.any(axis=-1), spent_j[reached.argmax(axis=-1)], np.inf)


def _add_energy(variables: Variables, setup: Setup, tally: Tally, runs: int) -> None:
    sums, energy = tally.sums, setup.scenario.energy
    variables.labels["use"] = np.array(ENERGY_USES)
    by_use = sums["energy_j"] / runs
    variables.add(("node", "use"), node_energy_j=by_use[: setup.nodes])
    variables.add("use", energy_by_use_j=by_use.sum(axis=0))
    variables.add("step", spent_j=sums["spent_j"] / runs, alive=sums["alive"] / runs)
    variables.add("run", run_first_dead_s=tally.per_run["first_dead_s"], run_half_dead_s=tally.per_run["half_dead_s"])
    variables.add((), energy_j=by_use.sum())
    # A median can be known when some runs end with nobody dead; a mean cannot.
    variables.add((), **{key: np.median(tally.per_run[key]) for key in ("first_dead_s", "half_dead_s")})
    if energy and energy.target_msd_db is not None:
        needed_j = energy_to_reach(variables["msd"], variables["spent_j"], energy.target_msd_db)
        variables.add("estimator", energy_to_target_j=needed_j)


def add_map(variables: Variables, snapshot: Snapshot) -> None:
    variables.labels |= {"site": np.array(snapshot.ids), "axis": np.array(["x", "y"])}
    variables.add("site", role=snapshot.roles, cluster=snapshot.clusters)
    if snapshot.positions_m is not None:
        variables.add(("site", "axis"), position_m=snapshot.positions_m)
    if snapshot.links:
        senders, receivers, levels, shares = zip(*snapshot.links, strict=True)
        ids = variables.labels["site"]
        variables.add("link", link_from=ids[list(senders)], link_to=ids[list(receivers)])
        variables.add("link", link_tier=levels, link_success_probability=shares)


def describe_inputs(setups: list[Setup]) -> str:
    return json.dumps({path: digest for setup in setups for path, digest in setup.digests.items()})
