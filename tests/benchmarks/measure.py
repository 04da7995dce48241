"""Prints each speed and memory target beside what this machine does. Run it with nothing else running.

usage: python -m tests.benchmarks.measure [SECTION ...]
"""

import functools
import gc
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
from scipy import stats

import wsnsim
from tests.benchmarks import baselines
from tests.benchmarks.files import measure_recording
from tests.benchmarks.networks import diffusion_ring
from tests.benchmarks.plugins import BatchedLms, BatchedMean, OwnLms, both
from wsnsim import Scenario

PAPER = Scenario.load("paper-fading")
# ns-3 3.37 on the same star, timed in turns with baselines.simpy_script: see docs/performance.md.
NS3_OVER_SIMPY = {(10, 0.1): 47.4 / 12.9, (50, 0.5): 217.8 / 12.9}


def median_seconds(*tasks, rounds=5):
    """Of a few rounds, after one to warm up. Tasks take turns, so changes in the machine's speed hit them alike."""
    gc.collect()
    gc.freeze()  # so that collecting does not walk the imported libraries
    times = np.empty((1 + rounds, len(tasks)))
    for row in times:
        for place, task in enumerate(tasks):
            began = time.perf_counter()
            task()
            gc.collect()  # or the next task would pay for this one's garbage
            row[place] = time.perf_counter() - began
    return np.median(times[1:], axis=0)


def running(scenario, engine="auto", workers=1):
    return functools.partial(wsnsim.run, scenario, engine=engine, workers=workers, theory=False, progress=False)


def row(what, detail, value, target, unit="×"):
    if not target:
        print(f"| {what} | {detail} | {value:.3g}{unit} | | |", flush=True)
        return
    met = value >= target[1] if target[0] == "≥" else value <= target[1]
    goal = f"{target[0]} {round(target[1], 2):g}{unit}"
    print(f"| {what} | {detail} | {value:.3g}{unit} | {goal} | {'met' if met else 'MISSED'} |", flush=True)


def ring(nodes, **keys):
    """The paper's case, with every node at the edge of the range."""
    sizes = {"signal.regressor_correlation": 0.3, "signal.noise_variance": 0.08, "link.noise_variance": 0.07}
    network = {"layout": "circle", "nodes": nodes, "size_m": 600}
    return PAPER.replace(sizes | {"estimators.*.step_size": 0.015 / nodes}, network=network, **keys)


def engines():
    many, few = PAPER.replace(runs=6000), PAPER.replace(runs=24)
    seconds = median_seconds(
        lambda: baselines.numpy_loop(800, 1000),
        running(many, "slotted", 2),
        lambda: baselines.simpy_script(15_000),
        running(few, "events"),
    )
    numpy, slotted, simpy, events = seconds / [4e6, 6000 * 15_000, 75_000, 24 * 15_000]
    row(
        "Slotted, 2 cores, over the NumPy loop",
        f"{slotted * 1e9:.1f} ns, {numpy * 1e9:.0f} ns",
        numpy / slotted,
        ("≥", 10),
    )
    row(
        "Events, 1 core, over the SimPy script",
        f"{events * 1e6:.2f} µs, {simpy * 1e6:.1f} µs",
        simpy / events,
        ("≥", 4),
    )


def workers():
    one, two = median_seconds(*(running(PAPER.replace(runs=160), "events", count) for count in (1, 2)))
    row("Events, 2 workers over 1", f"{two:.2f} s, {one:.2f} s", one / two, ("≥", 1.7))


def nodes():
    for engine, packets, unit, scale in (("slotted", 2e7, "ns", 1e9), ("events", 5e5, "µs", 1e6)):
        tasks = [running(ring(count, steps=500, runs=int(packets / count / 500)), engine) for count in (10, 1000)]
        small, large = median_seconds(*tasks, rounds=9) / packets * scale
        row(
            f"{engine.title()}, 1,000 nodes over 10",
            f"{large:.3g} {unit}, {small:.3g} {unit}",
            large / small,
            ("≤", 1.5),
        )


