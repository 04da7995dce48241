"""Small scenarios, and the one way that a simulated figure is compared with an expected one."""

import ast
import subprocess
import sys
import warnings
from pathlib import Path
from typing import ClassVar

import numpy as np
import xarray as xr
from scipy import stats

import wsnsim
from wsnsim import Scenario
from wsnsim.scenario.model import setup_of
from wsnsim.scenario.permits import slotted_obstacle, star_obstacle
from wsnsim.study.running.own_code import own_models

PARAMETER = [0.6 - 0.3j, -0.2 + 0.7j, 0.4j]
BOTH = [{"kind": "clms", "step_size": 0.02}, {"kind": "bc-clms", "step_size": 0.02}]
PERFECT = {"kind": "digital", "success_probability": 1}

# The suite makes some thousand comparisons. At this level, a right program fails one of them by chance
# about once in a hundred seeds. It is 4.4 standard errors.
FALSE_ALARM = 1e-5


def paper(overrides=None, **keys):
    return Scenario.load("paper-fading", overrides, **keys)


def ring(overrides=None, *, nodes=4, **keys):
    """Analog links with a success probability of 0.6, and a complex parameter."""
    table = {
        "runs": 1,
        "steps": 50,
        "signal": {"parameter": PARAMETER, "regressor_correlation": 0.4, "noise_variance": 0.05},
        "network": {"layout": "circle", "nodes": nodes, "size_m": 490},
        "link": {"range_m": 320, "noise_variance": 0.08},
        "estimators": BOTH,
    }
    scenario = Scenario(**table | keys)
    return scenario.replace(overrides) if overrides else scenario


def _has_two_engines(scenario):
    """Is it more than the paper's star, and yet within the slotted engine's reach?"""
    if not isinstance(scenario, Scenario):
        return False
    setup = setup_of(scenario)
    return star_obstacle(setup) and not slotted_obstacle(setup)


def run(scenario, **options):
    """The dataset of one engine, computed in this process.

    Beyond the paper's star, a test that names no engine is given the event engine, which defines the behaviour.
    """
    if "engine" not in options and _has_two_engines(scenario):
        options["engine"] = "events"
    return wsnsim.run(scenario, **{"workers": 1} | options).dataset


def cross_checked(scenario):
    """The dataset of ``run``. Beyond the paper's star, the slotted engine runs too where it can, and must agree.

    A user's class is run once only, as tests watch its calls.
    """
    dataset = run(scenario)
    if _has_two_engines(scenario) and not list(own_models(setup_of(scenario))):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", wsnsim.SimulationWarning)
            assert_close(run(scenario, engine="slotted"), dataset)
    return dataset


def assert_close(first, second):
    """As two engines' results must be."""
    assert set(first.variables) == set(second.variables)
    margins = [name for name in first if name.endswith(("margin", "low", "high"))]  # roots of differences of sums
    xr.testing.assert_allclose(first.drop_vars(margins), second.drop_vars(margins), rtol=1e-9, atol=1e-12)


def script(name):
    """The classes and functions of a script in ``scenarios/``, without running its study."""
    path = Path(__file__).parents[1] / "scenarios" / name
    kinds = ast.Import | ast.ClassDef | ast.FunctionDef
    definitions = [each for each in ast.parse(path.read_text()).body if isinstance(each, kinds)]
    names = {"__name__": path.stem}
    exec(compile(ast.Module(definitions, []), path, "exec"), names)
    return names


def fates(dataset):
    return dataset["fates"].sum("node").to_series()


def assert_same(first, second):
    """Bit for bit."""
    xr.testing.assert_equal(first, second)


def standard_errors(count):
    return stats.t.isf(FALSE_ALARM / 2, count - 1)


def assert_mean(samples, expected):
    """Independent samples, along the first axis, have the expected mean."""
    samples = np.asarray(samples)
    allowed = standard_errors(len(samples)) * samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert np.all(np.abs(samples.mean(axis=0) - expected) <= allowed), (samples.mean(axis=0), expected, allowed)


def assert_share(hits, trials, expected):
    assert stats.binomtest(int(hits), int(trials), expected).pvalue > FALSE_ALARM, (hits / trials, expected)


def misses(value, margin, expected, runs):
    """How far a mean with a 95% margin is from what is expected, in units of what is allowed."""
    return np.abs(np.asarray(value) - expected) / (
        np.asarray(margin) / stats.t.isf(0.025, runs - 1) * standard_errors(runs)
    )


def bias_misses(dataset, name, expected=0.0):
    data = dataset.sel(estimator=name)
    return misses(data["bias"], data["bias_margin"], expected, dataset.sizes["run"]).max()


def assert_on_theory(dataset):
    """The steady MSD, the curve at a few steps, and the mean error there."""
    runs, steps = dataset.sizes["run"], dataset.sizes["step"]
    assert not dataset["diverged_runs"].any()
    assert_mean(dataset["run_steady_msd"].values.T, dataset["theory_msd"].values[:, -(steps // 5) :].mean(axis=1))
    some = dataset.isel(step=[1, steps // 10, steps // 3, -1])
    margin = np.log(some["msd_high"] / some["msd"])
    assert misses(np.log(some["msd"]), margin, np.log(some["theory_msd"].values), runs).max() <= 1
    assert misses(some["mean_error"], some["mean_error_margin"], some["theory_mean_error"].values, runs).max() <= 1


class Spy(wsnsim.Estimator):
    """Keeps the windows that it is given."""

    seen: ClassVar[list] = []

    def update(self, state, window):
        self.seen.append(window)
        return state


def windows_of(scenario, **options):
    Spy.seen.clear()
    run(scenario.replace(estimators=[Spy()]), **options)
    return list(Spy.seen)


def samples_of(scenario):
    """The regressors and the measurements of a synchronous scenario's sensors, by run, step and sensor."""
    nodes = setup_of(scenario).nodes
    star = {"network": {"nodes": nodes}, "link": PERFECT, "tiers": []}
    windows, shape = windows_of(scenario.replace(star, estimators=[Spy()])), (scenario.runs, scenario.steps, nodes)
    return stacked(windows, "regressors").reshape(*shape, -1), stacked(windows, "measurements").reshape(shape)


def stacked(windows, name):
    return np.concatenate([getattr(window, name) for window in windows])


COMMAND = [sys.executable, "-m", "wsnsim"]


def command(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)
