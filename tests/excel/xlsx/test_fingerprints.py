from zipfile import ZipFile

import openpyxl
import pytest

from projection.excel.xlsx.fingerprints import fingerprint
from projection.readers.formats.detection import open_workbook

WRITTEN = "IF(_xlfn.ISFORMULA('Point 1'!$C$4),B9*1E-09+LOG10(rate),TRUE)&\"A9\""


def test_a_formula_is_the_same_when_it_is_respelt_or_filled_down():
    respelt = 'IF(ISFORMULA(Point!$C$4), B10*0.000000001 + LOG10(RATE), TRUE())&"A9"'
    assert fingerprint(respelt, 11) == fingerprint(WRITTEN, 10)


@pytest.mark.parametrize(
    "change", [("B9", "B8"), ("B9", "C9"), ("B9", "$B$9"), ("$4", "$5"), ("1E", "2E"), ("A9", "A8")]
)
def test_any_change_of_meaning_shows(change):
    assert fingerprint(WRITTEN.replace(*change), 10) != fingerprint(WRITTEN, 10)


def test_formulas_that_excel_stores_once_for_many_cells_are_read_for_each(tmp_path):
    book = openpyxl.Workbook()
    book.active["B2"], book.active["B3"], book.active["C2"] = "=A2<1", "=0", "=0"
    book.save(tmp_path / "plain.xlsx")
    with ZipFile(tmp_path / "plain.xlsx") as plain, ZipFile(tmp_path / "a.xlsx", "w") as shared:
        for name in plain.namelist():
            xml = plain.read(name).replace(b"<f>0</f>", b'<f t="shared" si="0"/>')
            shared.writestr(name, xml.replace(b"<f>", b'<f t="shared" ref="B2:C3" si="0">'))
    found = open_workbook(tmp_path / "a.xlsx").formulas("Sheet")
    assert found == {(2, 2): ("A2<1", 2), (3, 2): ("A2<1", 2), (2, 3): ("B2<1", 2)}