def peak_megabytes(scenario, engine):
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        file.write(scenario.to_toml())
        file.flush()
        command = [sys.executable, "-m", "wsnsim", "run", file.name, "--engine", engine, "--workers", "1"]
        # A child's peak starts at its parent's size, so a small process stands between.
        middle = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        middle += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        peak = int(subprocess.check_output([sys.executable, "-c", middle, *command]))
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def memory():
    for engine in ("slotted", "events"):
        peak = peak_megabytes(ring(10_000, steps=1000, runs=1), engine)
        row(f"{engine.title()}, 10,000 nodes × 1,000 steps", "peak memory", peak, ("≤", 1000), " MB")
    few, many = (peak_megabytes(PAPER.replace(runs=runs, steps=1000), "slotted") for runs in (1000, 100_000))
    row("Memory, 100,000 runs over 1,000", f"{many:.0f} MB, {few:.0f} MB", many / few, ("≤", 1.1))


def large_theory_case():
    signal = {"parameter": np.exp(1j * np.arange(32)) / 6, "regressor_correlation": np.linspace(0.1, 0.8, 1000)}
    return ring(1000, signal=signal | {"noise_variance": 0.08})


def theory():
    (seconds,) = median_seconds(functools.partial(wsnsim.predict, large_theory_case()))
    row("Theory, 1,000 nodes, 32 parameters", "2 estimators, 3,000 steps", seconds, ("≤", 5), " s")


def semi_analytic():
    """Each side's time is that of as many runs as its own spread asks for, to ±0.05 dB of BC-CLMS's steady MSD."""
    cases = {  # with the runs that show each side's spread and cost, and the target
        "`clustered`": (Scenario.load("clustered"), 512, 64, 20),
        "the paper under CSMA/CA": (PAPER.replace({"mac.kind": "csma"}), 48, 16, 20),
        "`diffusion`": (Scenario.load("diffusion"), 512, 2, None),
        "the paper, correlation 0.9": (PAPER.replace({"link.fading.correlation": 0.9}), 1024, 128, None),
        "the paper, correlation 0.999": (PAPER.replace({"link.fading.correlation": 0.999}), 1024, 256, None),
        "the paper, 6 dB of shadowing": (PAPER.replace({"link.shadowing_db": 6}), 512, 256, None),
    }
    for name, (scenario, runs, schedules, target) in cases.items():
        scenario = scenario.replace(estimators=[scenario.estimators[-1]])
        plain, needed = seconds_to_precision(scenario, runs)
        ours, drawn = seconds_to_precision(scenario, schedules, theory="only")
        if drawn <= schedules:  # so time the call itself, with its least number of schedules
            found = wsnsim.predict(scenario, workers=1, progress=False)
            (ours,) = median_seconds(functools.partial(wsnsim.predict, scenario, workers=1, progress=False), rounds=3)
            drawn = next(iter(found.estimators.values())).schedules
        detail = f"{plain:.3g} s for {needed:,} runs, {ours:.3g} s for {drawn:,} schedules"
        row(f"Semi-analytic theory over simulation, {name}", detail, plain / ours, target and ("≥", target))


def seconds_to_precision(scenario, runs, theory=False, margin_db=0.05):
    def sweep(count):
        return wsnsim.sweep(scenario, {"runs": [count]}, theory=theory, workers=1, progress=False).dataset

    sweep(1)
    began = time.perf_counter()
    steady = sweep(runs)["run_steady_msd"].values.ravel()
    each = (time.perf_counter() - began) / len(steady)
    spread = 10 / np.log(10) * steady.std(ddof=1) / steady.mean() / margin_db
    needed = max(1 if theory else 2, round((1.96 * spread) ** 2))
    while not theory and stats.t.isf(0.025, needed - 1) * spread > np.sqrt(needed):  # few runs have a wider interval
        needed += 1
    return needed * each, needed


