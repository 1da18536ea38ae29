"""The totals by date hold each sum in the period of its due date, by each policy's own calendar."""

from collections import Counter

import polars as pl
import pytest
from projection.templates.annuity import Annuity
from projection.templates.basic_term import BasicTerm
from projection.templates.term import Term

import projection
from tests.templates.insurance_bases import same
from tests.templates.test_valuation_dates import BASIS, TERM, YEAR_END, book, due_dates

BY_DATE = {"cash_flow_totals": "by_date"}
NO_DEATHS = BASIS | BY_DATE | {"mortality": 0}


def yearly(product, points, basis, steps_per_year=12):
    clock = {"steps_per_year": steps_per_year, "valuation_date": YEAR_END}
    return projection.run(product, points, basis, yearly=True, **clock).table("yearly")


def calendar(points, frequency, amount, *, arrears=False):
    """What is due in advance on a policy's 31 December opens the next year, as at the valuation."""
    years = Counter()
    for issued, per_year in zip(points["issue_date"], frequency, strict=True):
        for due in due_dates(issued, int(per_year), YEAR_END, arrears=arrears):
            opens_next_year = not arrears and (due.month, due.day) == (12, 31)
            years[due.year + opens_next_year] += amount / per_year
    return years


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_each_year_has_the_premiums_that_are_due_in_it(steps_per_year):
    points, frequency = book(YEAR_END, steps_per_year)
    terms = {"annual_premium": 1200, "sum_assured": 1000, "premiums_per_year": pl.Series(frequency)}
    basis = NO_DEATHS | {"expense_share": 0.1, "reinsured_share": 0.25}
    found = yearly(Term, points.with_columns(**terms), basis, steps_per_year)
    due = calendar(points, frequency, 1200)
    for name, share in (("premiums", 1), ("expenses", 0.1), ("ceded", -0.25)):
        same(found[f"{name}_by_date"], [share * due[year] for year in found["year"]])


@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_each_year_has_the_annuity_payments_that_are_due_in_it(timing):
    points, frequency = book(YEAR_END)
    terms = {"annual_benefit": 1200, "payment_term": TERM, "payment_timing": pl.lit(timing)}
    annuities = points.drop("policy_term").with_columns(
        payments_per_year=pl.Series(frequency), **terms
    )
    found = yearly(Annuity, annuities, NO_DEATHS)
    due = calendar(points, frequency, 1200, arrears=timing == "arrears")
    same(found["benefits_by_date"], [due[year] for year in found["year"]])


@pytest.mark.parametrize(
    ("product", "basis"),
    [
        (Term, BASIS | {"initial_expense": 500, "expense_fixed": 60, "death_expense": 90}),
        (
            BasicTerm,
            {"spot_rate": pl.DataFrame({"year": range(9), "rate": 0.0}), "premium_rate": 1e-3},
        ),
    ],
)
def test_no_sum_is_lost_or_counted_twice(product, basis):
    points = book(YEAR_END)[0].with_columns(sum_assured=10_000, annual_premium=300)
    basis = basis | BY_DATE | {"mortality": 0.05, "valuation_rate": 0}
    result = projection.run(product, points, basis, steps_per_year=12, valuation_date=YEAR_END)
    premiums, benefits, expenses = (
        result.totals[f"{name}_by_date"].sum() for name in ("premiums", "benefits", "expenses")
    )
    same(
        [premiums, benefits + expenses - premiums], [result.sums[n] for n in ("pv_premiums", "bel")]
    )
