"""Twenty diffusing agents on a ring, against the exact recursion of their errors' covariance."""

import numpy as np
import pytest

import wsnsim
from tests.benchmarks import baselines
from tests.benchmarks.networks import diffusion_ring
from tests.support import assert_mean, cross_checked, run

EXACT_DB = {  # the agents' mean MSD after 100 steps, and over the last fifth of 1,000
    "adapt-then-combine": {"complex": (-17.482, -39.275), "real": (-17.472, -39.272)},
    "combine-then-adapt": {"complex": (-17.457, -37.129), "real": (-17.445, -37.127)},
    "consensus": {"complex": (-17.456, -37.129), "real": (-17.445, -37.125)},
    "none": {"complex": (-16.414, -26.767), "real": (-16.246, -26.721)},
}


def assert_curves(curves, expected_db):
    assert_mean(np.stack([curves[:, 99], curves[:, -200:].mean(axis=1)], axis=1), 10 ** (np.array(expected_db) / 10))


@pytest.mark.parametrize("values", ["complex", "real"])
@pytest.mark.parametrize("strategy", EXACT_DB)
def test_the_preset_gives_the_exact_figures(strategy, values):
    keys = {"tiers.0.combiner" if strategy == "none" else "tiers.0.order": strategy, "signal.values": values}
    dataset = run(wsnsim.Scenario.load("diffusion", keys, runs=256), engine="slotted", keep_runs=True)
    assert_curves(dataset["run_msd"].values[0], EXACT_DB[strategy][values])

    (theory,) = wsnsim.predict(wsnsim.Scenario.load("diffusion", keys)).estimators.values()
    assert theory.schedules == 1
    found_db = 10 * np.log10(theory.msd[99]), theory.steady_msd_db
    np.testing.assert_allclose(found_db, EXACT_DB[strategy][values], atol=5e-4, rtol=0)


def test_marked_heads_and_a_spare_sink_are_the_same_ring():
    marked, preset = (
        cross_checked(each)
        for each in (diffusion_ring(seed=1, runs=2, steps=30), wsnsim.Scenario.load("diffusion", runs=2, steps=30))
    )
    np.testing.assert_allclose(marked["head_msd"], preset["head_msd"], rtol=1e-12)


def test_the_benchmarks_loop_does_the_whole_job():
    assert_curves(baselines.diffusion_loop(1000, 100), EXACT_DB["adapt-then-combine"]["complex"])
