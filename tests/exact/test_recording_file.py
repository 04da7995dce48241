"""Recorded readings become regressors and targets on the right node and sample number."""

import numpy as np
import pytest

from wsnsim.core.errors import InputError, SimulationWarning
from wsnsim.scenario.files.recordings import read_recording
from wsnsim.sensing.recording import Recording

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(rows, header="node,time,u,d", **options):
        (tmp_path / "readings.csv").write_text("\n".join([header, *rows]), "utf-8")
        columns = {"node_column": "node", "time_column": "time", "target_column": "d"}
        options = {**columns, "regressor_columns": ["u"], **options}
        return read_recording(Recording(file=str(tmp_path / "readings.csv"), **options))

    return read


def test_rows_in_any_order_with_gaps_and_unequal_lengths(read):
    signal = read(["10,110,3j,6", "2,120.4,1 - 2i,5j", "2.0,100,1,2", "10,105,4,1", "2,105,2,3"])
    assert signal.ids == ("2", "10")
    assert signal.row.tolist() == [[0, 1, -1, -1, 2], [-1, 3, 4, -1, -1]]
    assert signal.data.tolist() == [[1, 2, 1 - 2j, 4, 3j], [2, 3, 5j, 1, 6]]


def test_dates_and_a_given_interval(read):
    signal = read(["a,2024-02-29 23:59:50,1j,2j", "a,2024-03-01 00:00:10,2,4"], interval=10)
    assert signal.row.tolist() == [[0, -1, 1]]


def test_a_node_half_an_interval_late_keeps_every_reading(read):
    signal = read(["a,0,1,1", "b,0.05,2,1", "b,0.15,3,1", "b,0.25,1j,1"], interval=0.1)
    assert signal.row.tolist() == [[0, -1, -1, -1], [-1, 1, 2, 3]]


def test_lags_cross_neither_gaps_nor_nodes(read):
    times = {"a": [0, 1, 2, 4, 5, 6], "b": [7, 8, 9]}
    signal = read([f"{node},{t},{t}+1j,{t}" for node in times for t in times[node]], lags=[2])
    assert signal.data.tolist() == [[1j, 4 + 1j, 7 + 1j], [2, 6, 9]]
    assert np.argwhere(signal.row >= 0).tolist() == [[0, 2], [0, 6], [1, 9]]


def test_regressors_go_by_column_then_lag_then_intercept(read):
    u, d = np.random.default_rng(1).integers(1, 99, (2, 9, 2)) @ [1, 1j]
    rows = [f"a,{t},{u[t]},{d[t]}" for t in range(9)]
    signal = read(rows, regressor_columns=["d", "u"], lags=[2, 1], intercept=True)
    assert signal.regressor_names == ("d[-2]", "d[-1]", "u[-2]", "u[-1]", "intercept")
    assert signal.data[:, 0].tolist() == [d[0], d[1], u[0], u[1], 1, d[2]]


def test_missing_cells_give_one_warning_and_gaps(read):
    rows = ["a,0,1,1", "a,1,NA,1", "a,2,2j,1", "a,3,3,7", "a,4,4,", ",5,1,1"]
    with pytest.warns(SimulationWarning, match="3 of 6 readings.*Lines: 3, 6, 7") as caught:
        signal = read(rows, lags=[1])
    assert len(caught) == 1
    assert (signal.row.tolist(), signal.data.tolist()) == ([[-1, -1, -1, 0]], [[2j], [7]])


def test_standardizing_is_over_all_nodes(read):
    signal = read(["a,0,4+5j,10", "b,0,-2-3j,30"], standardize=True, intercept=True)
    np.testing.assert_allclose(signal.data, [[0.6 + 0.8j, -0.6 - 0.8j], [1, 1], [-1, 1]])


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (["a,0,1,1", "a,5,2,1", "a,5,3,1"], {}, "line 4.*second reading.*line 3; remove one of them$"),
        (["a,0,1,1", "a,1,2,1"], {"interval": 5}, "line 3.*line 2.*shorter than 5"),
        (["a,0,1,inf"], {}, "line 2: 'inf'.*infinite"),
        (["a,0,1,NA"], {}, "every row"),
        (["a,0,1,1", "a,1,2,1"], {"standardize": True}, "'d' is constant"),
        (["a,0,1,1"], {"regressor_columns": ["D"]}, "predicts itself"),
        (["a,0,2j,1", "a,1,2j,3"], {"intercept": True}, "'intercept' is zero or linearly dependent"),
        (["a,0,1e20,1", "a,1,3e20,3"], {"intercept": True}, "set standardize"),
        (["a,0,1,1"], {"intercept": True}, "cannot determine 2 parameters"),
        (["a,0,1,1", "b,1,2,1"], {"lags": [1]}, "no node has 2 readings"),
        (["a,0,1,1"], {"lags": list(range(600))}, "fewer columns or lags"),
        (["a,0,1,1", "a,1,2,1", "a,2,3,1", "a,1e12,4,1"], {}, "line 5.*stray time"),
        ([f"{node},{node}e5,1,1" for node in range(99)], {"interval": 1}, "too many for 99 nodes"),
        (["a,0,1,1"], {"time_column": "tiem"}, "time_column: .*line 1.*Did you mean 'time'"),
    ],
)
def test_refusals(read, rows, options, cause):
    with pytest.raises(InputError, match=cause):
        read(rows, **options)
