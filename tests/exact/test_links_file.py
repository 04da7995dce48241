"""Measured links from plain tables and K7 traces."""

import gzip
from contextlib import nullcontext

import pytest

from wsnsim.core.errors import InputError, SimulationWarning
from wsnsim.files.links import read_links

pytestmark = pytest.mark.filterwarnings("error")


def k7(*rows):
    """Each row is (minutes:seconds, source, destination, channel, delivery)."""
    head = '{"location": "bench", "channels": [11, 12]}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n'
    return head + "".join("2024-05-01T10:{}.0,{},{},{},-80.5,{},100\n".format(*row) for row in rows)


TRACE = k7(
    ("00:00", 0, 1, 11, 1.0),
    ("00:09", 0, 2, 11, 0.25),  # late, but of the same burst
    ("01:00", 0, 1, 12, 0.5),
    ("02:00", 0, 1, 11, 0.75),
    ("03:00", 0, 2, 12, 0.5),
)


@pytest.fixture
def read(tmp_path):
    def read(text, channel=None):
        (tmp_path / "links").write_bytes(gzip.compress(text.encode()))
        return read_links(str(tmp_path / "links"), channel)

    return read


def steps(measured):
    return {pair: list(zip(history.times_s, history.delivery, strict=True)) for pair, history in measured.links.items()}


@pytest.mark.parametrize(
    "text",
    [
        "from,to,delivery\n10,2,0.5\n2,sink,1\n",
        "PDR;Src;Dst\n50 %;10.0;2\n100%;2;sink\n",
        "source,target,pdr (%)\n10,2,50\n2,sink,100\n",
        "10 2 0.5\n2 sink 1\n",
    ],
)
def test_plain_links_are_directed(read, text):
    assert read(text).ids == ("2", "10", "sink")
    assert steps(read(text)) == {("2", "sink"): [(0, 1)], ("10", "2"): [(0, 0.5)]}


@pytest.mark.parametrize(
    "times", [(160, 100, 130), ("2024-01-01 00:00:30", "2023-12-31 23:59:30", "2024-01-01 00:00:00")]
)
def test_plain_history_starts_at_the_earliest_time(read, times):
    text = "time,from,to,delivery\n{},a,b,0\n{},a,b,0.5\n{},b,a,0.25\n".format(*times)
    assert steps(read(text)) == {("a", "b"): [(0, 0.5), (60, 0)], ("b", "a"): [(0, 0.25)]}


def test_plain_table_with_channels(read):
    assert steps(read("from,to,pdr,channel\na,b,1,11\na,b,0.5,12\n", 12)) == {("a", "b"): [(0, 0.5)]}


def test_a_destination_absent_from_a_burst_got_nothing(read):
    assert steps(read(TRACE, 11)) == {("0", "1"): [(0, 1), (120, 0.75)], ("0", "2"): [(0, 0.25), (120, 0)]}
    assert steps(read(TRACE, 12)) == {("0", "1"): [(0, 0.5), (180, 0)], ("0", "2"): [(0, 0), (180, 0.5)]}


def test_without_a_channel_the_latest_values_are_averaged(read):
    assert steps(read(TRACE)) == {
        ("0", "1"): [(0, 0.75), (120, 0.625), (180, 0.375)],
        ("0", "2"): [(0, 0.125), (120, 0), (180, 0.25)],
    }


def test_a_destination_heard_again_begins_a_burst(read):
    trace = k7(("00:00", 0, 1, 11, 1), ("00:05", 0, 2, 11, 0.5), ("00:05", 0, 1, 11, 0.25))
    assert steps(read(trace)) == {("0", "1"): [(0, 1), (5, 0.25)], ("0", "2"): [(0, 0), (5, 0.5)]}


def test_a_row_without_a_channel_holds_for_all(read):
    trace = k7(("00:00", 0, 1, "", 1), ("01:00", 0, 1, 11, 0.5), ("02:00", 0, 1, 12, 0.25))
    assert steps(read(trace)) == {("0", "1"): [(0, 1), (60, 0.75), (120, 0.375)]}


@pytest.mark.parametrize("channel", [11, ""])
def test_a_trace_with_its_own_zeros_gets_none_put_back(read, channel):
    trace = k7(("00:00", 1, 0, 11, 1), ("01:40", 1, 2, channel, 0), ("16:40", 1, 0, 11, 0.5), ("20:00", 1, 2, 11, 1))
    assert steps(read(trace)) == {("1", "0"): [(0, 1), (1000, 0.5)], ("1", "2"): [(0, 0), (1200, 1)]}


def test_a_trace_with_zeros_that_lacks_rows_is_announced(read):
    trace = k7(("00:00", 1, 0, 11, 1), ("00:00", 1, 2, "", 0), ("01:00", 2, 0, 12, 1), ("02:00", 1, 0, 12, 1))
    with pytest.warns(SimulationWarning, match="on a channel: 2 to 0\\."):
        assert steps(read(trace))["2", "0"] == [(0, 0.5)]


def test_a_trace_needs_no_column_of_channels(read):
    trace = TRACE.replace(",channel,", ",other,")
    assert steps(read(trace))["0", "2"] == [(0, 0.25), (60, 0), (180, 0.5)]


