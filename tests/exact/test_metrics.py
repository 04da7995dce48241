"""A per-step metric reaches the result with no more code than its own."""

import numpy as np
import pytest

import wsnsim
from tests.support import paper, run

SCENARIO = paper({"estimators.*.step_size": 0.03}, steps=50, runs=6)


@pytest.fixture(autouse=True)
def new_metrics(monkeypatch):
    """Both repeat what a result holds already, and the second is below zero."""
    metrics = {
        "power": lambda errors: np.sum(abs(errors) ** 2, axis=-1),
        "offset": lambda errors: errors[..., 0].real - 100,
    }
    for module in ("estimation.curves", "study.datasets.variables"):
        monkeypatch.setattr(f"wsnsim.{module}.metrics_of", lambda _: metrics)


@pytest.mark.parametrize("engine", ["events", "slotted"])
def test_a_metric_has_a_curve_an_interval_and_a_steady_value(engine):
    dataset = run(SCENARIO, engine=engine)
    first_entry = dataset.sel(entry=0, part="real")
    np.testing.assert_allclose(dataset["offset"], first_entry["mean_error"] - 100)
    np.testing.assert_allclose(dataset["offset_margin"], first_entry["mean_error_margin"], rtol=1e-6)
    np.testing.assert_allclose(dataset["steady_offset"], first_entry["bias"] - 100)
    summary = wsnsim.Result(dataset).summary()["estimators"]["clms"]
    assert summary["steady_power_db"] == pytest.approx(summary["steady_msd_db"])
    assert summary["steady_offset_db"] is None


@pytest.mark.filterwarnings("ignore::wsnsim.SimulationWarning")
def test_a_sweep_has_a_metric_unless_it_is_of_theory_alone():
    over = {"steps": [30, 50]}
    result = wsnsim.sweep(SCENARIO, over, workers=1)
    np.testing.assert_allclose(result.dataset["power"], result.dataset["msd"])
    table = result.to_dataframe()
    np.testing.assert_allclose(table["steady_power_db"], table["steady_msd_db"])
    assert "power" not in wsnsim.sweep(SCENARIO, over, workers=1, theory="only").dataset
