"""Workbooks and MATLAB files are tables too."""

import sys
import zipfile

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from tests.support import ring
from wsnsim import InputError
from wsnsim.core import limits, memory
from wsnsim.files.links import read_links
from wsnsim.files.positions import read_positions

pytestmark = pytest.mark.filterwarnings("error::wsnsim.SimulationWarning", "error:.*spmatrix")

PLACES = [["id", "x", "y"], ["a, b", 1.234, -2], [7, 30, 1 / 3]]
POINTS = np.array([[1.234, -2], [30, 1 / 3]])
COLUMNS = {"id": np.array(["a, b", "7"], object), "x": POINTS[:, 0], "y": POINTS[:, 1]}
SCHEMAS = "http://schemas.openxmlformats.org"


def cell(value):
    return f'<c t="inlineStr"><is><t>{value}</t></is></c>' if isinstance(value, str) else f"<c><v>{value!r}</v></c>"


@pytest.fixture
def workbook(tmp_path):
    def write(stray="", **sheets):
        relations = f"{SCHEMAS}/officeDocument/2006/relationships"

        def links(kind, targets):
            items = (f'<Relationship Id="{n}" Type="{relations}/{kind}" Target="{to}"/>' for n, to in targets.items())
            return f'<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{"".join(items)}</Relationships>'

        with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as book:
            listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
            book.writestr("_rels/.rels", links("officeDocument", {"book": "xl/workbook.xml"}))
            book.writestr("xl/workbook.xml", f'<workbook xmlns:r="{relations}"><sheets>{listed}</sheets></workbook>')
            book.writestr("xl/_rels/workbook.xml.rels", links("worksheet", {n: f"worksheets/{n}.xml" for n in sheets}))
            for name, rows in sheets.items():
                data = "".join(f'<row r="{n}">{"".join(map(cell, row))}</row>' for n, row in enumerate(rows, 1))
                data += f'<row><c r="{stray}" t="str"><v> </v></c></row>' if stray else ""
                book.writestr(f"xl/worksheets/{name}.xml", f"<worksheet><sheetData>{data}</sheetData></worksheet>")
        return str(tmp_path / "book.xlsx")

    return write


@pytest.fixture
def mat(tmp_path):
    def write(compress=False, **variables):
        savemat(tmp_path / "data.mat", variables, do_compression=compress)
        return str(tmp_path / "data.mat")

    return write


def assert_places(path, ids=("a, b", "7")):
    placement = read_positions(path)
    assert (placement.ids, placement.positions_m.tolist()) == (ids, POINTS.tolist())


def test_a_workbook_with_a_title_a_comment_and_a_sheet_of_notes(workbook):
    assert_places(workbook(Notes=[["Surveyed in May"]], Places=[[], ["Field trial"], *PLACES, ["# unchecked"]]))


def test_one_of_several_sheets_is_named(workbook):
    path = workbook(April=[["x", "y"], [1, 1]], May=PLACES)
    assert ring(network={"positions_file": f"{path}#May"}).graph().nodes["7"]["pos"] == (30, 1 / 3)
    with pytest.raises(InputError, match="has the sheets April, May; name one"):
        read_positions(path)
    with pytest.raises(InputError, match="Did you mean 'May'"):
        read_positions(f"{path}#Mai")


def test_a_fault_has_the_number_of_its_row(workbook):
    with pytest.raises(InputError, match="line 6: 'near' in column 'x'"):
        read_positions(workbook(Places=[[], [], *PLACES, ["c", "near", 1]]))


def test_the_extra_for_workbooks_is_named(workbook, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"wsnsim\[excel\]"):
        read_positions(workbook(Places=PLACES))


def test_matlab_vectors_structures_cells_and_matrices(mat):
    assert_places(mat(**COLUMNS, rate=5, note="May"))
    assert_places(mat(nodes=COLUMNS))
    assert_places(mat(nodes=np.array(list(map(tuple, PLACES[1:])), [(name, object) for name in PLACES[0]])))
    assert_places(mat(nodes=np.array(PLACES, object)))
    assert_places(mat(nodes=POINTS), ("0", "1"))
    assert_places(mat(nodes=POINTS, other=np.eye(3)) + "#nodes", ("0", "1"))
    assert read_links(mat(shares=csc_array(np.eye(4, k=1) / 2))).links["2", "3"].at(0) == 0.5


def test_unusable_files(mat, workbook, tmp_path):
    with pytest.raises(InputError, match="has the variables nodes, other"):
        read_positions(mat(nodes=POINTS, other=np.eye(3)))
    with pytest.raises(InputError, match="holds no table"):
        read_positions(mat(cube=np.ones((2, 2, 2))))
    for path in (mat(**COLUMNS), workbook(Places=PLACES)):
        with open(path, "r+b") as file:
            file.truncate(200)
        with pytest.raises(InputError, match="cut short or damaged"):
            read_positions(path)


def test_a_far_blank_cell_is_passed_over_up_to_the_limit(workbook, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    assert_places(workbook(stray="Z5000", Places=PLACES))
    with pytest.raises(InputError, match="sheet 'Places' spans 6,000 × 26 cells"):
        read_positions(workbook(stray="Z6000", Places=PLACES))
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read_positions(workbook(stray="XFD1048576", Places=PLACES))


def test_the_limit_holds_for_a_matlab_file_when_unpacked(mat, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    assert_places(mat(compress=True, **COLUMNS))
    with pytest.raises(InputError, match="larger than 1 MiB when unpacked;"):
        read_positions(mat(compress=True, x=np.zeros(70_000), rest={"y": np.zeros(70_000)}))
    with pytest.raises(InputError, match="its table spans 70,000 × 2 cells"):
        read_positions(mat(x=np.zeros(70_000, np.uint8), y=np.zeros(70_000, np.uint8)))
    with pytest.raises(InputError, match="its matrix spans 20,000 × 30 cells"):
        read_links(mat(shares=csc_array(([0.5], ([0], [1])), shape=(20_000, 30))))
    monkeypatch.setattr(memory, "machine_bytes", lambda: 4 * 10**9)
    with pytest.raises(InputError, match="to a list of the links that exist"):
        read_links(mat(shares=csc_array(([0.5], ([0], [1])), shape=(20_000, 20_000))))
