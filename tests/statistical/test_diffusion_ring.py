"""Twenty diffusing agents on a ring, against the exact recursion of their errors' covariance."""

from dataclasses import replace

import numpy as np
import pytest

from tests.benchmarks import baselines
from tests.benchmarks.networks import diffusion_ring
from tests.support import assert_mean, run
from wsnsim.engines.slotted.tiers.engine import TieredEngine
from wsnsim.scenario.model import setup_of

EXACT_DB = {  # the agents' mean MSD after 100 steps, and over the last fifth of 1,000
    "adapt-then-combine": (-17.482, -39.275),
    "combine-then-adapt": (-17.457, -37.129),
    "consensus": (-17.456, -37.129),
}


def assert_curves(curves, expected_db):
    assert_mean(np.stack([curves[:, 99], curves[:, -200:].mean(axis=1)], axis=1), 10 ** (np.array(expected_db) / 10))


def test_the_ring_gives_its_exact_figures():
    dataset = run(diffusion_ring(runs=512), engine="slotted", keep_runs=True)
    assert_curves(dataset["run_msd"].values[0], EXACT_DB["adapt-then-combine"])


def test_agents_that_never_send_learn_alone():
    scenario = diffusion_ring(runs=256, tiers=[{"mode": "diffusion", "every": 2000}])
    assert_curves(run(scenario, engine="slotted", keep_runs=True)["run_msd"].values[0], (-16.414, -26.767))


@pytest.mark.parametrize("order", ["combine-then-adapt", "consensus"])
def test_the_other_orders_give_theirs(order):
    engine = TieredEngine(replace(setup_of(diffusion_ring()), keeps_runs=True), order)
    assert_curves(engine.simulate(range(256)).per_run["deviation"][:, 0], EXACT_DB[order])


def test_the_benchmarks_loop_does_the_whole_job():
    assert_curves(baselines.diffusion_loop(1000, 100), EXACT_DB["adapt-then-combine"])
