import re
import shutil
import struct
import subprocess
import zipfile
from datetime import date
from functools import partial

import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from openpyxl.worksheet.table import Table as ExcelTable

from projection.readers import open_points, read_table
from projection.readers.parsing import limits
from tests.readers.files import read, refusal, save, save_workbook

ROWS = [["point_id", "age"], [7, 45], [8, 50]]


def rewrite(path, part, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, change(data) if name == part else data)


def test_ids_keep_the_zeros_that_their_format_shows(tmp_path):
    def edit(book):
        book.active["A2"].number_format = book.active["B2"].number_format = "000"

    assert read(save_workbook(tmp_path, ROWS, edit=edit), {"age": int}).rows() == [
        ("007", 45),
        ("8", 50),
    ]


def test_text_late_in_a_column_of_numbers_is_not_lost(tmp_path):
    path = save_workbook(tmp_path, [["age", "x"], *([n, 1] for n in range(200)), ["old", 1]])
    assert "row 202, column age: 'old'" in refusal(read, path, {"age": int})


def test_a_formula_with_no_stored_result_is_no_blank(tmp_path):
    path = save_workbook(tmp_path, [["age", "rate"], [1, 0.1], [2, "=B2*2"]])
    assert "row 3, column rate: the formula has no stored result" in refusal(read_table, path)
    assert "no stored result" in refusal(read, path, {"rate": str}, values={"rate": {"": "x"}})


@pytest.mark.parametrize("stored", [0, 0.2])
def test_a_placeholder_zero_is_no_result(tmp_path, stored):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["age", "rate"])
        sheet.write(1, 0, 1)
        sheet.write_formula(1, 1, "=0.1*2", None, stored)
    if stored:
        assert read_table(tmp_path / "t.xlsx").rate(age=1) == stored
    else:
        assert "no stored result" in refusal(read_table, tmp_path / "t.xlsx")


def test_merged_titles_groups_and_values(tmp_path):
    def edit(book):
        for cells in ("A1:C1", "B2:C2", "C4:C5"):
            book.active.merge_cells(cells)

    rows = [["Extract"], ["Policy", "Life"], ["point_id", "age", "sex"], [1, 45, "M"], [2, 50]]
    points = read(save_workbook(tmp_path, rows, edit=edit), {"age": int, "sex": str})
    assert points.rows() == [(1, 45, "M"), (2, 50, "M")]


def test_the_sheet_is_asked_for_only_when_several_hold_tables(tmp_path):
    def with_notes(book):
        book.create_sheet("Notes", 0).append(["Read me first"])

    def with_more(book):
        other = book.create_sheet("Lapsed")
        for row in [[], [None, "point_id", "age"], [None, 9, 60]]:
            other.append(row)
        other.add_table(ExcelTable(displayName="Gone", ref="B2:C3"))

    assert read(save_workbook(tmp_path, ROWS, edit=with_notes), {"age": int}).height == 2
    path = save_workbook(tmp_path, ROWS, edit=with_more)
    assert "several sheets: Sheet, Lapsed" in refusal(open_points, path)
    for options in ({"sheet": "lapsed"}, {"sheet": 2}, {"range": "gone"}, {"range": "Lapsed!B:C"}):
        assert read(path, {"age": int}, **options).rows() == [(9, 60)]
    assert "Did you mean 'Lapsed'?" in refusal(read, path, {}, sheet="Lapse")
    assert "Did you mean 'Gone'?" in refusal(read, path, {}, range="Gon")


def test_dates_follow_the_workbooks_calendar(tmp_path):
    def edit(book):
        book.epoch = CALENDAR_MAC_1904

    path = save_workbook(tmp_path, [["day", "x"], [date(2024, 3, 5), 1], [43894, 1]], edit=edit)
    assert read(path, {"day": date})["day"].to_list() == [date(2024, 3, 5)] * 2


def test_xml_entities_are_not_expanded(tmp_path):
    doctype = '<!DOCTYPE x [<!ENTITY a "aaaaaaaaaa">]>'
    assert "XML entities" in refusal(read_table, save(tmp_path, f"{doctype}<XTbML>&a;</XTbML>"))
    path = save_workbook(tmp_path, ROWS)
    rewrite(path, "xl/worksheets/sheet1.xml", lambda data: doctype.encode() + data)
    assert "XML entities" in refusal(open_points, path)


def test_a_workbook_that_unpacks_to_too_much_is_not_unpacked(tmp_path):
    path = save_workbook(tmp_path, ROWS)
    rewrite(path, "xl/worksheets/sheet1.xml", lambda data: data + b" " * 21_000_000)
    assert "bytes when unpacked, and the limit is 20,000,000" in refusal(open_points, path)


def test_other_limits(tmp_path, monkeypatch):
    assert "5,001 columns" in refusal(open_points, save(tmp_path, "a," * 5000 + "a\n"))
    assert "A line of points.csv" in refusal(open_points, save(tmp_path, "a" * 7_000_000))
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 5)
    assert "6 cells" in refusal(open_points, save_workbook(tmp_path, ROWS))
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 5)
    assert "the limit is 5" in refusal(read_table, save(tmp_path, "age,rate\n1,2\n"))


