"""Files as people save them give the clean file's result, or a message with the line and the cause."""

import gzip
import hashlib
import os

import numpy as np
import pytest

from wsnsim.core import limits
from wsnsim.core.errors import InputError, SimulationWarning
from wsnsim.files.tables import splitting
from wsnsim.files.tables.cells import natural_order, node_id
from wsnsim.files.tables.reader import read_table
from wsnsim.files.text import digest, read_bytes, read_text

pytestmark = pytest.mark.filterwarnings("error")

TEXT = "node,value\nKüche,1.5\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content)
        return str(tmp_path / "file")

    return save


def table(text):
    return read_table("data.csv", text, {"node": ["node_id"], "value": ["value"]})


def column(*cells, delimiter=";"):
    return table(f"node_id{delimiter}value\n" + "".join(f"a{delimiter}{cell}\n" for cell in cells))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, mark, end):
    assert read_text(saved((mark + TEXT.replace("\n", end)).encode(encoding))) == TEXT


def test_a_guessed_code_page_is_announced(saved):
    with pytest.warns(SimulationWarning, match="Windows-1252.*'üche' on line 2"):
        assert read_text(saved(TEXT.encode("cp1252"))) == TEXT


def test_gzip_is_unpacked_but_digested_as_stored(saved):
    packed = gzip.compress(TEXT.encode())
    assert read_text(saved(packed)) == TEXT
    assert digest(saved(packed)) == hashlib.sha256(packed).hexdigest()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(TEXT.encode())[:-6], "cut short"),
        (b"PK\x03\x04rest", "zip archive"),
        (b"first\nse\x00\x01cond", "line 2.*binary"),
        (TEXT.encode() + b"caf\xe9,2\n", "line 3: is not UTF-8"),
        (TEXT.encode("utf-16")[:-1], "line 2.*UTF-16"),
        (b"0" * 1001, "larger than"),
        (gzip.compress(b"0" * 1001), "when unpacked"),
    ],
    ids=range(7),
)
def test_unusable_content(saved, monkeypatch, content, cause):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(InputError, match=cause):
        read_text(saved(content))


def test_only_regular_files_are_read(tmp_path):
    for path, cause in [(tmp_path, "a folder"), (tmp_path / "absent", "no such file")]:
        with pytest.raises(InputError, match=cause):
            read_bytes(str(path))
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        with pytest.raises(InputError, match="a pipe"):
            digest(str(tmp_path / "pipe"))


@pytest.mark.parametrize(
    "text",
    [
        "node_id,value\n7,1.5-2j\nb,-0.25\n",
        "Node ID ; VALUE\n7,0;1,5 - 2i\nb;-0,25",
        "value\tnode_id\n(1.5-j2)\t 7\n−2.5E-1\tb\n",
        "  node_id   value\n 07 \t 1.5-2j\n b  -.25\n",
        "node_id value\n7 1,5-2j\nb -0,25\n",
        "node_id,value\n7,1.5-2j\nb,-0.25\nEOF\n",
        "node_id value\n7\u00a01.5-2j\nb -0.25\n-- End of file --\n\n",
        "sep=§\nnode_id§value\n7§1.5-2j\nb§-0.25\n",
        "sep=:\nnode_id:value\n7:1.5-2j\nb:-0.25\n",
        '"node_id","value"\n"7.0", "1,5-2j"\n"b","-0,25"\n',
        "Value of each node, May,\nRate,5,\n\nnode_id,value,\n,,\n7,1.5-2j,\n# calm\nb,-0.25,\n\n",
        "# node_id value\n7.000000e+00 1.5-2j\nb -0.25\n",
        'node_id,note,value\n7,"one; two,\nthree",1.5-2j\nnode_id,note,value\nb,,-0.25\n',
    ],
)
def test_layouts_agree(text):
    assert table(text).ids("node") == ["7", "b"]
    assert table(text).numbers("value").tolist() == [1.5 - 2j, -0.25]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("node_id,value\n\na,1,5\n", "line 3: has 3 cells but line 1 has 2"),
        ("node_id,value\na,1\nb\n", "line 3: has 1 cells"),
        ("node_id,VALUE,Value \na,1,2\n", "line 1: columns 2 and 3 are both"),
        ('node_id,value,note\na,1,"open\nb,2,shut"\n', "line 2: a quote opens"),
        ("1,2\nnode_id,value\n3,4\n", "line 1: looks like data"),
        ("node_id,value\n", "no rows of data"),
        ("node_id;value\na;2,5\nb;1.234\n", "line 3: '1.234' in column 'value' is ambiguous"),
        ("node_id;value\na;950\nb;1.234\n", "line 3: '1.234'.*ambiguous"),
        ('node_id,value\na,"1,234"\n', "line 2: '1,234'.*ambiguous"),
        ("node_id;value\na;1.234,5\n", "thousands separators"),
        ("node_id,value\na,1 234\n", "thousands separators"),
        ("node_id,value\na,(4)\n", "brackets"),
        ("node_id,value\na,1_0\n", "not a number"),
        ("node_id,value\na,-Inf\n", "infinite"),
        ("node_id,value\na,1e999\n", "too large"),
        ("node_id,value\na,\n", "line 2: the empty cell"),
        ("node_id,value\na,1\nb,1-2\n", "line 3: '1-2'.*not a number"),
        ("node_id,value\na,1\nb," + "1" * 300, "line 3: the cell in column 2 is too long"),
    ],
)
def test_doubtful_tables_are_refused(text, cause):
    with pytest.raises(InputError, match=f"data.csv.*{cause}"):
        table(text).numbers("value")


