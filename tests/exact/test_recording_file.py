"""Recorded readings become regressors and targets on the right node and sample number."""

import warnings

import numpy as np
import pytest

import wsnsim
from tests.support import PERFECT
from wsnsim.core.errors import InputError, SimulationWarning
from wsnsim.files.recordings import read_recording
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


FIT = {"intercept": True}  # of d = 2u + 1 in the rows below


@pytest.mark.parametrize(
    ("cell", "missing"), [("-200.0", [-200]), ("-200", ["-200"]), ("MQ", [-200, "mq"]), ("1e36", ["1e36"])]
)
def test_declared_codes_are_gaps(read, cell, missing):
    with pytest.warns(SimulationWarning, match="1 of 4 readings"):
        signal = read(["a,1,10,21", f"a,2,{cell},{cell}", "a,3,13,27", "a,4,14,29"], missing=missing, **FIT)
    assert signal.row.tolist() == [[0, -1, 1, 2]]
    np.testing.assert_allclose(signal.least_squares, [2, 1])


def test_a_code_does_not_apply_to_ids_or_times(read):
    assert read(["0,0,1,3", "0,1,2,5"], missing=[0]).row.tolist() == [[0, 1]]


def test_a_repeated_far_value_is_announced_unless_denied(read):
    rows = ["a,1,10,21", "a,2,11,23", "a,3,-200,-200", "a,4,13,27", "a,5,14,29"]
    with pytest.warns(SimulationWarning, match=r"-200 occurs 2 times in 'u', 'd'.*missing = \[-200\]"):
        read(rows)
    read(rows, missing=[])


def test_a_code_is_found_where_it_is_most_of_a_column_but_two_modes_are_no_code(read):
    u = np.random.default_rng(0).normal(20, 1, 300).round(1)
    with pytest.warns(SimulationWarning, match="9999 occurs 200 times in 'd'"):
        read([f"a,{t},{u[t]},{9999 if t % 3 else u[t]}" for t in range(300)])
    read([f"a,{t},{u[t] + 500 * (t % 5 == 0)},{t % 2}" for t in range(300)])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1 1 10 21\n1 2 11 23\n1 3 13 27", {"columns": ["node", "time", "u", "d"]}),
        ("node,time,u,d\n1,1,10,21\n1,2,11,23\n1,3,13,27\nEOF", {"columns": ["node", "time", "u", "d"]}),
        ("time,u,d\n1,10,21\n2,11,23\n3,13,27", {"node_column": None}),
        (
            "node,day,time,u,d\n1,2024-05-01,22:00:00,10,21\n1,2024-05-01,23:00:00,11,23\n1,2024-05-02,00:00:00,13,27",
            {"time_column": ["day", "time"]},
        ),
        (
            "node;day;time;u;d\n1;31/03/2004;22.00.00;10;21\n1;31/03/2004;23.00.00;11;23\n1;01/04/2004;00.00.00;13;27",
            {"time_column": ["day", "time"]},
        ),
        (
            "node,y,m,day,h,u,d\n1,2010,12,31,22,10,21\n1,2010,12,31,23,11,23\n1,2011,1,1,0,13,27",
            {"time_column": ["y", "m", "day", "h"]},
        ),
    ],
)
def test_shapes(read, text, options):
    signal = read([], header=text, **options, **FIT)
    assert signal.row.tolist() == [[0, 1, 2]]
    np.testing.assert_allclose(signal.least_squares, [2, 1])


def test_a_row_cut_short_is_a_gap_and_shifts_no_cell(read):
    with pytest.warns(SimulationWarning, match="2 of 4 rows have too few cells.*Lines: 1, 3"):
        signal = read(
            ["1 1 10 21 0", "1 2 23 0", "1 3 13 27 0"], "1 0", columns=["node", "time", "u", "d", "v"], interval=1
        )
    assert (signal.row.tolist(), signal.data.tolist()) == ([[0, -1, 1]], [[10, 13], [21, 27]])


WIDE = {"node_column": None, "target_column": "{node}", "regressor_columns": ["{node}"], "lags": [1]}


@pytest.mark.parametrize("ids", [("hall", "roof"), ("9", "773869")])
def test_a_column_for_each_sensor(read, ids):
    signal = read(["1,3,1j", "2,6,2j", "3,12,4j"], "time,{1},{0}".format(*ids), **WIDE)
    assert (signal.ids, signal.row.tolist()) == (ids, [[-1, 0, 1], [-1, 2, 3]])
    assert signal.data.tolist() == [[1j, 2j, 3, 6], [2j, 4j, 6, 12]]


