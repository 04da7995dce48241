"""The bits that a run sends, counted by hand, and the learning curves against them."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import wsnsim
from tests.support import PERFECT, ring, run

AGENTS = {"mode": "diffusion", "clustering": "every-node"}
FRAME_BITS = 4 * 64  # three regressors and a measurement, complex


@pytest.mark.parametrize("engine", ["events", "slotted"])
@pytest.mark.parametrize(
    ("tiers", "frames"),
    [
        ([], [4, 4, 4, 4]),
        ([AGENTS], [12, 12, 12, 12]),
        ([AGENTS | {"broadcast": True, "every": 2}], [0, 4, 0, 4]),
        ([AGENTS | {"share_samples": True, "every": 2}], [12, 24, 12, 24]),
        ([{"clustering": {"heads": [0, 2]}, "feedback": True, "every": 3}], [2, 2, 6, 2]),
    ],
)
def test_every_frame_counts_in_its_step(engine, tiers, frames):
    data = run(ring(link=PERFECT, tiers=tiers, steps=4, runs=2), engine=engine)
    np.testing.assert_array_equal(data["sent_bits"], FRAME_BITS * np.cumsum(frames))
    assert data["bits"] == FRAME_BITS * sum(frames)


@pytest.mark.parametrize("engine", ["events", "slotted"])
def test_a_lost_frame_costs_its_bits(engine):
    data = run(ring(link=PERFECT | {"success_probability": 0.2}, steps=5), engine=engine)
    assert data["bits"] == 5 * 4 * FRAME_BITS


@pytest.mark.parametrize(("figure", "variable"), [("msd-bits", "sent_bits"), ("msd-energy", "spent_j")])
def test_a_sweep_draws_each_point_against_its_own_costs(figure, variable):
    scenario = ring(link=PERFECT, tiers=[AGENTS], energy="first-order", estimators=[wsnsim.Clms(step_size=0.02)])
    study = wsnsim.sweep(scenario, {"tiers.0.every": [1, 5]}, workers=1)
    drawn = [line.get_xdata() for line in study.plot(figure, ax=Figure().add_subplot()).lines if line.get_gid()]
    np.testing.assert_array_equal(drawn, study.dataset[variable])
    assert drawn[0][-1] > 4 * drawn[1][-1]