def test_a_long_table_keeps_every_digit_and_line_across_blocks(monkeypatch):
    monkeypatch.setattr(splitting, "_BLOCK_CELLS", 0)
    values = np.random.default_rng(0).standard_normal(2500).tolist()
    ids = ["a"] * 2499 + ["a name that is longer than the room first tried"]
    read = table("node_id,value\n" + "".join(f"{name},{value!r}\n\n" for name, value in zip(ids, values, strict=True)))
    assert (read.ids("node"), read.reals("value").tolist()) == (ids, values)
    assert read.lines.tolist() == list(range(2, 5001, 2))


def test_other_numbers_settle_a_doubtful_mark():
    assert column("1.234", "0.5").reals("value").tolist() == [1.234, 0.5]
    assert column("1,234", "0,5", delimiter="\t").reals("value").tolist() == [1.234, 0.5]
    assert column("1,234").reals("value").tolist() == [1.234]


def test_a_comment_that_may_be_data_is_announced():
    with pytest.warns(SimulationWarning, match="skipped as comments: 2"):
        assert table('node_id,value\n#1,5\n# 2,6\n"#3",7\n').ids("node") == ["#3"]


@pytest.mark.parametrize(
    ("early", "late", "seconds"),
    [
        ("2024-01-31 23:59:58", "2024-02-01T00:00:01.5", 3.5),
        ("31/01/2024 23:59", "01/02/2024 00:01", 120),
        ("1/31/2024 11:59 PM", "2/1/2024 12:01 AM", 120),
        ("01.02.2024", "02.02.2024", 86_400),
        ("Wed, 31 Jan 2024", "February 1st, 2024", 86_400),
        ("20240131", "20240201", 86_400),
        ("2024-03-31T01:30:00+01:00", "2024-03-31T01:00:00Z", 1800),
        ("01/02/2024 10:00", "01/02/2024 10:05", 300),  # either order gives the same spacing
        ("9:59:00", "10:00:00", 60),
        ("10", "12,5", 2.5),
    ],
)
def test_times(early, late, seconds):
    assert column(late, early).times("value").tolist() == [seconds, 0]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (("01/02/2024", "02/02/2024"), "line 2: '01/02/2024'.*ambiguous"),
        (("13/01/2024", "01/14/2024"), "line 3.*another order"),
        (("2024-02-28", "2024-02-30"), "line 3.*not a number or a date"),
        (("2024-01-01 10:00", "NA"), "line 3.*gives no value"),
        (("2024-01-01 10:00Z", "2024-01-01 11:00"), "line 3.*time zone"),
        (("23:59:55", "00:00:00"), "past midnight"),
        (("10:00", "10:05"), "minutes and seconds"),
    ],
)
def test_doubtful_times_are_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        column(*cells).times("value")


def test_ids():
    assert [node_id(cell) for cell in (" 7", "7.0", "007", "1.10", "1e3")] == ["7", "7", "7", "1.10", "1e3"]
    assert node_id("1E+01") == "10"
    assert natural_order(["n10", "10", "n2", "9", "n2"]) == ("9", "10", "n2", "n10")
    with pytest.raises(InputError, match=r"line 3.*summary row"):
        table("node_id,value\na,1\nTotal,1\n").ids("node")
