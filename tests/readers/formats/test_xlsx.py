import zipfile
from datetime import date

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
