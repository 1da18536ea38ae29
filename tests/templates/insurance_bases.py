"""The contracts and bases of the published insurance cases, and ways to run and compare them."""

from datetime import date, timedelta

import numpy as np
import polars as pl

import projection
from projection import Table
from projection.actuarial import STANDARD_SELECT

PT_1_POINT = {
    "age_at_entry": 60,
    "policy_term": 10,
    "sum_assured": 100_000,
    "annual_premium": 1500,
}
PT_1_BASIS = {
    "mortality": [0.010 + 0.001 * year for year in range(10)],
    "initial_expense": 700,
    "expense_share": 0.035,
    "earned_rate": 0.055,
    "risk_discount_rate": 0.10,
    "reserve_mortality": [0.011 + 0.001 * year for year in range(10)],
    "reserve_rate": 0.04,
}

UL_4_POINT = {
    "age_at_entry": 45,
    "policy_term": 20,
    "sum_assured": 100_000,
    "annual_premium": 3500,
    "death_benefit_type": "A",
}
UL_4_BASIS = {
    "coi_rate": STANDARD_SELECT.scaled(1.2),
    "credited_rate": 0.04,
    "charge_share": [0.20, 0.03],
    "charge_fixed": [200, 0],
    "corridor": [
        *(2.15, 2.09, 2.03, 1.97, 1.91, 1.85, 1.78, 1.71, 1.64, 1.57),
        *(1.50, 1.46, 1.42, 1.38, 1.34, 1.30, 1.28, 1.26, 1.24, 1.24),
    ],
    "surrender_charge": [2500, 2100, 1200, 1200, 600, 600, 600, 0],
    "mortality": STANDARD_SELECT,
    "lapse_rate": [0.05, *[0.02] * 4, *[0.03] * 5, 0.10, *[0.15] * 8, 1],
    "earned_rate": 0.06,
    "risk_discount_rate": 0.10,
    "initial_expense": 2100,
    "expense_share": 0.02,
    "death_expense": 100,
    "surrender_expense": 50,
}

EL_1_POINT = {"age_at_entry": 55, "policy_term": 10, "annual_premium": 5000, "gmmb": 50_000}
EL_1_BASIS = {
    "unallocated_share": [0.05, 0.01],
    "management_charge": 0.0075,
    "death_multiple": 1.10,
    "fund_return": 0.09,
    "earned_rate": 0.06,
    "risk_discount_rate": 0.15,
    "mortality": 0.005,
    "lapse_rate": [0.10, 0.05, 0],
    "initial_expense": 150,
    "initial_expense_share": 0.10,
    "expense_share": [0, 0.005],
}


def project(product, point, basis, engine=None, **options):
    """One point's values, and its steps. Polars is the quicker engine for a few rows."""
    engine = engine or ("native" if options.get("steps_per_year", 1) > 1 else "polars")
    result = projection.run(product, pl.DataFrame([point]), basis, engine=engine, **options)
    return result.values.row(0, named=True), result.steps()


def add_months(start, months):
    """Counted from the start itself, and cut back to the end of a short month."""
    year, month = divmod(start.year * 12 + start.month + months, 12)
    last = date(year, month + 1, 1) - timedelta(days=1)
    return last.replace(day=min(start.day, last.day))


def by_step(*rates):
    """A table by `t`, whose last rate holds for ever."""
    return Table({"t": range(1, len(rates) + 1), "rate": rates}, beyond="hold")


def printed(found, figures):
    """Each number is within a unit in the last digit of its figure. Spaces part the figures."""
    found = np.atleast_1d(np.asarray(found, dtype=float))
    for number, figure in zip(found, figures.split(), strict=True):
        unit = 10.0 ** -len(figure.partition(".")[2])
        assert abs(number - float(figure)) <= unit, f"{number} is not {figure}"


def same(found, expected, *, within=1e-7):
    np.testing.assert_allclose(np.asarray(found, dtype=float), expected, rtol=1e-10, atol=within)
