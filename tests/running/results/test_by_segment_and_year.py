"""Summed values by group, dates in the totals, and totals by year."""

from datetime import date

import openpyxl
import pytest
from projection.templates.term import Term

import projection
from projection import Assumption, Field, InputError, Product, column, value
from projection.language.product import members
from projection.running.config.model_loader import load_product, template_folders

POINTS = {
    "point_id": ["a", "b", "c"],
    "months": [14, 3, 24],
    "rent": [10.0, 20.0, 1.0],
    "region": ["north", "south", "north"],
}


class Lease(Product):
    months = Field(int)
    rent = Field(float)
    factor = Assumption(default=1)
    last_step = value(lambda self: self.months)
    paid = column(summed=True, balance=False)(lambda self: self.rent * self.factor)
    income = value(summed=True)(lambda self: self.rent * self.factor * self.months)

    @column(opening=100, summed=True, balance=True)
    def deposit(self):
        return 100 + self.t


def run(points=POINTS, basis=None, **options):
    return projection.run(
        Lease, points, basis, **{"engine": "polars", "steps_per_year": 12} | options
    )


def test_a_run_splits_its_summed_values(tmp_path):
    result = run(by="Region", out=tmp_path, chunk_size=2, yearly=True, valuation_date="2025-12-31")
    assert projection.load(tmp_path).table("sums").rows() == [("north", 164), ("south", 60)]
    assert result.values.columns[:2] == ["point_id", "region"]
    assert result.table("yearly").filter(year=2027).select("region", "paid").rows() == [
        ("north", 2 * 10 + 12),
        ("south", 0),
    ]
    book = openpyxl.load_workbook(tmp_path / "review.xlsx")
    assert {"Sums", "Yearly"} <= set(book.sheetnames)
    assert list(book["Totals"].values)[-1][1].date() == date(2027, 12, 31)


def test_a_stochastic_run_splits_its_means():
    result = run(basis={"factor": {"scenario": [1, 2], "rate": [1, 2]}}, by="region")
    assert result.table("sums").rows() == [("north", 246), ("south", 90)]


def test_a_sweep_and_a_diff_split_theirs():
    table = projection.sweep(Lease, POINTS, vary={"factor": [1, 2]}, by="region").table("sums")
    assert table.select("factor", "region", "income").rows() == [
        (1, "north", 164),
        (1, "south", 60),
        (2, "north", 328),
        (2, "south", 120),
    ]
    later = run({name: cells[1:] for name, cells in POINTS.items()}, {"factor": 2})
    north = projection.diff(run(), later, by="region").table("sums").filter(region="north")
    steps = {"opening": 164, "factor": 164, "points removed": -280, "closing": 48}
    assert dict(north.select("cause", "income").rows()) == steps


@pytest.mark.parametrize(
    ("start", "steps_per_year", "dates"),
    [
        ("2023-12-31", 12, ["2024-01-31", "2024-02-29", "2024-03-31"]),
        ("2025-06-30", 4, ["2025-09-30", "2025-12-31", "2026-03-31"]),
        ("2025-01-30", 12, ["2025-02-28", "2025-03-30", "2025-04-30"]),
        ("2025-12-31", 365, ["2026-01-01", "2026-01-02", "2026-01-03"]),
    ],
)
def test_totals_have_the_date_on_which_each_step_ends(start, steps_per_year, dates):
    totals = run(valuation_date=start, steps_per_year=steps_per_year).totals
    assert totals.columns == ["t", "date", "paid", "deposit"]
    assert [str(day) for day in totals["date"][:4]] == [start, *dates]


def test_a_year_adds_the_flows_and_takes_the_closing_balance():
    assert run(yearly=True).table("yearly").rows() == [
        (0, 0, 300),
        (1, 120 + 60 + 12, 2 * 112),
        (2, 20 + 12, 124),
    ]


def test_calendar_years_start_and_end_with_part_years():
    result = run(yearly=True, valuation_date="2025-09-30")
    assert result.table("yearly").rows() == [
        (2025, date(2025, 12, 31), 3 * 31, 3 * 103),
        (2026, date(2026, 12, 31), 110 + 12, 115),
        (2027, date(2027, 12, 31), 9, 0),
    ]
    assert not result.notes


def test_steps_that_span_the_year_end_are_pointed_out():
    result = run(yearly=True, valuation_date="2025-03-31", steps_per_year=1)
    assert result.table("yearly").row(0)[:2] == (2025, date(2026, 3, 31))
    assert "No step ends on 31 December" in result.notes[0]


def test_a_dated_book_is_told_where_its_december_premiums_count():
    point = {"issue_date": date(2020, 3, 10), "age_at_entry": 40, "policy_term": 8}
    point |= {"sum_assured": 1, "annual_premium": 12, "premiums_per_year": 12}
    basis = {"mortality": 0, "earned_rate": 0, "risk_discount_rate": 0}
    options = {"valuation_date": "2025-12-31", "steps_per_year": 12, "outputs": "expected_premiums"}
    result = projection.run(Term, [point], basis, yearly=True, engine="polars", **options)
    assert result.table("yearly")["expected_premiums"].to_list() == pytest.approx([0, 11, 12, 3])
    assert "due in advance in December counts in the next year" in result.notes[0]


def test_a_column_that_does_not_say_which_it_is_is_rejected():
    class Unmarked(Lease):
        arrears = column(summed=True)(lambda self: self.rent)

    with pytest.raises(InputError, match=r"does not say which these are: arrears\. Mark"):
        projection.run(Unmarked, POINTS, yearly=True)


@pytest.mark.parametrize("template", template_folders())
def test_every_template_says_which_of_its_columns_are_balances(template, tmp_path):
    declared = members(load_product(template, tmp_path)).items()
    summed = {name: m for name, m in declared if m.kind == "column" and m.summed}
    assert [name for name, member in summed.items() if member.balance is None] == []
