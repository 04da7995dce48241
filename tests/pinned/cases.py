"""What is pinned: each case calls the public interface, and returns its numbers by name."""

from functools import partial

import numpy as np

import wsnsim
from tests.pinned import plugins
from tests.pinned.scenarios import ALL, ASYNCHRONOUS, OWN, SYNCHRONOUS, scenario

QUIET = {"workers": 1, "progress": False}
# Verdicts may improve. A margin from sums of squares is only rounding where all runs agree.
VERDICTS = ("settled", "settles", "trusted", "confirmed", "margin", "msd_low", "msd_high", "msd_ci")


def numbers(values, prefix=""):
    """The numbers among named values, as real arrays."""
    found = {}
    for name, value in values.items():
        array = np.asarray(value)
        if isinstance(value, dict):
            found |= numbers(value, f"{prefix}{name}/")
        elif array.dtype.kind in "iufc" and not name.endswith(VERDICTS):
            parts = np.stack([array.real, array.imag], axis=-1) if array.dtype.kind == "c" else array
            found[prefix + name] = parts.astype(float)
    return found


def run(name, engine, **options):
    return numbers(wsnsim.run(scenario(name), engine=engine, **QUIET | {"theory": False} | options).dataset)


def sweep(name, over, theory):
    return numbers(wsnsim.sweep(scenario(name), over, theory=theory, **QUIET).dataset)


def predict(name, method="auto"):
    found = wsnsim.predict(scenario(name), method=method, max_schedules=4, ci_width_db=1e-6, **QUIET)
    estimators = {label: vars(each) for label, each in found.estimators.items()}
    return numbers(estimators | {"success_probability": dict(found.success_probability or {})})


def tune(target_msd_db, keys):
    found = wsnsim.tune(scenario("star").replace(keys), target_msd_db, **QUIET)
    return numbers({f"{each.estimator}/{each.goal}": vars(each) for each in found})


def trace(name):
    """Words, such as fates and ids, are pinned as the sum of their letters' codes."""
    found = wsnsim.trace(scenario(name).replace(steps=6), run=1)
    columns = {}
    for label, table in {"packets": found.packets, "frames": found.frames}.items():
        for column, values in table.items():
            is_number = values.dtype.kind in "iuf"
            columns[f"{label}/{column}"] = values if is_number else [sum(str(each).encode()) for each in values]
    return numbers(columns)


def fit():
    data = np.exp(1j * np.arange(90) ** 2).reshape(30, 3)
    regressors, measurements = data[:, :2], data @ [1, -2j, 0.1]
    options = {"noise_variance": np.linspace(0.01, 0.1, 30), "sender": np.arange(30) % 3, "packets_per_update": 4}
    estimators = [*scenario("star").replace(estimators=ALL + OWN).estimators, plugins.PinnedDither()]
    return numbers({each.name: each.fit(regressors, measurements, **options) for each in estimators})


def numpy_generator():
    """No wsnsim here. If this case fails, NumPy has changed the draws that the others rest on."""
    random = np.random.default_rng([1, 2, 2**63 + 3])
    laws = {"random": (), "uniform": (1, 2), "exponential": (1,), "lognormal": (0, 1), "standard_gamma": (2,)}
    return {name: getattr(random, name)(*arguments, 8) for name, arguments in laws.items()}


ENGINES = ("slotted", "events")
WITH_THEORY = ("moving", "relay", "combine", "diffusing-heads", "combine-then-adapt")
CASES = {
    "numpy-generator": numpy_generator,
    **{f"{name}/{engine}": partial(run, name, engine) for name in SYNCHRONOUS for engine in ENGINES},
    **{f"{name}/events": partial(run, name, "events") for name in ASYNCHRONOUS},
    **{f"kept-runs/{engine}": partial(run, "combine", engine, keep_runs=True) for engine in ENGINES},
    **{f"theory/{name}/{each}": partial(run, name, each, theory=True) for name in WITH_THEORY for each in ENGINES},
    **{f"theory/{name}/events": partial(run, name, "events", theory=True) for name in ("jitter", "csma", "leach")},
    **{f"predict/{name}": partial(predict, name) for name in ("star", "real-impulsive", "feedback", "quorum")},
    "predict/semi-analytic-star": partial(predict, "star", "semi-analytic"),
    "sweep/simulated": partial(sweep, "moving", {"estimators.*.step_size": [0.02, 0.1], "seed": [1, 2]}, False),
    "sweep/theory": partial(sweep, "agents-alone", {"tiers.0.combiner": ["uniform", "metropolis"]}, "only"),
    "tune/target": partial(tune, -15, {"estimators": ALL[1:2]}),
    "tune/tracking": partial(tune, None, {"estimators": ALL[:1], "signal.drift_variance_per_s": 1e-3}),
    **{f"trace/{name}": partial(trace, name) for name in ("csma", "feedback", "listed-edges")},
    "fit": fit,
}