@pytest.mark.parametrize(
    "text",
    [
        "0 0 1\n0 1 0.5\n0 2 0.8\n1 0 0.25\n1 1 NaN\n1 2 0.6\n2 0 1\n2 1 0\n2 2 0\n",
        "1 0.5 0.8\n0.25 1 0.6\n1 0 1\n",
        "Deliveries\n,0,1,2\n0,,0.5,0.8\n1,0.25,,0.6\n2,1,0,\n",
        "2 1 0\n0 0.8 0.5 -\n1 0.6 - 0.25\n2 - 0 1\n",
        "src;0;1;2\n0;0;50%;80%\n1;25%;0;60%\n2;100%;0;0\n",
    ],
)
def test_all_pairs_as_a_list_or_a_matrix(read, text):
    expected = {"01": 0.5, "02": 0.8, "10": 0.25, "12": 0.6, "20": 1, "21": 0}
    assert steps(read(text)) == {tuple(pair): [(0, share)] for pair, share in expected.items()}


def test_a_symmetric_matrix_is_not_taken_for_one_with_ids(read):
    assert steps(read("NaN,0.5,1\n0.5,NaN,0.25\n1,0.25,NaN\n"))["1", "2"] == [(0, 0.25)]


@pytest.mark.parametrize("text", ["0 2 \n1 0 0.8\n2 0 0.6\n", "0,2,\n1,0,0.8\n2,0,0.6\n"])
def test_a_pair_with_no_value_has_no_link(read, text):
    with pytest.warns(SimulationWarning, match="no value.*Lines: 1"):
        assert steps(read(text)) == {("1", "0"): [(0, 0.8)], ("2", "0"): [(0, 0.6)]}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("src,dst,Gain (dB)\n1,0,-71.5\n0,1,-73\n1,1,0\n", None),
        ("from,to,path_loss_db\n1,0,71.5\n0,1,73\n", None),
        ("gain\t1\t0\t-71.5\ngain\t0\t1\t-73\n", None),
        ("noise 5 -104 4\ngain 1 0 -71.5\ngain 0 1 -73\n", "noise lines are not used"),
        (",0,1\n0,0,-73\n1,-71.5,0\n", "read as gains"),
        ("1 0 -71.5\n0 1 -73\n", "read as gains"),
    ],
)
def test_gains(read, text, warning):
    with pytest.warns(SimulationWarning, match=warning) if warning else nullcontext():
        measured = read(text)
    assert (measured.ids, measured.links) == (("0", "1"), {})
    assert measured.gains_db == {("1", "0"): -71.5, ("0", "1"): -73}


def test_date_and_time_apart(read):
    text = "date,time,from,to,pdr\n2024-01-01,23:59:00,a,b,1\n2024-01-02,00:01:00,a,b,0\n"
    assert steps(read(text)) == {("a", "b"): [(0, 1), (120, 0)]}


@pytest.mark.parametrize("times", [(45425.5, 45426), (1715594400000, 1715594460000)])
def test_times_that_seem_to_be_no_seconds_are_announced(read, times):
    with pytest.warns(SimulationWarning, match="read as seconds"):
        read("time,from,to,pdr\n{},a,b,1\n{},a,b,0\n".format(*times))
    read("time_s,from,to,pdr\n{},a,b,1\n{},a,b,0\n".format(*times))


def test_missing_bursts_are_announced(read):
    trace = k7(("00:00", 0, 1, 11, 1), ("00:11", 1, 0, 11, 1), ("01:00", 0, 1, 12, 1))
    with pytest.warns(SimulationWarning, match="on a channel: 1"):
        assert steps(read(trace))["1", "0"] == [(0, 0.5)]


@pytest.mark.parametrize(
    ("text", "channel", "cause"),
    [
        ("a,b,0.5\nb,a,90\n", None, "line 2: '90'.*% sign"),
        ("a,b,-0.1\n", None, "out of range"),
        ("a,b,0.5\na,b,0.6\n", None, "line 2.*repeats the link of line 1"),
        ("a,a,0.5\n", None, "no value for any link between two different nodes"),
        ("from,to,rssi\na,b,-70\n", None, "no column for 'delivery'"),
        ("from,to,gain_db\na,b,71\n", None, "line 2: '71'.*out of range"),
        ("from,to,gain\na,b,1e-7\n", None, "out of range; expected, in dB"),
        ("time,from,to,gain\n0,a,b,-70\n5,a,b,-71\n", None, "line 3.*cannot vary in time"),
        ("gain 1 0 -70\nloss 0 1 70\n", None, "line 2: 'loss'.*neither"),
        ("0 1 1\n1 0 1\n1 1 0\n", None, "a matrix or a list"),
        (",a,b\na,0,70\nb,71,0\n", None, "line 2: '70'.*out of range"),
        ("from,to,pdr,channel\na,b,1,11\nb,a,1,12\n", None, "several channels"),
        ("a,b,0.5\n", 11, "leave the channel out"),
        (TRACE, 13, "no channel 13; it has 11, 12"),
        (k7(("00:00", "", 1, 11, 1)), None, "line 3: the empty cell in column 'src'"),
        (k7(("00:00", 0, 1, 11, 1), ("00:00", 0, 1, 11, 0.5)), None, "line 4.*of line 3"),
    ],
    ids=range(16),
)
def test_refusals(read, text, channel, cause):
    with pytest.raises(InputError, match=cause):
        read(text, channel)
