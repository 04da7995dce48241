"""Times the benchmark's scenarios in another checkout and in this one, in turns. Run it with nothing else running.

usage: python -m tests.benchmarks.against CHECKOUT [CASE ...]
"""

import gc
import subprocess
import sys
import time
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np

import wsnsim
from tests.benchmarks.measure import PAPER, cluster_cases, large_theory_case, ring, running, theory_cases
from tests.benchmarks.networks import diffusion_ring
from tests.benchmarks.plugins import OwnLms, OwnMean, both
from wsnsim import Scenario

HERE = Path(__file__).parents[2]
ROUNDS = 5


class SendAll(wsnsim.Sender):
    def decide(self, state, sample):
        return True


def cases():
    """Each makes a task of about a second."""
    predict = partial(partial, wsnsim.predict, workers=1, progress=False)
    star = partial(Scenario.load, "star-802154", runs=1)
    step_sizes = {"estimators.*.step_size": np.geomspace(0.003, 0.03, 15)}
    found = {
        "slotted star, 2 cores": lambda: running(PAPER.replace(runs=3000), "slotted", 2),
        "slotted star, 10 nodes": lambda: running(ring(10, steps=500, runs=3000), "slotted"),
        "slotted star, 1,000 nodes": lambda: running(ring(1000, steps=500, runs=30), "slotted"),
        "event star": lambda: running(PAPER.replace(runs=6), "events"),
        "event star, 2 workers": lambda: running(PAPER.replace(runs=16), "events", 2),
        "event star, 1,000 nodes": lambda: running(ring(1000, steps=100, runs=1), "events"),
        "802.15.4, 10 sensors": lambda: running(star({"network.nodes": 10}, period_s=0.1, steps=2000)),
        "802.15.4, 50 sensors": lambda: running(star({"network.nodes": 50}, period_s=0.5, steps=400)),
        "ring, 2 cores": lambda: running(diffusion_ring(runs=1024), "slotted", 2),
        "ring of 10,000": lambda: running(diffusion_ring(10_000, runs=1), "slotted"),
        "clustered, slotted": lambda: running(Scenario.load("clustered", runs=256), "slotted"),
        "clustered, events": lambda: running(Scenario.load("clustered", runs=2), "events"),
        "closed form": lambda: partial(wsnsim.predict, large_theory_case()),
        "predict clustered": lambda: predict(Scenario.load("clustered")),
        "predict diffusion": lambda: predict(Scenario.load("diffusion")),
        "predict correlation": lambda: predict(PAPER.replace({"link.fading.correlation": 0.9})),
        "predict CSMA/CA": lambda: predict(PAPER.replace({"mac.kind": "csma"}, steps=400)),
        "own estimator, star": lambda: running(PAPER.replace(runs=8, estimators=both(OwnLms))),
        "own estimator, event star": lambda: running(PAPER.replace(runs=3, estimators=both(OwnLms)), "events"),
        "own estimator and sender": lambda: running(PAPER.replace(runs=2, estimators=both(OwnLms), sender=SendAll())),
        "own estimator, ring": lambda: running(diffusion_ring(runs=2, estimators=[OwnLms(step_size=0.02)])),
        "own combiner, ring": lambda: running(diffusion_ring(runs=2).replace({"tiers.0.combiner": OwnMean()})),
        "own combiner, clustered": lambda: running(Scenario.load("clustered", {"tiers.0.combiner": OwnMean()})),
        "sweep": lambda: partial(wsnsim.sweep, PAPER.replace(runs=200), step_sizes, progress=False),
    }
    found |= {f"30 clusters, {name}": partial(running, each, "events") for name, each in cluster_cases(50).items()}
    return found | {f"default theory, {name}": partial(_with_theory, each) for name, each in theory_cases().items()}


def _with_theory(scenario):
    return partial(running(scenario), theory=None)


def serve():
    """Time each case that standard input names."""
    warnings.simplefilter("ignore", wsnsim.SimulationWarning)
    known = cases()
    task_of = cache(lambda name: known[name]())
    gc.freeze()
    for line in sys.stdin:
        task = task_of(line.strip())
        gc.collect()
        began = time.perf_counter()
        task()
        print(time.perf_counter() - began, flush=True)


def start_server(checkout):
    """It takes wsnsim from the checkout, and the cases from here."""
    code = f"import wsnsim, sys; sys.path.insert(0, {str(HERE)!r}); "
    code += "from tests.benchmarks.against import serve; serve()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code], cwd=checkout, **pipes)


def seconds(server, name):
    print(name, file=server.stdin, flush=True)
    return float(server.stdout.readline())


if __name__ == "__main__":
    print("| Case | There | Here | Ratio |\n|---|---|---|---|")
    with start_server(sys.argv[1]) as there, start_server(HERE) as here:
        for name in sys.argv[2:] or cases():
            _, *rounds = ((seconds(there, name), seconds(here, name)) for _ in range(1 + ROUNDS))
            before, now = np.median(rounds, axis=0)
            ratio = np.median([second / first for first, second in rounds])
            print(f"| {name} | {before:.2f} s | {now:.2f} s | {ratio:.2f} |", flush=True)