def data_draws():
    """Each side's time is that of as many runs as its own spread asks for, to ±0.1 dB of a user's BC-CLMS."""
    delay = {"timing.delay_s": {"kind": "exponential", "mean_s": 2}}
    own = PAPER.replace(estimators=both(BatchedLms)[1:])
    tracking = {"timing.jitter_s": 0.1, "signal.drift_variance_per_s": 1e-4}
    cases = {  # with the sets in a run, the runs that show each side's spread and cost, and the target
        "CSMA/CA": (own.replace({"mac.kind": "csma"}), 256, (96, 32), 20),
        "random delays": (own.replace(delay), 256, (192, 48), 20),
        "random delays, 64 sets": (own.replace(delay), 64, (192, 48), 20),
        "random delays, jitter and drift": (own.replace(delay | tracking), 64, (96, 32), None),
        "random delays, unbatched": (own.replace(delay, estimators=both(OwnLms)[1:]), 16, (96, 24), None),
        "random delays, fading correlation 0.999": (
            own.replace(delay | {"link.fading.correlation": 0.999}),
            64,
            (96, 96),
            None,
        ),
        "random delays, 6 dB of shadowing": (own.replace(delay | {"link.shadowing_db": 6}), 64, (96, 96), None),
        "no delay, against the slotted engine": (own, 256, (1024, 32), None),
    }
    for name, (scenario, sets, (plain_runs, runs), target) in cases.items():
        plain, needed = seconds_to_precision(scenario, plain_runs, margin_db=0.1)
        ours, fewer = seconds_to_precision(scenario.replace(data_draws=sets), runs, margin_db=0.1)
        detail = f"{plain:.3g} s for {needed:,} runs, {ours:.3g} s for {fewer:,} runs of {sets} sets"
        row(f"`data_draws` over plain runs, {name}", detail, plain / ours, target and ("≥", target))


def theory_cases():
    return {
        "`clustered`": Scenario.load("clustered", runs=256),
        "`leach`": Scenario.load("leach", runs=2, steps=400),
        "`star-802154`": Scenario.load("star-802154", runs=2, steps=500),
        "`diffusion`": Scenario.load("diffusion", runs=1024),
        "the paper, correlation 0.9": PAPER.replace({"link.fading.correlation": 0.9}, runs=1024),
        "the paper, jitter and drift": PAPER.replace(
            {"timing.jitter_s": 0.1, "signal.drift_variance_per_s": 1e-4}, runs=4
        ),
        "the paper, a delay": PAPER.replace({"timing.delay_s": 1}, runs=6),
    }


def default_theory():
    """What the default adds."""
    for name, scenario in theory_cases().items():
        default, plain = median_seconds(functools.partial(running(scenario), theory=None), running(scenario))
        row(f"A run with its default theory, {name}", f"{default:.2f} s, {plain:.2f} s", default / plain, ("≤", 1.25))


