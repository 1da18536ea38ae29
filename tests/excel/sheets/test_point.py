"""What is in view when a point's sheet opens."""

import polars as pl
import pytest

from projection import Assumption, Exhibit, Product, Table, check, column, value, where
from projection.excel import write_review
from tests.excel.reports import Run
from tests.excel.spreadsheet import Editor, in_view, read, stale_cells


class Pension(Product):
    """A fund of 100 grows at 10%, and buys an annuity whose price is known only from year 3."""

    growth = Exhibit("Fund", "fund.prev rate fund")
    income = Exhibit("Income", "fund price annuity", where={"annuity": "retired"})
    rate = Assumption()
    price = Assumption()

    @value
    def last_step(self):
        return 3

    @column(opening=100)
    def fund(self):
        return self.fund.prev * (1 + self.rate)

    @column
    def retired(self):
        return self.t >= 3

    @column
    def annuity(self):
        return where(self.retired, self.price, 1)

    @check
    def solvent(self):
        return self.fund > 0


def tables(rows):
    top = next(n for n, row in enumerate(rows) if row[0] == "t")
    return [row[:8] for row in rows[top - 1 :]]


@pytest.fixture
def path(tmp_path):
    basis = {"rate": 0.1, "price": Table({"t": [3], "rate": [12.0]})}
    write_review(tmp_path / "a.xlsx", [Run(Pension, pl.DataFrame({"x": [1]}), basis).report()])
    return tmp_path / "a.xlsx"


def test_the_sheet_opens_on_the_exhibits_with_no_error_or_filler(path):
    titles, header, *rows = tables(in_view(path, "Point 1"))
    assert titles == [None, "Fund", None, None, None, "Income", None, None]
    assert header == ["t", "fund.prev", "rate", "fund", None, "fund", "price", "annuity"]
    assert rows[0] == [0, None, None, 100, None, 100, None, None]
    assert rows[2] == pytest.approx([2, 110, 0.1, 121, None, 121, None, None])
    assert rows[3] == pytest.approx([3, 121, 0.1, 133.1, None, 133.1, 12, 12])


def test_the_exhibits_are_live(path, recalculate):
    editor = Editor(path)
    editor.named("rate").value = 0.2
    same, edited = recalculate([path, editor.save(path.with_name("b.xlsx"))])
    assert stale_cells(read(path), same) == []
    assert tables(edited["Point 1"])[-1] == pytest.approx([3, 144, 0.2, 172.8, None, 172.8, 12, 12])


def test_tables_that_do_not_fit_in_36_columns_are_collapsed(tmp_path):
    many = {f"table_{n}": Exhibit(f"Table {n}", "fund retired") for n in range(20)}
    product = type("Many", (Pension,), many | {"growth": None, "income": None})
    run = Run(product, pl.DataFrame({"x": [1]}), {"rate": 0.1, "price": 12})
    write_review(tmp_path / "a.xlsx", [run.report()])
    rows = in_view(tmp_path / "a.xlsx", "Point 1")
    titles = {cell for row in rows for cell in row if str(cell).startswith("Table")}
    assert (len(rows[0]), len(titles)) == (36, 12)


def test_a_table_that_ends_early_prints_no_empty_pages(tmp_path):
    class Long(Pension):
        growth = Exhibit("Fund", "a" * 100, where="working")
        income = Exhibit("Income", "b" * 100)
        last_step = value(lambda self: 120)
        working = column(lambda self: self.t <= 5)

    wide = type("Wide", (Long,), {c * 100: column(lambda self: self.t) for c in "ab"})
    run = Run(wide, pl.DataFrame({"x": [1]}), {"rate": 0.1, "price": 12})
    write_review(tmp_path / "a.xlsx", [run.report()])
    areas = Editor(tmp_path / "a.xlsx").book["Point 1"].print_area.split(",")
    short, whole = (int(area.rpartition("$")[2]) for area in areas)
    assert whole - short == 120 - 5 - 10
