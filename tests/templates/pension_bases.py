"""Bases and small helpers for the tests of the pension and multistate templates."""

import polars as pl
import pytest

import projection
from projection import Table
from projection.actuarial import STANDARD_SERVICE_TABLE, STANDARD_ULTIMATE

EXITS = ("birthday_retirement", "withdrawal", "disability", "retirement", "death")
STANDARD_SERVICE = {f"{cause}_rate": STANDARD_SERVICE_TABLE for cause in EXITS}
STANDARD_PENSIONERS = {"pensioner_mortality": STANDARD_ULTIMATE, "mid_year_annuity": "exact"}


def money(amount):
    return pytest.approx(amount, abs=0.01)


def by_age(rates, **rules):
    return Table({"age": list(rates), "rate": [float(rate) for rate in rates.values()]}, **rules)


def project(product, point, basis, engine, **options):
    """One point's values as a dictionary, and its steps."""
    result = projection.run(product, pl.DataFrame([point]), basis, engine=engine, **options)
    return result.values.row(0, named=True), result.steps()


def values_of(product, point, basis, engine, **options):
    result = projection.run(product, pl.DataFrame([point]), basis, engine=engine, **options)
    return result.values.row(0, named=True)


def service_table(age, lives, retirements):
    """Rates that give these retirements by exact age. The rest die in the first year."""
    others = lives - sum(retirements.values())
    birthday, retirement, death = {}, {}, {}
    for year in range(age, int(max(retirements)) + 1):
        birthday[year] = retirements.get(year, 0) / lives
        lives -= retirements.get(year, 0)
        leaving = retirements.get(year + 0.5, 0), others * (year == age)
        retirement[year], death[year] = (count / max(lives, 1e-9) for count in leaving)
        lives -= sum(leaving)
    return {
        "birthday_retirement_rate": by_age(birthday),
        "retirement_rate": by_age(retirement),
        "death_rate": by_age(death),
    }