@pytest.fixture(scope="module")
def every_format(tmp_path_factory, libreoffice):
    """One workbook as xlsx, and as LibreOffice saves it in xls and ods."""
    folder = tmp_path_factory.mktemp("formats")
    with xlsxwriter.Workbook(folder / "book.xlsx") as book:
        book.add_worksheet("Old").hide()
        sheet = book.add_worksheet("Live book")
        sheet.activate()
        sheet.write_row("B2", ["point_id", "day", "sex", "rate"])
        sheet.write_column("B3", [7, 8], book.add_format({"num_format": "000"}))
        sheet.write_column("C3", [date(2024, 3, 5)] * 2, book.add_format({"num_format": "d/m/yy"}))
        sheet.merge_range("D3:D4", "M")
        sheet.write("E3", 0.045, book.add_format({"num_format": "0%"}))
        sheet.write_formula("E4", "=1/0", None, "#DIV/0!")
        book.define_name("first", "='Live book'!$B$2:$E$3")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    for kind in ("xls", "ods"):
        command = [libreoffice, profile, "--headless", "--convert-to", kind, "book.xlsx"]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return folder


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_every_format_keeps_zeros_dates_merges_errors_and_names(every_format, kind):
    path, day = every_format / f"book.{kind}", date(2024, 3, 5)
    assert read(path, {"day": date, "sex": str}).rows() == [("007", day, "M"), ("008", day, "M")]
    assert "row 4, column rate: the cell holds the error #DIV/0!" in refusal(
        read, path, {"rate": float}, values={"rate": {"": 0}}
    )
    assert read(path, {"rate": float}, range="first").rows() == [("007", 0.045)]


def save_xlsb(path, far_cell=False):
    """The records of MS-XLSB for `age, rate` over `40, 0.5` and `41, #N/A`."""

    def record(kind, *parts):
        data = b"".join(
            struct.pack("<I", len(p)) + p.encode("utf-16-le") if type(p) is str else p
            for p in parts
        )
        return (
            bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128])
            + bytes([len(data)])
            + data
        )

    def row(number, *cells):
        kinds = {str: 6, float: 5, bytes: 3}
        return record(0, struct.pack("<I", number), bytes(13)) + b"".join(
            record(
                kinds[type(c)],
                struct.pack("<II", n, 0),
                struct.pack("<d", c) if type(c) is float else c,
            )
            for n, c in enumerate(cells)
        )

    rows = row(0, "age", "rate") + row(1, 40.0, 0.5) + row(2, 41.0, b"\x2a")
    rows += row(1_000_000, *[1.0] * 30) if far_cell else b""
    sheet = record(148, struct.pack("<4I", 0, 2, 0, 1)) + record(145) + rows + record(146)
    link = '<Relationships><Relationship Id="r" Target="worksheets/sheet1.bin"/></Relationships>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", PACKAGE.format("workbook.bin"))
        archive.writestr(
            "xl/workbook.bin", record(156, bytes(8), "r", "Q") + record(144) + record(132)
        )
        archive.writestr("xl/_rels/workbook.bin.rels", link)
        archive.writestr("xl/worksheets/sheet1.bin", sheet)
    return path


PACKAGE = (
    '<Relationships><Relationship Id="w" Target="xl/{}" Type="http://schemas.openxmlformats.org/'
    'officeDocument/2006/relationships/officeDocument"/></Relationships>'
)


def test_xlsb_keeps_its_errors_and_its_limit(tmp_path):
    path = save_xlsb(tmp_path / "q.xlsb")
    assert read_table(path, range="A1:B2").frame.rows() == [(40, 0.5)]
    assert "row 3, column rate: the cell holds the error #N/A" in refusal(read_table, path)
    assert "30,000,030 cells" in refusal(read_table, save_xlsb(path, far_cell=True))


def test_ods_that_repeats_its_cells_past_the_limit_is_not_expanded(every_format, tmp_path):
    path = shutil.copy(every_format / "book.ods", tmp_path)
    more = (
        b'<table:table-row table:number-rows-repeated="999999"><table:table-cell office:value="1" '
        b'office:value-type="float" table:number-columns-repeated="999"/></table:table-row>'
        b"</table:table>"
    )
    rewrite(path, "content.xml", lambda data: data.replace(b"</table:table>", more))
    assert "cells, and the limit is 20,000,000" in refusal(open_points, path)


STRICT = {
    b"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006": rb"purl.oclc.org/ooxml/\1"
}
FAR = b'<row r="999999"><c r="XFD999999" t="str"><v> </v></c></row>'
TITLES = b'<definedNames><definedName name="_xlnm.Print_Titles" localSheetId="0">#N/A</definedName>'


@pytest.mark.parametrize(
    "changes",
    [
        STRICT,
        {b"<definedNames ?/>": TITLES + b"</definedNames>"},
        {b'<family val="2"': b'<family val="34"'},
        {b'(<c|<row) r="[A-Z]*[0-9]+"': rb"\1"},
        {b"</sheetData>": FAR + b"</sheetData>"},
    ],
)
def test_workbooks_as_other_programs_write_them(tmp_path, changes):
    path = save_workbook(tmp_path, [*ROWS, [9, 55]])
    for part in zipfile.ZipFile(path).namelist():
        for old, new in changes.items():
            rewrite(path, part, partial(re.sub, old, new))
    assert read(path, {"age": int})["age"].to_list() == [45, 50, 55]


def test_a_carriage_return_is_decoded_in_a_sheet_with_a_far_stray_cell(tmp_path):
    """Fault A15, in a sheet that is too sparse for calamine."""
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["sex", "M\r", "F"])
        sheet.write_column(0, 1, ["q", 0.1, 0.2])
        sheet.write(5000, 5000, "stray")
    assert read_table(tmp_path / "t.xlsx", range="A1:B3").rate(sex="M") == 0.1
