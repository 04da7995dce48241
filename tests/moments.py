"""Random scenarios that semi-analytic theory covers, and its comparison with simulation on the same schedules.

usage, for a longer search than the suite makes: python -m tests.moments FIRST_SEED LAST_SEED RUNS BOLDNESS
"""

import random
import sys
import warnings
from dataclasses import replace

import numpy as np

import wsnsim
from tests import strategies
from wsnsim.scenario.model import setup_of
from wsnsim.scenario.setup import TheoryPlan
from wsnsim.study.running import tasks
from wsnsim.study.running.engine_choice import choose_engine
from wsnsim.theory.semi_analytic.tally import THEORY


def _tame(link, chance):
    """Noise that matters but does not swamp, and an alarm that bounds it."""
    if link.pop("alarm", None) or link.get("kind") != "digital":
        link["range_m"] = min(link["range_m"], 300)
        link["transmit_power_w"] = chance.choice([0.03, 0.3])


def covered_scenario(seed, synchronous=False, boldness=1):
    """None if the draw is not a valid scenario. At a boldness of 3, some step sizes reach the limit on clean links."""
    chance = random.Random(seed)
    keys = strategies.any_scenario(chance) | {"steps": 16, "seed": seed}
    real = chance.random() < 0.3
    parameter = chance.choice([[1, -0.7], [1, -0.5, 0.3]] if real else [[1j, 0.6], [1, -1j, 0.5]])
    signal = strategies.table(
        {"parameter": parameter, "values": "real" if real else "complex", "noise_variance": 0.1},
        regressor_correlation=0.6,
        regressor_noise_variance=0.15,
        drift_variance_per_s=strategies.one_of(0.5, 5),
        jumps=[{"time_s": 0.072, "parameter": parameter[::-1]}],
        impulses={"probability": 0.3, "variance": 0.5},
    )
    keys["signal"] = signal(chance)
    nodes = keys["network"]["nodes"]
    if chance.random() < 0.3:
        keys["signal"]["regressor_correlation"] = np.linspace(-0.5, 0.7, nodes).tolist()
    step_size = boldness * chance.choice([0.1, 0.3, 0.7]) / (nodes + 3)
    keys["estimators"] = [
        {"kind": "clms", "step_size": (step_size * np.linspace(0.5, 1.5, nodes)).tolist()},
        {"kind": "bc-clms", "step_size": step_size, "link_noise_variance": chance.choice(["known", 0.08])},
        {"kind": "conventional-clms", "step_size": step_size / 4},
    ][: chance.choice([2, 3])]
    for link in [keys["link"], *(tier["link"] for tier in keys["tiers"] if "link" in tier)]:
        _tame(link, chance)
    keys["network"]["size_m"] = chance.choice([300, 500])
    if synchronous:
        _drop(keys, "timing", "mac", "fusion", "energy")
        for table in [keys, *keys["tiers"]]:
            _drop(table, "mac", "delay_s", "wait_s")
            if "doppler_hz" in table.get("link", {}).get("fading", ""):
                del table["link"]["fading"]
    try:
        return wsnsim.Scenario(**keys)
    except wsnsim.InputError:
        return None


def _drop(table, *keys):
    for key in keys:
        table.pop(key, None)


def _figures(tally):
    """For each estimator: the MSD in four stretches, the heads' MSD in two, and the mean error."""
    count, _, steps = tally.sums["deviation"].shape
    heads = np.zeros((count, steps))
    for key, values in tally.sums.items():
        if key.startswith("head/"):
            heads += values[0] * (1 + int(key.split("/")[2]))  # unequal weights, so that heads cannot be swapped
    stretches = [tally.sums["deviation"][:, 0].reshape(count, 4, -1), heads.reshape(count, 2, -1)]
    return np.hstack([*(each.mean(axis=2) for each in stretches), tally.sums["steady_error"][:, 0]])


def paired_figures(scenario, runs):
    """Simulation's and theory's, each shaped (runs, estimators, figures). NaN where either diverged."""
    places = tuple(range(len(scenario.estimators)))
    setup = replace(setup_of(scenario), theory_plan=TheoryPlan(range(runs), places, 0, 1, alone=False))
    engine, found = choose_engine(setup, "auto"), []
    for run in range(runs):
        simulated = tasks.simulate(setup, engine, range(run, run + 1))
        both = simulated, simulated.under(THEORY)
        stable = np.isfinite([each.per_run["steady"][0] for each in both]).all(axis=0)
        found.append([np.where(stable[:, None], _figures(each), np.nan) for each in both])
    return np.swapaxes(found, 0, 1)


def standard_scores(simulated, theory):
    """Of the mean difference. One that is mere rounding scores nothing."""
    gaps = simulated - theory
    return gaps.mean(axis=0) / np.maximum(gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps)), 1e-10)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, last, runs, boldness = map(int, sys.argv[1:])
    for seed in range(first, last):
        if scenario := covered_scenario(seed, synchronous=seed % 3 == 0, boldness=boldness):
            scores = standard_scores(*paired_figures(scenario, runs))
            worst = scores.flat[np.argmax(np.nan_to_num(np.abs(scores)))]
            print(f"{seed}: worst {worst:.1f}, rms {np.sqrt(np.nanmean(scores[scores != 0] ** 2)):.2f}", flush=True)
