"""Cells as Excel holds them: text, widths and limits."""

from datetime import date

import openpyxl
import polars as pl
import pytest

from projection.errors import OutputError
from projection.excel.xlsx.frame_sheet import frame_sheet
from projection.excel.xlsx.number_formats import choose_format, width_of
from projection.excel.xlsx.workbook import Book
from tests.excel.spreadsheet import read
from tests.excel.strictness import faults


def test_text_stays_text(tmp_path):
    texts = ["=1+1", "+1", "-1", "@a", "007", "#N/A", "<r>a & b</r>", " a ", "{=1}", "é€"]
    book = Book()
    frame_sheet(book, "Text", pl.DataFrame({"=name": [*texts, "bell\a"]}))
    book.save(tmp_path / "a.xlsx")
    header, *cells, bell = openpyxl.load_workbook(tmp_path / "a.xlsx")["Text"]["A"][3:]
    assert [(c.value, c.data_type) for c in (header, *cells)] == [
        (t, "s") for t in ("=name", *texts)
    ]
    assert cells[0].quotePrefix
    assert bell.value == "bell_x0007_"


def test_what_excel_cannot_hold_is_shown_as_text_or_as_an_error(tmp_path):
    frame = pl.DataFrame({"id": [10**17 + 1], "born": [date(1899, 1, 2)], "x": [float("inf")]})
    book = Book()
    frame_sheet(book, "Odd", frame)
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx")["Odd"][-1] == ["100000000000000001", "1899-01-02", ("#NUM!",)]


@pytest.mark.parametrize(
    ("number", "number_format", "shown"),
    [
        (-1234567.891, None, "-1,234,567.89"),
        (-987654321012.3, None, "-987,654,321,012"),
        (0.00123, None, "0.001230"),
        (-12.5, "0.00%", "-1250.00%"),
        (-1234.0, '"EUR "#,##0;[Red]("EUR "#,##0)', "(EUR 1,234)"),
    ],
)
def test_a_column_is_wide_enough_for_its_numbers(number, number_format, shown):
    width = width_of([number], number_format or choose_format([number]))
    assert len(shown) <= width <= len(shown) + 2


def test_the_search_for_what_excel_would_repair_finds_it(tmp_path):
    book = Book()
    sheet = book.add_sheet("a")
    sheet.fill(0, 0, [1, 2])
    sheet.put(1, 0, 3)
    sheet.put(0, 1, 2, formula="MAX(ABS($A$1:$A$2))")
    sheet.put(1, 1, 2, formula="MAXIFS(A1,A1,1)")
    book.save(tmp_path / "a.xlsx")
    found = " ".join(faults(tmp_path / "a.xlsx"))
    assert all(part in found for part in ("A2 is written twice", "B1 needs braces", "calls MAXIFS"))


def test_a_check_cell_that_excel_cannot_hold_is_refused():
    with pytest.raises(OutputError, match="B3 of the sheet a needs a formula of 8,201 characters"):
        Book().add_sheet("a").put(2, 1, 0, formula="1+" * 4100 + "1")