def csma():
    for (count, period_s), allowed in NS3_OVER_SIMPY.items():
        star = Scenario.load("star-802154", {"network.nodes": count}, period_s=period_s, steps=20_000 // count, runs=1)
        ours, simpy = median_seconds(running(star), lambda: baselines.simpy_script(4000)) / 20_000
        what = f"802.15.4, {count} sensors, over the SimPy script"
        row(what, f"{ours * 1e6:.1f} µs, {simpy * 1e6:.1f} µs", ours / simpy, ("≤", allowed))


def cluster_cases(steps):
    star = ring(1000, steps=steps, runs=1).replace(network={"layout": "uniform", "nodes": 1000, "size_m": 600})
    tier = {"clustering": {"kind": "k-means", "clusters": 30}}
    variants = {
        "relay": {"mode": "relay"},
        "combine each step": {"mode": "combine", "feedback": True},
        "diffuse each step": {"mode": "diffusion", "neighbor_range_m": 150, "combiner": "metropolis"},
    }
    return {name: star.replace(tiers=[tier | keys]) for name, keys in variants.items()}


def clusters():
    cases = cluster_cases(200)
    tasks = [running(each, "events") for each in (cases["relay"].replace(tiers=[]), *cases.values())]
    base, *costs = median_seconds(*tasks, rounds=9) / [int(task().dataset["transmissions"]) for task in tasks]
    for name, cost in zip(cases, costs, strict=True):
        row(f"30 clusters over the star, {name}", f"{cost * 1e6:.2f} µs, {base * 1e6:.2f} µs", cost / base, ("≤", 2))


def plugins():
    """A user's own LMS on two cores, over the loop that they would write. The loop has 100 to 1,000 runs."""

    def star(lms, runs):
        scenario = PAPER.replace(runs=runs, estimators=both(lms))
        loop_runs = np.clip(runs, 100, 1000)
        return scenario, 15_000, functools.partial(baselines.numpy_loop, 300, loop_runs), 1500 * loop_runs

    def agents(lms, runs, combiner="metropolis", length=4):
        keys = {"signal.parameter": np.resize([0.5, -0.5, 0.5, 0.5], length), "tiers.0.combiner": combiner}
        scenario = diffusion_ring(runs=runs, estimators=[lms(step_size=0.02)]).replace(keys)
        loop_runs = np.clip(runs, 100, 500)
        loop = functools.partial(baselines.diffusion_loop, 100, loop_runs, length=length)
        return scenario, 20_000, loop, 2000 * loop_runs

    cases = {
        "The paper's star, batched": (star(BatchedLms, 4096), 3),
        "The ring, batched": (agents(BatchedLms, 4096), 2.5),
        "The ring, with a batched combiner too": (agents(BatchedLms, 2048, BatchedMean()), 1),
        "The paper's star, batched, 100 runs": (star(BatchedLms, 100), None),
        "The ring, batched, 100 runs": (agents(BatchedLms, 100), None),
        "The ring, batched, 32 parameters": (agents(BatchedLms, 256, length=32), None),
        "The paper's star, unbatched": (star(OwnLms, 32), None),
        "The ring, unbatched": (agents(OwnLms, 8), None),
    }
    for name, ((scenario, samples, loop, loop_samples), floor) in cases.items():
        seconds = median_seconds(loop, running(scenario, "slotted", 2), rounds=3)
        theirs, ours = seconds / [loop_samples, samples * scenario.runs] * 1e9
        row(f"{name}, over the NumPy loop", f"{ours:.0f} ns, {theirs:.0f} ns", theirs / ours, floor and ("≥", floor))


def tiers():
    ring = diffusion_ring(runs=4096)
    seconds = median_seconds(lambda: baselines.diffusion_loop(300, 500), running(ring, "slotted", 2))
    numpy, ours = seconds / [300 * 500 * 20, 1000 * 4096 * 20] * 1e9
    row("Diffusion, 2 cores, over the NumPy loop", f"{ours:.1f} ns, {numpy:.0f} ns", numpy / ours, ("≥", 5))

    clustered = Scenario.load("clustered")
    slotted, events = median_seconds(running(clustered, "slotted"), running(clustered, "events"), rounds=3)
    row("`clustered`, slotted over events", f"{slotted:.3f} s, {events:.2f} s", events / slotted, ("≥", 30))

    tasks = [running(diffusion_ring(agents, runs=160_000 // agents), "slotted") for agents in (20, 10_000)]
    small, large = median_seconds(*tasks, rounds=3) / (160_000 * 6 * 1000) * 1e9
    row("Diffusion, a link of 10,000 agents over 20", f"{large:.3g} ns, {small:.3g} ns", large / small, ("≤", 1.5))


def sweeps():
    over = {"estimators.*.step_size": np.geomspace(0.003, 0.03, 100)}

    def saved(function, *arguments):
        with tempfile.TemporaryDirectory() as folder:
            function(*arguments, out=folder, progress=False)

    small, large = PAPER.replace(runs=200), PAPER.replace(runs=20_000)
    seconds = median_seconds(
        lambda: wsnsim.sweep(small, over, progress=False),
        running(large, workers=None),
        lambda: saved(wsnsim.sweep, small, over),
        lambda: saved(wsnsim.run, large),
    )
    for where, (sweep, single) in zip(("in memory", "to a folder"), seconds.reshape(2, 2), strict=True):
        row(
            f"100 points × 200 runs over one run, {where}", f"{sweep:.2f} s, {single:.2f} s", sweep / single, ("≤", 1.3)
        )


def files():
    cost = measure_recording()
    seconds = f"{cost['seconds']:.1f} s of CPU, {cost['ratio']:.1f}× `read_csv`"
    print(f"| Loading a recording of 2.3 million rows | {seconds} | {cost['peak_mib']:,.0f} MiB | | |", flush=True)


_ALL = engines, workers, nodes, memory, theory, semi_analytic, default_theory, csma, clusters, tiers, plugins
SECTIONS = {each.__name__: each for each in (*_ALL, data_draws, sweeps, files)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", wsnsim.SimulationWarning)
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores\n")
    print("| What | Measured | Result | Target | |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
