"""Measured links from plain tables and K7 traces."""

import gzip

import pytest

from wsnsim.core.errors import InputError, SimulationWarning
from wsnsim.scenario.files.links import read_links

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
        ("a,a,0.5\n", None, "to itself"),
        ("from,to,rssi\na,b,-70\n", None, "no column for 'delivery'"),
        ("date,time,from,to,pdr\n2024-01-01,10:00:00,a,b,1\n", None, "one column"),
        ("from,to,pdr,channel\na,b,1,11\nb,a,1,12\n", None, "several channels"),
        ("a,b,0.5\n", 11, "leave the channel out"),
        (TRACE, 13, "no channel 13; it has 11, 12"),
        (k7(("00:00", "", 1, 11, 1)), None, "line 3: the empty cell in column 'src'"),
        (k7(("00:00", 0, 1, 11, 1), ("00:00", 0, 1, 11, 0.5)), None, "line 4.*of line 3"),
    ],
    ids=range(11),
)
def test_refusals(read, text, channel, cause):
    with pytest.raises(InputError, match=cause):
        read(text, channel)
