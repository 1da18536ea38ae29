"""No name, format or bound of a model spoils the workbook."""

import math
import sys
from datetime import date

import openpyxl
import polars as pl
import pytest

import projection
from projection import Assumption, Field, Product, Table, column, minimum, total, value, where
from tests.excel.spreadsheet import PointSheet
from tests.excel.strictness import faults


class Awkward(Product):
    c1_factor = Field(float, minimum=-math.inf, maximum=math.inf, format="{:,.2f}")
    print_area = Field(float, minimum=1e16, format=2)
    count = Field(int, minimum=0.5, maximum=10**400)
    born = Field(date, minimum=date.min, maximum=date.max)
    kind = Field(str, choices=["a_x0041_b", "bell\a"])
    table = Field(int)
    r1_rate = Assumption(maximum=sys.float_info.max, format='0.00"')
    summary = Assumption(minimum=-math.inf)
    summary_table = Assumption()
    true = Assumption()

    @value
    def last_step(self):
        return 40

    @column(summed=True, format="0.0 years")
    def c3_capital(self):
        scaled = self.c1_factor * self.r1_rate * self.summary * self.summary_table * self.true
        return where(self.kind == "a_x0041_b", minimum(scaled, sys.float_info.max), 5e-324)

    @value(summed=True, format="{:.1%}")
    def rc1(self):
        return total(self.c3_capital)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    points = pl.DataFrame({"point_id": ["a#b%&<'\"!"], "c1_factor": 2.0, "print_area": 2e16})
    points = points.with_columns(
        count=1, born=date(2000, 1, 1), kind=pl.lit("a_x0041_b"), table=pl.lit(7)
    )
    basis = {
        "r1_rate": 0.5,
        "summary": Table({"table": [7, 8], "rate": [3.0, 4.0]}),
        "summary_table": 5,
        "true": [1.0] * 40,
    }
    result = projection.run(Awkward, points, basis, engine="polars")
    return result.to_excel(tmp_path_factory.mktemp("awkward") / "review.xlsx")


def test_excel_would_find_nothing_to_repair(path):
    assert faults(path) == []


def test_the_formulas_still_give_the_results(path, recalculate):
    (sheets,) = recalculate([path])
    point = PointSheet(next(rows for name, rows in sheets.items() if name.startswith("Point")))
    assert point.cells["rc1"] == 40 * 2 * 0.5 * 3 * 5
    assert point.cells["inputs followed"] == "OK"


def test_a_format_is_translated_or_else_ignored_with_a_note(path):
    book = openpyxl.load_workbook(path)
    formats = {cell.number_format for sheet in book for row in sheet.rows for cell in row}
    assert {"#,##0.00", "0.0%"} <= formats
    assert not formats & {"{:,.2f}", "{:.1%}", '0.00"', "0.0 years"}
    notes = " ".join(str(row[2]) for row in book["Summary"].values if row[0] == "Note")
    assert "'0.0 years' of c3_capital was ignored" in notes
