"""Prints how often a steady MSD's interval misses the true mean, and how often it does so unflagged.

usage: python -m tests.benchmarks.coverage [FAMILY ...]
"""

import math
import sys
from dataclasses import replace
from functools import partial

import numpy as np

import wsnsim
from wsnsim.engines.slotted.engine import SlottedEngine
from wsnsim.estimation.tally import Tally
from wsnsim.scenario.model import setup_of
from wsnsim.scenario.planning.snapshot import Snapshot
from wsnsim.study.running.engine_choice import batch_runs, choose_engine
from wsnsim.study.running.tasks import simulate
from wsnsim.study.statistics.intervals import interval_width_db, paired_difference
from wsnsim.study.statistics.trust import IntervalDiagnostics
from wsnsim.theory.closed_form.predict import predict

PAPER = wsnsim.Scenario.load("paper-fading")
BLOCK = 10  # runs; a result is put together from blocks of the pool
COUNTS = (10, 20, 100, 500)
WIDTH_DB, FIRST_RUNS, MOST_RUNS = 1.0, 20, 5120


def field(nodes, size_m):
    alike = {"signal.regressor_correlation": 0.3, "signal.noise_variance": 0.08, "link.noise_variance": 0.07}
    network = {"layout": "uniform", "nodes": nodes, "size_m": size_m, "redraw": True}
    return PAPER.replace(alike | {"estimators.*.step_size": 0.006}, network=network, steps=1500)


def near_limit(share, overrides=None):
    limits = {name: each.max_step_size_mean_square for name, each in wsnsim.predict(PAPER).estimators.items()}
    step_sizes = {f"estimators.{name}.step_size": share * limit for name, limit in limits.items()}
    return PAPER.replace(step_sizes | (overrides or {}), steps=200)


def lost_reports(chance):
    """The parameter jumps at step 60 of 100. A head whose report at step 80 is lost counts as if it had not."""
    signal = {"parameter": [1, -1], "noise_variance": 0.1, "jumps": [{"time_s": 60, "parameter": [-1, 1]}]}
    uplink = {"kind": "digital", "success_probability": 1 - chance}
    return wsnsim.Scenario(
        steps=100,
        signal=signal,
        network={"layout": "circle", "nodes": 8, "size_m": 400},
        link={"kind": "digital", "success_probability": 0.99},
        tiers=[{"clustering": {"heads": [0, 4]}, "mode": "combine", "every": 20, "link": uplink}],
        estimators=[wsnsim.Clms(step_size=0.12), wsnsim.BcClms(step_size=0.12)],
    )


def faded_reports():
    """The alarm lets nearly every fade through, and the equalizer blows up its noise."""
    uplink = {"kind": "analog", "range_m": 2000, "noise_variance": 1e-3}
    return lost_reports(0).replace({"signal.jumps": [], "tiers.0.every": 10, "tiers.0.link": uplink})


def impulses(probability, variance):
    signal = {"values": "real", "parameter": [0.5] * 4, "noise_variance": 0.01}
    return wsnsim.Scenario(
        steps=300,
        signal=signal | {"impulses": {"probability": probability, "variance": variance}},
        network={"nodes": 2},
        link={"kind": "digital", "success_probability": 1},
        estimators=[wsnsim.Clms(step_size=0.05), wsnsim.Nlms(step_size=0.2)],
    )


def late_samples(sigma):
    """The parameter jumps at step 50 of 150. Now and then a sample from before it arrives in the last fifth."""
    return wsnsim.Scenario(
        steps=150,
        signal={"parameter": [1, -1], "noise_variance": 0.01, "jumps": [{"time_s": 50, "parameter": [-1, 1]}]},
        network={"nodes": 3},
        link={"kind": "digital", "success_probability": 1},
        timing={"delay_s": {"kind": "log-normal", "median_s": 0.5, "sigma": sigma}},
        estimators=[wsnsim.Clms(step_size=0.05), wsnsim.BcClms(step_size=0.06)],
    )


def with_sets(overrides):
    """Short runs, as they take the event engine."""
    return PAPER.replace({"estimators.*.step_size": 0.04} | overrides, steps=200, data_draws=64)