def test_several_columns_for_each_sensor_and_one_that_they_share(read):
    options = {"node_column": None, "target_column": "T_{node}", "regressor_columns": ["RH_{node}", "T_out"]}
    rows, header = ["0,1,2,3,4,5", "1,6,7,8,9,11"], "time,T_1,RH_1,T_2,RH_2,T_out"
    assert read(rows, header, **options).data.T.tolist() == [[2, 5, 1], [7, 11, 6], [4, 5, 3], [9, 11, 8]]
    assert read(rows, header, **options, nodes=[2]).ids == ("2",)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("1 1 10 21", {}, "line 1.*signal.recording.columns"),
        ("1 1 10 21", {"columns": ["node", "time", "u", "d", "v"]}, "line 1.*expected a header"),
        ("1 1 10 21", {"columns": ["node", "t", "u", "d"]}, "time_column: 'time' is not among the columns"),
        ("node,time,d,u\n1,1,10,21", {"columns": ["node", "time", "u", "d"]}, "columns: .*own header"),
        ("node,time,u,d\n1,1,mq,21", {}, "line 2: 'mq'.*list it in missing"),
        ("node,time,u,d\n1,1,10\n1,2,11", {}, "line 2: has 3 cells"),
        ("node,time,u,d\na,1,1,2\nb,1,2,3", {"node_column": None}, "line 3.*give node_column"),
        ("time,a,Mean\n1,1,1\n2,2,2", WIDE, "nodes: .*'Mean' seems to be no sensor"),
        ("time,7,07\n1,1,1\n2,2,2", WIDE, "two columns are of node '7'"),
        ("time,a,b\n1,1,1\n2,2,2", WIDE | {"lags": [0]}, "predicts itself"),
        ("time,a,b\n1,1,1", {"nodes": ["a"]}, "nodes: needs"),
    ],
)
def test_refused_shapes(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read([], header=text, **options)


@pytest.mark.parametrize(("code", "step"), [(-200, 7), (-1, 1), (0, 0.125), (999, 3)])
def test_a_frequent_code_is_found_near_the_data(read, code, step):
    u = np.random.default_rng(0).permutation(300) * step + 2
    rows = [f"a,{t},{u[t]},{2 * u[t] + 1}" if t % 4 else f"a,{t},{code},5" for t in range(300)]
    with pytest.warns(SimulationWarning, match=f"{code} occurs 75 times in 'u'"):
        read(rows)
    with pytest.warns(SimulationWarning, match="75 of 300 readings"):
        np.testing.assert_allclose(read(rows, missing=[code], **FIT).least_squares, [2, 1])


def test_dry_hours_and_saturated_air_are_no_codes(read):
    random = np.random.default_rng(0)
    rain, humidity = np.maximum(random.normal(0, 3, 900), 0).round(1), np.minimum(random.normal(90, 9, 900), 100)
    assert read([f"a,{t},{rain[t]},{humidity[t]:.0f}" for t in range(900)]).data.shape == (2, 900)


def test_a_counter_among_the_sensors_is_announced_unless_they_are_listed(read):
    rows, header = [f"{30 * t},{t % 40},{t * t % 7},{t * t % 5}" for t in range(60)], "time,epoch,hall,roof"
    with pytest.warns(SimulationWarning, match="epoch, hall, roof are taken for sensors, but epoch only counts"):
        read(rows, header, **WIDE)
    assert read(rows, header, **WIDE, nodes=["hall", "roof"]).ids == ("hall", "roof")


@pytest.mark.parametrize(
    ("text", "options", "row"),
    [
        ("a,b\n1,3j\n2,6j\n4,12j", WIDE, [[-1, 0, 1], [-1, 2, 3]]),
        ("Trial 4\na;b\nV;V\n1,5;3\n3;6\n6;12", WIDE, [[-1, 0, 1], [-1, 2, 3]]),
        ("a\n1\n2\n4", WIDE, [[-1, 0, 1]]),
        ("a,\n1,\n2,\n4,", WIDE, [[-1, 0, 1]]),
        ("Values,\na,b\n1,3\n2,6", WIDE, [[-1, 0], [-1, 1]]),
        ("u,d\n\n1,2\n\n2j,4j\n\n3,6", {"node_column": None}, [[0, 1, 2]]),
        ("1 2\n3 6", {"node_column": None, "columns": ["u", "d"]}, [[0, 1]]),
        ("node,u,d\nb,1,2\na,2,4\nb,3,6\nb,4,8", {}, [[0, -1, -1], [1, 2, 3]]),
    ],
)
def test_without_a_time_column_rows_are_samples(read, text, options, row):
    signal = read([], header=text, time_column=None, **options)
    assert signal.row.tolist() == row
    np.testing.assert_allclose(signal.least_squares, [2])


def test_without_a_time_column_an_empty_line_is_a_gap(read):
    with pytest.warns(SimulationWarning, match="lost samples, 1 in all"):
        assert read(["1", "2", "", "8", "16"], "a", time_column=None, **WIDE).row.tolist() == [[-1, 0, -1, -1, 1]]


@pytest.mark.parametrize("cell", ["ca. 1.5", "inf"])
def test_a_bad_first_value_is_no_unit(read, cell):
    with pytest.raises(InputError, match=f"line 2: '{cell}'"):
        read([cell, "2", "4"], "a", time_column=None, **WIDE)


def test_without_a_time_column_each_row_needs_its_node(read):
    with pytest.raises(InputError, match="line 3: may be a sample of any node"):
        read(["a,1,2", ",2,4", "a,3,6"], "node,u,d", time_column=None)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('"TOA5","x"\ntime,u,d\nTS,V,m2\n"",Avg,Avg\n2024-01-05 00:00,1,2\n2024-01-05 01:00,3,6', {}),
        ("time;u;d;state\n[s];[1/s];[%];text\n0;1;2;on\n5;3;6;on", {}),
        ('"time","u","d"\n"1",0,1,2\n"2",10,3,6', {}),
        ('"time" "u" "d"\n"4" 0 1 2\n"9" 10 3 6', {}),
        ('"","time","u","d"\n"1",0,1,2\n"2",10,3,6', {}),
        (
            "#YY MM DD hh mm u d z\n#yr mo dy hr mn m m m\n2024 01 05 00 00 1 2 MM\n2024 01 05 00 10 3 6 7",
            {"time_column": ["YY", "MM", "DD", "hh", "mm"], "missing": ["MM"]},
        ),
        ("# time u d note\n0 1 2 u\n1 3 6 d", {}),
    ],
    ids=range(7),
)
def test_units_names_of_rows_and_words_that_are_also_names_of_columns(read, text, options):
    signal = read([], header=text, node_column=None, **options)
    assert (signal.row.tolist(), signal.data.tolist()) == ([[0, 1]], [[1, 3], [2, 6]])


def test_names_of_rows_that_may_be_data_are_announced(read):
    with pytest.warns(SimulationWarning, match="May, June are taken for names of rows"):
        assert read(['"May",0,1,2', '"June",1,3,6'], '"time","u","d"', node_column=None).data[0].tolist() == [1, 3]
    with pytest.raises(InputError, match="has 4 cells"):
        read(["0,1,2,5", "1,3,6,5"], "time,u,d", node_column=None)


def test_a_result_shows_its_sensors_and_its_scenario_takes_all_of_another_recording(tmp_path):
    def write(name, readings):
        (tmp_path / name).write_text("hall,roof\n" + "".join(f"{t * t % 7},{t % 3}\n" for t in range(readings)))
        return str(tmp_path / name)

    signal, longer = {"recording": {"file": write("short", 20), **WIDE}}, {"signal.recording.file": write("long", 50)}
    scenario = wsnsim.Scenario(runs=1, signal=signal, link=PERFECT, estimators=[{"kind": "nlms"}])
    with warnings.catch_warnings(action="ignore", category=SimulationWarning):
        whole, part = (wsnsim.run(each, workers=1) for each in (scenario, scenario.replace(steps=10)))
    assert "hall, roof" in str(whole)
    assert (whole.scenario.steps, whole.scenario.replace(longer).steps) == (20, 50)
    assert part.scenario.replace(longer).steps == 10
    write("short", 30)
    with pytest.warns(SimulationWarning, match="has changed.*all 30 readings, not 20"):
        assert whole.scenario.replace(steps=None).steps == 30