def families():
    return {
        "paper-fading": PAPER,
        "paper-link-failure": wsnsim.Scenario.load("paper-link-failure"),
        **{f"shadowing-{db}": PAPER.replace({"link.shadowing_db": db}) for db in (2, 3, 4, 5, 6, 8)},
        "redraw-5": field(5, 1000),
        "redraw-10": field(10, 1000),
        **{f"limit-{share}": near_limit(share) for share in (0.5, 0.7, 0.9, 0.97)},
        "limit-0.9-no-theory": near_limit(0.9, {"link.fading.correlation": 0.3}),
        **{f"fading-{each}": PAPER.replace({"link.fading.correlation": each}) for each in (0.999, 0.9999)},
        "clustered": wsnsim.Scenario.load("clustered", steps=500),
        **{f"lost-reports-{chance}": lost_reports(chance) for chance in (0.1, 0.01)},
        "faded-reports": faded_reports(),
        "sets-delay": with_sets({"timing.delay_s": {"kind": "exponential", "mean_s": 2}}),
        **{f"sets-fading-{each}": with_sets({"link.fading.correlation": each}) for each in (0.9, 0.999)},
        "sets-shadowing-4": with_sets({"link.shadowing_db": 4}),
        "sets-late-samples": late_samples(1.5).replace(data_draws=64),
        "sets-lost-reports": lost_reports(0.01).replace(data_draws=64),
    }


class Pool:
    """Many runs of one scenario. Drawing from them with replacement stands in for other seeds."""

    def __init__(self, scenario, runs):
        setup = replace(setup_of(scenario), keeps_mean_error=False, data_sets=scenario.data_draws)
        engine = choose_engine(setup, "auto")
        size = math.gcd(batch_runs(setup, engine), BLOCK)
        simulator = SlottedEngine(setup).simulate if engine == "slotted" else partial(simulate, setup, engine)
        self.steady = np.empty((runs, len(scenario.estimators)))
        rows = 2 if setup.data_sets == 1 else 3
        self.sums = np.zeros((runs // BLOCK, len(scenario.estimators), rows, scenario.steps), np.float32)
        for first in range(0, runs, size):
            with np.errstate(over="ignore", invalid="ignore"):
                tally = simulator(range(first, first + size))
            self.steady[first : first + size] = tally.per_run["steady"]
            self.sums[first // BLOCK] += tally.sums["deviation"]
        self.setup, self.delivered = setup, tally.sums["delivered"] / size

    def truth(self):
        """Exact where there is theory; else the mean of the pool, which is what the draws estimate."""
        curves = [each.msd for each in predict(self.setup).estimators.values()]
        return [
            values[np.isfinite(values)].mean() if curve is None else curve[-self.setup.steady_steps :].mean()
            for curve, values in zip(curves, self.steady.T, strict=True)
        ]

    def draw(self, runs, random):
        blocks = random.integers(len(self.sums), size=runs // BLOCK)
        rows = (BLOCK * blocks[:, None] + np.arange(BLOCK)).ravel()
        sums = {"deviation": self.sums[blocks].sum(axis=0).astype(float), "delivered": runs * self.delivered}
        return Tally(sums, {"steady": self.steady[rows]})


def shares(pool, runs, results, width_db=None):
    """For both estimators and their difference: the shares of results that miss, are flagged, and miss unflagged."""
    random, truth, outcomes = np.random.default_rng(runs), pool.truth(), []
    diagnostics = IntervalDiagnostics(pool.setup, predict(pool.setup), Snapshot.of(pool.setup))
    for _ in range(results):
        tally = pool.draw(runs, random)
        while True:
            kept = [values[np.isfinite(values)] for values in tally.per_run["steady"].T]
            widths_db, doubts = np.array([interval_width_db(each) for each in kept]), diagnostics.reasons(tally)
            count = len(tally.per_run["steady"])
            if not width_db or count >= MOST_RUNS or (widths_db.max() <= width_db and not any(doubts)):
                break
            tally += pool.draw(count, random)
        missed = np.abs(10 * np.log10(np.divide([each.mean() for each in kept], truth))) > widths_db / 2
        difference = paired_difference(*tally.per_run["steady"].T, sides_trusted=not any(doubts))
        missed = np.append(missed, not difference.low_db <= 10 * np.log10(truth[0] / truth[1]) <= difference.high_db)
        flagged = np.array([*map(bool, doubts), not difference.trusted])
        outcomes.append([missed, flagged, missed & ~flagged])
    return np.mean(outcomes, axis=0).T


def report(name, pool):
    columns = [shares(pool, runs, 1000) for runs in COUNTS] + [shares(pool, FIRST_RUNS, 300, WIDTH_DB)]
    for place, figure in enumerate(["clms", "bc-clms", "difference"]):
        cells = (" / ".join(f"{100 * share:.0f}" for share in column[place]) for column in columns)
        print("|", " | ".join([name, figure, *cells]), "|", flush=True)


if __name__ == "__main__":
    print("Percent missed / flagged / missed unflagged, at", *COUNTS, "runs and with ci_width_db =", WIDTH_DB)
    for name, scenario in families().items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            report(name, Pool(scenario, 30_000 if scenario.data_draws == 1 else 4000))
